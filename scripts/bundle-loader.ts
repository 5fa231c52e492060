/**
 * Bundles the code of emitted scripts from the runtime's modules. The build, the tests and the playground all read the
 * result from `dist/`, so the bytes that `emit` gives do not depend on how bitloom itself was built.
 */
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build, type Plugin } from "esbuild";
import { bundleName, type Features, shortKeys } from "../src/emit/loader/description.ts";

const inRepository = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url));

/** A module of which nothing is used is then left out, with whatever tables it builds as it loads. */
const withoutSideEffects: Plugin = {
  name: "without-side-effects",
  setup: (bundler) =>
    bundler.onResolve({ filter: /^\./ }, ({ resolveDir, path }) => ({
      path: join(resolveDir, path),
      sideEffects: false,
    })),
};

/** Minifying drops the comments that keep a user's bundler from looking for Node's modules. */
const withImportHints = (code: string): string =>
  code.replaceAll("import(`node:", "import(/* @vite-ignore */ /* webpackIgnore: true */ `node:");

/** Shortened, like variables. None may be a property of the description, of a user's value or of the engine's. */
const internalProperties = [
  "address bytes block layout format label elements origin span dense entryBytes arrayName",
  "heap allocator addressLimit limitBytes untouched buffers view take give used start end",
  "retain release free serial nextSerial compiled slotOf tensors check",
  "turn claimed busy stop task begin count chunk frame",
].flatMap((names) => names.split(" "));

async function bundleFor(features: Features): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [inRepository("src/emit/loader/main.ts")],
    define: Object.fromEntries(Object.entries(features).map(([name, used]) => [name, String(used)])),
    bundle: true,
    minify: true,
    mangleProps: new RegExp(`^(${[...internalProperties, ...Object.keys(shortKeys)].join("|")})$`),
    mangleCache: shortKeys as Record<string, string>,
    format: "esm",
    target: "es2022",
    // The repository's settings would keep each import, and each field that has no value yet.
    tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
    plugins: [withoutSideEffects],
    write: false,
  });
  return withImportHints(outputFiles[0].text);
}

export async function bundleLoader(): Promise<void> {
  const either = [false, true];
  const variants = either.flatMap((usesParams) =>
    either.flatMap((usesBits) => either.map((usesThreads) => ({ usesParams, usesBits, usesThreads }))),
  );
  const bundles = await Promise.all(variants.map(async (each) => [bundleName(each), await bundleFor(each)]));
  const text = `export const bundles = ${JSON.stringify(Object.fromEntries(bundles), null, 2)};\n`;
  const path = inRepository("dist/src/emit/loader/bundles.js");
  // Another process may be reading it.
  if (text === (await readFile(path, "utf8").catch(() => ""))) return;
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, text);
}
