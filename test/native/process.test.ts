/** What can be seen only from a process of its own. */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { nativeTarget } from "../support/outside.ts";
import { reporterFor } from "../support/reports.ts";
import { repositoryRoot, temporaryFolder } from "../support/temporary.ts";

const prelude = `
  const { allocate, compile, Func, Input, i32, linear, RDom, resolveTarget, schedule, sum, u8, Var } = await import("bitloom");
  const [a, y] = [Input("a", i32, 2), Var("y")];
  const k = RDom("k", a.extent(0));
  const rows = Func("rows", [y], sum(k, a(k, y)));
  const options = { schedule: schedule((s) => s.func(rows).parallel(y)), threads: 4, target: "native" };
  const ones = { data: new Int32Array(1024).fill(1), extents: [128, 8] };
  const both = async (kernel) => [[...kernel.run({ a: ones }, [8]).data], [...(await kernel.runAsync({ a: ones }, [8])).data]];
  const refusal = () => compile(rows, options).catch(({ name, code, message }) => [name, code, message].join());
  const report = (...values) => console.log(JSON.stringify(values));`;
const eight = Array(8).fill(128);

const reportOf = reporterFor(prelude);

test("without a compiler, native is refused with the remedy, and auto is wasm with a note", async () => {
  const body = `
    Object.assign(process.env, { PATH: process.cwd(), CC: "" });
    const kernel = await compile(rows, { ...options, target: "auto" });
    const found = [await refusal(), await both(kernel), kernel.notes, (await resolveTarget({ target: "auto" })).name];
    process.env.CC = "no-such-cc -O3";
    report(...found, await refusal());`;
  expect(await reportOf(body)).toEqual([
    expect.stringMatching(/^InputError,native-unavailable,.*needs a C compiler.*\nTry: installing GCC 12.*"auto"/),
    [eight, eight],
    [{ kind: "no-native", func: "", message: expect.stringContaining("needs a C compiler") }],
    "wasm",
    expect.stringMatching(/CC names, "no-such-cc -O3", will not do: it could not be started/),
  ]);
});

test("koffi is loaded only when native code is asked for, and its absence is refused with the remedy", async (context) => {
  await nativeTarget(context);
  const before = `
    const { default: Module } = await import("node:module");
    const { _load: load } = Module;
    let asked = 0;
    Module._load = (name, ...rest) => {
      if (name !== "koffi") return load(name, ...rest);
      asked++;
      throw new Error("Cannot find module 'koffi'");
    };`;
  const body = `
    await both(await compile(rows, { ...options, target: "wasm" }));
    report(asked, await refusal(), (await resolveTarget({ target: "auto" })).name);`;
  expect(await reportOf(body, before)).toEqual([0, expect.stringContaining("Try: npm install koffi"), "wasm"]);
});

test("processes share an empty cache, leave no other file, and end though their helpers live", async (context) => {
  await nativeTarget(context);
  const [cache, temporary] = [temporaryFolder(), temporaryFolder()];
  const body = `
    Object.assign(process.env, { XDG_CACHE_HOME: ${JSON.stringify(cache)}, TMPDIR: ${JSON.stringify(temporary)} });
    const kernel = await compile(rows, { ...options, target: "auto" });
    report(await both(kernel), kernel.notes);`;
  expect(await Promise.all([1, 2, 3].map(() => reportOf(body)))).toEqual([1, 2, 3].map(() => [[eight, eight], []]));
  expect(readdirSync(join(cache, "bitloom/kernels"))).toHaveLength(2);
  expect(readdirSync(temporary)).toEqual([]);
});

test("worker threads have pools that end with them, even in the middle of a run", async (context) => {
  await nativeTarget(context);
  const tsx = pathToFileURL(join(repositoryRoot, "node_modules/tsx/dist/esm/api/index.mjs"));
  const body = `
    const { isMainThread, parentPort, Worker, workerData } = await import("node:worker_threads");
    const kernel = await compile(rows, options);
    if (!isMainThread) {
      parentPort.postMessage(await both(kernel));
      const large = allocate(i32, [4096, 1024]);
      while (workerData === "is stopped") await kernel.runAsync({ a: large }, [1024]);
    } else {
      // A worker does not inherit the loader of TypeScript.
      const start = \`import(${JSON.stringify(tsx)}).then((tsx) => tsx.register() && import("\${import.meta.url}"))\`;
      const results = await Promise.all(["ends", "is stopped"].map((workerData) => new Promise((resolve, reject) => {
        const worker = new Worker(start, { eval: true, workerData }).on("error", reject);
        worker.on("message", (result) => {
          worker.on("exit", () => resolve(result));
          if (workerData === "is stopped") setTimeout(() => worker.terminate(), 20);
        });
      })));
      report(...results, await both(kernel));
    }`;
  expect(await reportOf(body)).toEqual([1, 2, 3].map(() => [eight, eight]));
});

test("weights may pass 4 GiB, and a layer loads when kernel memory is nearly full", async (context) => {
  await nativeTarget(context);
  const body = `
    const { Block, freeBytes, heap } = await import(${JSON.stringify(`${repositoryRoot}/src/runtime/heap.ts`)});
    const kernel = await compile(rows, options);
    const sums = [1, 2, 3].map((value) => {
      const { data } = kernel.allocate(i32, [2 ** 29]);
      data[7 * 2 ** 26] = value;
      return kernel.bind({ a: { data, extents: [2, 8], strides: [1, 2 ** 26] } });
    }).map((bound) => bound.run({}, [8]).data[7]);
    new Block(freeBytes() - 2 ** 21, "untouched", heap());
    const data = new Uint8Array(new Float32Array(2 ** 18).fill(1).buffer);
    const layers = [];
    while (layers.length < 4) layers.push(await linear({ type: "F32", extents: [512, 512], data }, { target: "native" }));
    report(sums, layers.map((layer) => layer.run(new Float32Array(512).fill(1))[511]));`;
  expect(await reportOf(body)).toEqual([
    [1, 2, 3],
    [512, 512, 512, 512],
  ]);
});

test("without shared memory threads still run, and growth loses nothing", async (context) => {
  await nativeTarget(context);
  const body = `
    const kernel = await compile(rows, options);
    const [first, bound] = [await both(kernel), kernel.bind({ a: ones })];
    allocate(u8, [2 ** 26]);
    report(first, await both(kernel), [...bound.run({}, [8]).data], kernel.notes);`;
  expect(await reportOf(body, "globalThis.crossOriginIsolated = false;")).toEqual([
    [eight, eight],
    [eight, eight],
    eight,
    [],
  ]);
});
