import { builtIn, inNode } from "./node.ts";
import { host } from "./threads/host.ts";

async function lookUp(): Promise<string> {
  const { cores } = await host();
  if (!inNode) return `${globalThis.navigator?.userAgent ?? "unknown"}, ${cores} cores`;
  const os = await builtIn<typeof import("node:os")>("os");
  const engine = `V8 ${process.versions.v8.split(".").slice(0, 2).join(".")}`;
  return `${os.cpus()[0]?.model.trim() ?? os.arch()}, ${cores} cores, ${engine}`;
}

let found: Promise<string> | undefined;

/** The processor and the JavaScript engine. */
export function engineName(): Promise<string> {
  found ??= lookUp();
  return found;
}
