/** Removes from `dist/` what no user can observe, or hardly: it is over a quarter of the tarball. */
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { decode, encode, type SourceMapLine } from "@jridgewell/sourcemap-codec";

const root = fileURLToPath(new URL("..", import.meta.url));

const builtFiles = (ending: string): string[] =>
  readdirSync(join(root, "dist"), { recursive: true, encoding: "utf8" })
    .filter((path) => path.endsWith(ending))
    .map((path) => join(root, "dist", path));

export function dropUnreachableDeclarations(): void {
  const manifest: { exports: Record<string, { types: string }> } = JSON.parse(
    readFileSync(join(root, "package.json"), "utf8"),
  );
  const reachable = new Set(Object.values(manifest.exports).map(({ types }) => join(root, types)));
  // A set's iterator also visits what is added while it runs.
  for (const path of reachable) {
    for (const [, imported] of readFileSync(path, "utf8").matchAll(/(?:from |import\(?\s?)"(\.[^"]*)\.[jt]s"/g)) {
      reachable.add(join(dirname(path), `${imported}.d.ts`));
    }
  }
  for (const path of builtFiles(".d.ts")) if (!reachable.has(path)) rmSync(path);
}

const startsOfSourceLines = (line: SourceMapLine): SourceMapLine =>
  line.filter((segment, index) => index === 0 || segment[2] !== line[index - 1][2]);

/** A stack trace or a breakpoint still finds the right line of the source, but not the column. */
export function mapLinesOnly(): void {
  for (const path of builtFiles(".js.map")) {
    const map: { mappings: string } = JSON.parse(readFileSync(path, "utf8"));
    writeFileSync(path, JSON.stringify({ ...map, mappings: encode(decode(map.mappings).map(startsOfSourceLines)) }));
  }
}
