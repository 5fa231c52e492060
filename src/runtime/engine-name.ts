import { builtIn, inNode } from "./node.ts";
import { coreCount } from "./threads/count.ts";

async function lookUp(): Promise<string> {
  const cores = `${await coreCount()} cores`;
  if (!inNode) return `${globalThis.navigator?.userAgent ?? "unknown"}, ${cores}`;
  const os = await builtIn<typeof import("node:os")>("os");
  return `${os.cpus()[0]?.model.trim() ?? os.arch()}, ${cores}`;
}

let found: Promise<string> | undefined;

/** The processor and its cores. A browser tells only its own name. */
export function processorName(): Promise<string> {
  found ??= lookUp();
  return found;
}

/** The processor and the JavaScript engine. */
export const engineName = async (): Promise<string> =>
  `${await processorName()}${inNode ? `, V8 ${process.versions.v8.split(".").slice(0, 2).join(".")}` : ""}`;
