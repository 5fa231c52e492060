/** Code asks a target what it has, and never what it is called. */
import { readdirSync, readFileSync } from "node:fs";
import { join, sep } from "node:path";
import { expect, test } from "vitest";
import { targetNames } from "../../src/targets/lookup.ts";
import { repositoryRoot } from "../support/temporary.ts";

const names = targetNames().join("|");
const name = `["'\`](?:${names})["'\`]`;
const key = `(?:${names})\\s*:[^,{}]+`;

const comparisons = [
  `[!=]==?\\s*${name}`,
  `${name}\\s*[!=]==?`,
  `\\bcase\\s+${name}`,
  `\\.(?:includes|has|startsWith|indexOf)\\(${name}`,
  // A second list of targets, or a table by their names.
  `${name}\\s*[,|]\\s*${name}`,
  `\\{\\s*${key},\\s*${key}`,
  `\\w\\[(?:\\w+\\.)?target(?:\\.name)?\\]`,
  `[tT]arget(?:\\.name)?\\s*[!=]==?\\s*\\w+\\.name`,
].map((pattern) => new RegExp(pattern, "g"));

const comparisonsIn = (source) => comparisons.flatMap((pattern) => source.match(pattern) ?? []);

test.each([
  'if (target === "hexagon") stage.unroll(entry);',
  'const isFast = "c" !== options.target;',
  'switch (name) { case "interpreter": return 1; }',
  'const runs = ["wasm", "hexagon"].includes(target);',
  'type Target = "wasm" | "c";',
  "const bytes = { wasm: 16, hexagon: 128 };",
  "const rows = rowsOn[options.target];",
  "const isHost = target.name === wasm.name;",
])("the scan finds %s", (source) => {
  expect(comparisonsIn(source)).not.toEqual([]);
});

test("outside a target's folder and the registry, no code compares a target's name", () => {
  const own = new RegExp(`^(?:src/targets|backends)/(?:${names})/|^src/targets/registry\\.ts$`);
  const files = ["ir", "schedules", "backends", "src", "playground"]
    .flatMap((floor) => readdirSync(join(repositoryRoot, floor), { recursive: true }).map((file) => join(floor, file)))
    .map((path) => path.replaceAll(sep, "/"))
    .filter((path) => path.endsWith(".ts") && !own.test(path));
  expect(files).toContain("src/kernels/shared/tiles.ts");
  const found = files.flatMap((path) =>
    comparisonsIn(readFileSync(join(repositoryRoot, path), "utf8")).map((text) => `${path}: ${text}`),
  );
  expect(found).toEqual([]);
});
