/** Runs programs against a built checkout of bitloom, as an application that has installed it would. */
import { existsSync, mkdirSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { buildSync } from "esbuild";

export interface Manifest {
  readonly name: string;
  readonly version: string;
  readonly exports: Readonly<Record<string, { readonly types: string; readonly default: string }>>;
  readonly bin: { readonly bitloom: string };
}

/** Refuses a folder that is not a checkout of bitloom, or is not built. */
export function manifestOf(checkout: string): Manifest {
  const path = join(checkout, "package.json");
  const manifest: Manifest | undefined = existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : undefined;
  if (manifest?.name !== "bitloom") throw new Error(`${checkout} is not a checkout of bitloom.`);
  if (!existsSync(join(checkout, manifest.exports["."].default))) {
    throw new Error(`${checkout} is not built. Run "npm ci" in it.`);
  }
  return manifest;
}

/** A temporary folder in which "bitloom" names the checkout's build. The caller removes it. */
export function applicationOf(checkout: string): string {
  manifestOf(checkout);
  const folder = mkdtempSync(join(tmpdir(), "bitloom-application-"));
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(resolve(checkout), join(folder, "node_modules/bitloom"), "junction");
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  return folder;
}

/** Puts a TypeScript program and the files that it imports into an application, and returns its path there. */
export function install(program: string, application: string): string {
  // This repository's tsconfig.json would map "bitloom" to its own sources.
  const options = { bundle: true, format: "esm", platform: "node", packages: "external", tsconfigRaw: {} } as const;
  buildSync({ ...options, entryPoints: { program }, outdir: application, splitting: true, logLevel: "silent" });
  return join(application, "program.js");
}
