/** Reads the fixtures of each release. */
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import type { Schedule } from "bitloom";

/** A line of cases.jsonl.gz. */
export interface SavedCase {
  readonly name: string;
  /** The hash by which a tuning log names the pipeline. */
  readonly pipeline: string;
  /** The Vars of each Func. */
  readonly funcs: Readonly<Record<string, readonly string[]>>;
  readonly schedule: Schedule;
  readonly result: readonly number[];
}

const root = fileURLToPath(new URL("../..", import.meta.url));
export const releasesFolder = fileURLToPath(new URL("releases", import.meta.url));

export const jsonLines = (text: string) =>
  text
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));

export const releases = readdirSync(releasesFolder, { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map(({ name: version }) => {
    const folder = join(releasesFolder, version);
    return {
      version,
      folder,
      list: (under = ""): string[] => readdirSync(join(folder, under)),
      read: (name: string): string => readFileSync(join(folder, name), "utf8"),
      cases: (): SavedCase[] => jsonLines(gunzipSync(readFileSync(join(folder, "cases.jsonl.gz"))).toString()),
    };
  });

/** The outside files that a program of the manual expects in its working folder. */
export const dataNamedIn = (code: string): Set<string> => new Set(code.match(/(?<=")[\w.-]+\.gguf(?=")/g));

/** What TypeScript reports of the programs in these folders. Without `paths`, "bitloom" names today's sources. */
export function typeErrors(folders: readonly string[], scratch: string, paths?: Record<string, string[]>): string {
  const project = join(scratch, "tsconfig.json");
  const compilerOptions = { paths, typeRoots: [join(root, "node_modules/@types")], moduleDetection: "force" };
  const include = folders.map((folder) => join(folder, "**/*.mts"));
  writeFileSync(project, JSON.stringify({ extends: join(root, "tsconfig.json"), compilerOptions, include }));
  const compiler = join(root, "node_modules/typescript/bin/tsc");
  const { status, stdout, stderr } = spawnSync(process.execPath, [compiler, "-p", project], { encoding: "utf8" });
  // One program imports a script that it has just emitted.
  const errors = stdout.split("\n").filter((line) => line && !/error TS2307: Cannot find module '\.\//.test(line));
  return status !== 0 && stdout === "" ? `TypeScript did not run: ${stderr}` : errors.join("\n");
}
