/** The package as a user gets it. Its dependencies come from npm's cache where they can. */

import { execFile } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { createServer, preview } from "vite";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { examplesOf } from "../docs/markdown.ts";
import { nativeTarget, systemCommand } from "../support/outside.ts";
import { isolationHeaders, launchChromium, openPage } from "../support/runtimes.ts";
import { repositoryRoot } from "../support/temporary.ts";

const root = mkdtempSync(join(tmpdir(), "bitloom-package-"));
const [checkout, application] = [join(root, "checkout"), join(root, "application")];
const [readme] = examplesOf(readFileSync(join(repositoryRoot, "README.md"), "utf8"));
const manifest = JSON.parse(readFileSync(join(repositoryRoot, "package.json"), "utf8"));
const tool = (name: string): string => join(repositoryRoot, "node_modules/.bin", name);

async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  // `npm test` sets variables that would point a second npm at this repository.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
  );
  const env = { ...Object.fromEntries(inherited), XDG_CACHE_HOME: join(root, "cache"), NODE_ENV: undefined };
  const { stdout } = await promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 }).catch((error) => {
    throw new Error(`${error.message}${error.stdout}`);
  });
  return stdout;
}

function write(folder: string, files: Record<string, string>): void {
  mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
}

async function install(folder: string, source: string): Promise<void> {
  // Our own versions of the dependencies, so that a release of one of them does not change the test.
  const { packages } = JSON.parse(readFileSync(join(repositoryRoot, "package-lock.json"), "utf8"));
  const paths = Object.keys(packages).filter((path) => path !== "" && !packages[path].dev);
  const lock = {
    lockfileVersion: 3,
    packages: { "": {}, ...Object.fromEntries(paths.map((path) => [path, packages[path]])) },
  };
  write(folder, {
    "package.json": '{ "type": "module" }',
    "package-lock.json": JSON.stringify(lock),
    "readme.js": readme.code,
  });
  await run(folder, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", source);
}

async function expectToWork(folder: string): Promise<void> {
  expect(await run(folder, process.execPath, "readme.js")).toBe(readme.output);
  expect(await run(folder, "npx", "--no", "--", "bitloom", "--version")).toBe(`${manifest.version}\n`);
}

let packed: { filename: string; size: number; files: { path: string }[] };

beforeAll(async () => {
  const isSource = (path: string): boolean => !/[\\/](node_modules|dist|\.git)$/.test(path);
  cpSync(repositoryRoot, checkout, { recursive: true, filter: isSource });
  symlinkSync(join(repositoryRoot, "node_modules"), join(checkout, "node_modules"));
  const printed = await run(checkout, "npm", "pack", "--json", "--pack-destination", root);
  [packed] = JSON.parse(printed.slice(printed.indexOf("[")));
  rmSync(join(checkout, "node_modules"));
  await install(application, join(root, packed.filename));
});

afterAll(() => rmSync(root, { recursive: true, force: true }));

test("the tarball is small, with types and source maps, and brings four dependencies", () => {
  const paths = packed.files.map(({ path }) => path);
  expect(packed.size).toBeLessThan(2e6);
  expect(paths).toEqual(expect.arrayContaining(["js", "d.ts", "js.map"].map((ending) => `dist/src/index.${ending}`)));
  expect(
    paths.filter((path) => !/^(dist\/(ir|schedules|backends|src)\/|README|LICENSE|package\.json)/.test(path)),
  ).toEqual([]);
  const installed = readdirSync(join(application, "node_modules")).filter((name) => !name.startsWith("."));
  expect(installed).toEqual(["@koromix", "binaryen", "bitloom", "commander", "immer", "koffi"]);
});

test("the README's example and the command run, and a warm start does not load binaryen", async () => {
  await expectToWork(application);
  const hook =
    'export const resolve = (name, ...rest) => { if (name.endsWith("binaryen")) throw Error("binaryen was loaded"); return rest[1](name); }';
  const register = `import { register } from "node:module"; register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});`;
  write(application, { "forbid.js": register });
  const withoutBinaryen = () => run(application, process.execPath, "--import", "./forbid.js", "readme.js");
  expect(await withoutBinaryen()).toBe(readme.output);
  rmSync(join(root, "cache"), { recursive: true });
  await expect(withoutBinaryen()).rejects.toThrow("binaryen was loaded");
});

test("it emits a kernel that loads", async () => {
  const program = `import { writeFileSync } from "node:fs";
    import { emit, Func, Var } from "bitloom";
    const x = Var("x");
    for (const [name, contents] of Object.entries(await emit(Func("ramp", [x], x)))) writeFileSync(name, contents);
    const { load } = await import("./ramp.js");
    console.log((await load()).run({}, [3]).data.join());`;
  write(application, { "emitting.js": program });
  expect(await run(application, process.execPath, "emitting.js")).toBe("0,1,2\n");
});

test("it runs native code", async (context) => {
  await nativeTarget(context);
  write(application, {
    "native.js": readme.code.replace("{ schedule: tiled }", '{ schedule: tiled, target: "native" }'),
  });
  expect(readme.code).toContain("{ schedule: tiled }");
  expect(await run(application, process.execPath, "native.js")).toBe(readme.output);
});

test("only the named entry points can be imported", async () => {
  const imports = (path: string) =>
    run(application, process.execPath, "--input-type=module", "-e", `await import("${path}")`);
  await expect(imports("bitloom/dist/ir/build.js")).rejects.toThrow("ERR_PACKAGE_PATH_NOT_EXPORTED");
});

test.for([
  ["a browser's", { lib: ["es2023", "dom"], types: [], module: "preserve" }],
  [
    "Node's",
    { lib: ["es2023"], types: ["node"], module: "nodenext", typeRoots: [join(repositoryRoot, "node_modules/@types")] },
  ],
])("a strict consumer with only %s types checks", async ([, options]) => {
  const entries = Object.keys(manifest.exports).filter((path) => !path.endsWith(".json"));
  const usage = `${readme.code}\n${entries.map((path, i) => `export * as entry${i} from "bitloom${path.slice(1)}";`).join("\n")}
    // @ts-expect-error: nothing is promoted silently
    a(0, 0).add(dot(0, 0));`;
  const strictest = {
    strict: true,
    noUncheckedIndexedAccess: true,
    exactOptionalPropertyTypes: true,
    skipLibCheck: false,
  };
  const configuration = {
    compilerOptions: { ...strictest, ...options, target: "es2023", noEmit: true },
    files: ["usage.ts"],
  };
  write(application, { "usage.ts": usage, "tsconfig.json": JSON.stringify(configuration) });
  expect(await run(application, tool("tsc"))).toBe("");
});

test("it installs from a git URL", async (context) => {
  const git = systemCommand(context, "git", "git");
  await run(checkout, git, "init", "--quiet");
  await run(checkout, git, "add", ".");
  await run(
    checkout,
    git,
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.com",
    "commit",
    "--quiet",
    "--no-gpg-sign",
    "--no-verify",
    "-m",
    "Test",
  );
  await install(join(root, "from-git"), `git+${pathToFileURL(checkout)}`);
  await expectToWork(join(root, "from-git"));
});

describe("in Chromium, through Vite with no configuration", () => {
  const work = `import { cast, compile, Func, Input, i32, RDom, schedule, sum, u8, Var } from "bitloom";
    export async function work() {
      const [w, row, k] = [Input("w", u8, 2), Var("row"), RDom("k", 128)];
      const total = Func("total", [row], sum(k, cast(i32, w(k, row))));
      const kernel = await compile(total, { schedule: schedule((s) => s.func(total).parallel(row)), threads: 4 });
      const inputs = { w: { data: new Uint8Array(128 * 8).fill(1), extents: [128, 8] } };
      const results = [kernel.run(inputs, [8]), await kernel.runAsync(inputs, [8])].map(({ data }) => data.join());
      return { results, notes: kernel.notes.map(({ message }) => message) };
    }`;
  const main = `import { work } from "./work.js";
    const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
    const inWorker = new Promise((resolve) => Object.assign(worker, { onmessage: ({ data }) => resolve(data), onerror: ({ message }) => resolve(message) }));
    globalThis.reports = Promise.all([work(), inWorker]);`;
  const files = {
    "index.html": '<script type="module" src="./main.js"></script>',
    "main.js": main,
    "work.js": work,
    "worker.js": 'import { work } from "./work.js";\nwork().then(postMessage, (error) => postMessage(String(error)));',
  };

  const results = [1, 2].map(() => Array(8).fill(128).join());

  test("a built page and its worker compile and run, on threads or with a note", async (context) => {
    const browser = await launchChromium(context);
    onTestFinished(() => browser.close());
    write(application, files);
    expect(await run(application, tool("vite"), "build")).not.toContain("externalized");
    const assets = join(application, "dist/assets");
    expect(
      readdirSync(assets).filter((name) => /koffi|pthread_create/.test(readFileSync(join(assets, name), "utf8"))),
    ).toEqual([]);
    for (const headers of [isolationHeaders, {}]) {
      const server = await preview({ root: application, preview: { port: 0, headers } });
      onTestFinished(() => server.close());
      const page = await openPage(browser, server.resolvedUrls.local[0]);
      const notes = headers === isolationHeaders ? [] : [expect.stringContaining("cross-origin isolation")];
      expect(await page.evaluate("reports")).toEqual([
        { results, notes },
        { results, notes },
      ]);
    }
  });

  test("they do under the dev server", async (context) => {
    const browser = await launchChromium(context);
    onTestFinished(() => browser.close());
    write(application, files);
    const settings = { port: 0, watch: null, headers: isolationHeaders };
    const server = await (await createServer({ root: application, logLevel: "error", server: settings })).listen();
    onTestFinished(() => server.close());
    const page = await openPage(browser, server.resolvedUrls.local[0]);
    expect(await page.evaluate("reports")).toEqual([1, 2].map(() => ({ results, notes: [] })));
  });
});
