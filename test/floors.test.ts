import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, test } from "vitest";
import { repositoryRoot, temporaryFolder } from "./support/temporary.ts";

const biome = createRequire(import.meta.url).resolve("@biomejs/biome/bin/biome");

/** Lints a project of these files, and returns the linter's errors under one rule. */
function errorsIn(files, rule) {
  const configuration = JSON.parse(readFileSync(join(repositoryRoot, "biome.json"), "utf8"));
  const cwd = temporaryFolder({
    ...files,
    "biome.json": JSON.stringify({ ...configuration, vcs: { enabled: false } }),
  });
  const command = [biome, "lint", "--reporter=github", "--max-diagnostics=none", "."];
  const { stdout } = spawnSync(process.execPath, command, { cwd, encoding: "utf8" });
  return stdout.split("\n").filter((line) => line.startsWith(`::error title=lint/${rule}`));
}

/** Lints one file for each [folder, import statement], and returns the pairs that the linter refuses. */
function refused(cases) {
  const files = cases.map(([folder, statement], index) => [`${folder}/case-${index}.ts`, `${statement}\n`]);
  const errors = errorsIn(Object.fromEntries(files), "style/noRestrictedImports");
  return cases.filter((_, index) => errors.some((line) => line.includes(`case-${index}.ts`)));
}

const reexport = (path) => `export { thing } from "${path}";`;

test("the linter refuses an import from a floor above or beside, and no other", () => {
  const forbidden = [
    ["ir", reexport("../src/index.ts")],
    ["ir", reexport("../schedules/resolve.ts")],
    ["ir/lower", reexport("../../backends/wasm/abi.ts")],
    ["ir", reexport("bitloom")],
    ["ir", 'import type { Thing } from "../src/language/func.ts";\nexport type Other = Thing;'],
    ["ir", 'export const loaded = await import("../backends/wasm/compile.ts");'],
    ["schedules", reexport("../backends/wasm/traits.ts")],
    ["schedules/search", reexport("../../src/compile.ts")],
    ["backends/wasm", reexport("../../schedules/resolve.ts")],
    ["backends/hexagon/simulator", reexport("../../../src/runtime/memory.ts")],
    ["backends/wasm", reexport("bitloom/llama")],
  ];
  const allowed = [
    ["ir/lower", reexport("../expr.ts")],
    ["schedules", reexport("../ir/schedule.ts")],
    ["schedules", reexport("immer")],
    ["backends/wasm", reexport("../../ir/lower/lower.ts")],
    ["backends/wasm", reexport("./abi.ts")],
    ["src", reexport("../schedules/resolve.ts")],
    ["src/runtime", reexport("../../backends/wasm/abi.ts")],
  ];
  expect(refused([...forbidden, ...allowed])).toEqual(forbidden);
});

test("the linter keeps the library and the model runner to the public language", () => {
  const library = ["kernels", "weights", "llama"];
  const open = [...library, "core.ts", "index.ts", "gguf", "support"];
  // Whatever is added to src/ must be listed above, or refused.
  const closed = readdirSync(join(repositoryRoot, "src")).filter((entry) => !open.includes(entry));
  const importsOf = (entries) =>
    library.flatMap((folder) =>
      entries.map((entry) => [`src/${folder}`, reexport(`../${entry.endsWith(".ts") ? entry : `${entry}/thing.ts`}`)]),
    );
  const forbidden = [
    ...importsOf([...closed, "../ir", "../schedules", "../backends"]),
    ["src/kernels/npu", reexport("../../../ir/halves.ts")],
    ["src/support", reexport("../../ir/build.ts")],
    ["src/support", reexport("../language/handles.ts")],
    ["src/support", reexport("../../schedules/resolve.ts")],
  ];
  const allowed = [...importsOf(open), ["src/support", reexport("../../ir/errors.ts")]];
  expect(refused([...forbidden, ...allowed])).toEqual(forbidden);
});

test("the linter refuses a cycle of imports, even one that is closed lazily", () => {
  const floors = ["ir", "schedules", "src"];
  const files = floors.flatMap((floor) => [
    [`${floor}/first.ts`, `${reexport("./second.ts")}\n`],
    [`${floor}/second.ts`, 'export const thing = () => import("./first.ts");\n'],
  ]);
  const errors = errorsIn(Object.fromEntries(files), "suspicious/noImportCycles").join("\n").replaceAll("\\", "/");
  for (const floor of floors) expect(errors).toContain(`${floor}/first.ts`);
});
