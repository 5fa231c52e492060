/**
 * `npm run fuzz`. The fuzzer and the compiler are bundled first: a bundle starts and runs faster than sources under
 * tsx, and a long campaign is not disturbed by edits. Stack traces name functions and the bundle's lines.
 */
import { mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { buildSync } from "esbuild";

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "bitloom-fuzzer-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit(1));
symlinkSync(pathOf("../../node_modules"), join(folder, "node_modules"), "junction");
buildSync({
  entryPoints: ["main.ts", "judging-process.ts"].map(pathOf),
  outdir: folder,
  outExtension: { ".js": ".mjs" },
  bundle: true,
  format: "esm",
  platform: "node",
  external: ["binaryen", "commander"],
  alias: { bitloom: pathOf("../../src/index.ts") },
});
await import(pathToFileURL(join(folder, "main.mjs")).href);
