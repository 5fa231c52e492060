/** Makes a release's fixtures by running its build. See README.md. */
import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { transformSync } from "esbuild";
import { examplesOf } from "../docs/markdown.ts";
import { applicationOf, install, manifestOf } from "../support/checkout.ts";
import { usageOf } from "./flags.ts";
import { dataNamedIn, releasesFolder, typeErrors } from "./releases.ts";

const here = (name: string): string => fileURLToPath(new URL(name, import.meta.url));
const [given, data] = [process.argv[2], process.env.BITLOOM_DATA];
if (!given || !data) throw new Error("Give the folder of the release's built checkout, and set BITLOOM_DATA.");
const checkout = resolve(given);
const manifest = manifestOf(checkout);
const folder = join(releasesFolder, manifest.version);
if (existsSync(folder)) throw new Error(`${folder} exists, and a release is recorded only once.`);

const application = applicationOf(checkout);
const env = { ...process.env, XDG_CACHE_HOME: join(application, "cache") };
const node = (...args: string[]): string =>
  execFileSync(process.execPath, args, { cwd: application, env, encoding: "utf8" });
const save = (name: string, value: unknown): void =>
  writeFileSync(join(folder, name), `${JSON.stringify(value, null, 1)}\n`);

/** Each entry point's values with their `typeof`, and a program that imports its types. */
function recordExports(): void {
  const entries = Object.entries(manifest.exports).map(([path, { types }]) => {
    const entry = `bitloom${path.slice(1)}`;
    const kinds = `Object.entries(await import("${entry}")).map(([name, value]) => [name, typeof value])`;
    const values = JSON.parse(node("--input-type=module", "-e", `console.log(JSON.stringify(${kinds}))`));
    const names = declaredNames(join(checkout, types));
    return { entry, values: Object.fromEntries(values), names };
  });
  save("exports.json", Object.fromEntries(entries.map(({ entry, values }) => [entry, values])));
  const imports = entries.map(({ entry, names }) => `export type {\n  ${names.join(",\n  ")},\n} from "${entry}";\n`);
  writeFileSync(join(folder, "exports.mts"), imports.join(""));
}

/** Entry points only export again what other files declare. */
function declaredNames(path: string): string[] {
  return [...readFileSync(path, "utf8").matchAll(/^export (?:type )?(\*|\{[^}]*\}) from "(.*)\.[jt]s"/gm)].flatMap(
    ([, list, from]) =>
      list === "*"
        ? declaredNames(resolve(path, "..", `${from}.d.ts`))
        : [...list.matchAll(/(\w+)\s*[,}]/g)].map(([, name]) => name),
  );
}

function recordProgram(name: string, code: string, stated: string | undefined): void {
  for (const file of dataNamedIn(code))
    writeFileSync(join(application, file), readFileSync(join(data as string, file)));
  writeFileSync(join(application, "example.js"), transformSync(code, { loader: "ts" }).code);
  const printed = node("example.js");
  writeFileSync(join(folder, "programs", `${name}.mts`), code);
  // Times vary, and the manual says that the form of `explain`'s texts may change.
  const mayChange = stated === undefined && /\bexplain\(|\.profile\b/.test(code);
  if (!mayChange) writeFileSync(join(folder, "programs", `${name}.txt`), printed);
}

function recordPrograms(): void {
  const manual = readdirSync(join(checkout, "docs"), { recursive: true, encoding: "utf8" });
  for (const page of ["README.md", ...manual.filter((name) => name.endsWith(".md")).map((name) => `docs/${name}`)]) {
    const [text, name] = [readFileSync(join(checkout, page), "utf8"), basename(page, ".md").toLowerCase()];
    for (const [i, { code, output }] of examplesOf(text).entries()) recordProgram(`${name}-${i + 1}`, code, output);
    if (name !== "tutorial") continue;
    const steps = [...text.matchAll(/^```ts\b.*\n([\s\S]*?)^```/gm)].map(([, body]) => body);
    recordProgram("tutorial-steps", steps.join(""), undefined);
  }
}

function recordFlags(): void {
  const usage = (...command: string[]) => usageOf(node(join(checkout, manifest.bin.bitloom), ...command, "--help"));
  const main = usage();
  save("flags.json", { "": main, ...Object.fromEntries(main.commands.map((command) => [command, usage(command)])) });
}

try {
  mkdirSync(join(folder, "programs"), { recursive: true });
  recordExports();
  recordPrograms();
  recordFlags();
  copyFileSync(here("usage.ts"), join(folder, "usage.mts"));
  const paths = Object.entries(manifest.exports).map(([path, { types }]) => [
    `bitloom${path.slice(1)}`,
    [join(checkout, types)],
  ]);
  const errors = typeErrors([folder], application, Object.fromEntries(paths));
  if (errors) throw new Error(`The release's own types refuse these programs:\n${errors}`);
  node(install(here("record-library.ts"), application), checkout, folder);
} catch (error) {
  rmSync(folder, { recursive: true });
  throw error;
} finally {
  rmSync(application, { recursive: true });
}
