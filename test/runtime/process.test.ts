/** What can be seen only from a process of its own. */
import { expect, test } from "vitest";
import { reporterFor } from "../support/reports.ts";
import { repositoryRoot } from "../support/temporary.ts";

/** Eight rows of 128 ones, summed in parallel. */
const prelude = `
  const { allocate, compile, Func, Input, i32, RDom, schedule, sum, u8, Var } = await import("bitloom");
  const [a, y] = [Input("a", i32, 2), Var("y")];
  const k = RDom("k", a.extent(0));
  const rows = Func("rows", [y], sum(k, a(k, y)));
  const parallel = schedule((s) => s.func(rows).parallel(y));
  const ones = { data: new Int32Array(1024).fill(1), extents: [128, 8] };
  const report = (...values) => console.log(JSON.stringify(values));`;
const eight = Array(8).fill(128);

const reportOf = reporterFor(prelude);

test("workers start under a loader, and idle ones let the process end", async () => {
  const body = `
    const kernel = await compile(rows, { schedule: parallel, threads: 4, profile: true });
    report([...kernel.run({ a: ones }, [8]).data], [...(await kernel.runAsync({ a: ones }, [8])).data], kernel.notes);`;
  expect(await reportOf(body)).toEqual([eight, eight, []]);
});

test("without SharedArrayBuffer one thread runs, a note says why, and growth loses nothing", async () => {
  const body = `
    const kernel = await compile(rows, { schedule: parallel, threads: 4 });
    const resident = allocate(i32, [128, 8]);
    resident.data.fill(1);
    const pending = kernel.runAsync({ a: resident }, [8], { into: allocate(i32, [8]) });
    allocate(u8, [2 ** 24]);
    report([...kernel.run({ a: resident }, [8]).data], [...(await pending).data], resident.data[5], kernel.notes);`;
  const note = { kind: "one-thread", func: "", message: expect.stringContaining("cross-origin isolation") };
  expect(await reportOf(body, "globalThis.crossOriginIsolated = false;")).toEqual([eight, eight, 1, [note]]);
});

test("addresses above 2 GiB work on every thread, and 4 GiB is refused", async () => {
  const body = `
    const { Block, heap } = await import(${JSON.stringify(`${repositoryRoot}/src/runtime/heap.ts`)});
    new Block(3 * 2 ** 30, "untouched", heap());
    const kernel = await compile(rows, { schedule: parallel, threads: 2, checked: true });
    const refusal = await (async () => allocate(i32, [2 ** 28]))().catch((error) => error.message);
    report([...kernel.run({ a: ones }, [8]).data], [...(await kernel.runAsync({ a: ones }, [8])).data], refusal);`;
  expect(await reportOf(body)).toEqual([eight, eight, expect.stringMatching(/1073741824 bytes.*4 GiB/)]);
});

test("an unreachable kernel is freed, and the interpreter does not load binaryen", async () => {
  const hooks = `export function resolve(name, context, next) {
    if (name.endsWith("binaryen")) throw new Error("binaryen was loaded");
    return next(name, context);
  }`;
  const before = `(await import("node:module")).register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hooks)}`)});`;
  const body = `
    const { heap } = await import(${JSON.stringify(`${repositoryRoot}/src/runtime/heap.ts`)});
    (await import("node:v8")).setFlagsFromString("--expose-gc");
    const collect = (await import("node:vm")).runInNewContext("gc");
    const kernel = await compile(rows, { schedule: parallel, target: "interpreter" });
    const useOnce = () => [...kernel.bind({ a: ones }).run({}, [8]).data];
    const [sums, held] = [useOnce(), heap().allocator.used];
    for (let tries = 0; tries < 100 && heap().allocator.used > 0; tries++) {
      collect();
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    report(sums, held, heap().allocator.used);`;
  expect(await reportOf(body, before)).toEqual([eight, 4096, 0]);
});

/** An engine that, like a phone's, refuses a maximum above 1.2 GiB. */
const phone = `
  WebAssembly.Memory = class extends WebAssembly.Memory {
    constructor(limits) {
      if (limits.maximum > 20000) throw new RangeError("could not allocate memory");
      super(limits);
    }
  };`;

test("kernel memory falls back to what the engine grants, in emitted code too, and its limit says so", async () => {
  const body = `
    const kernel = await compile(rows, { schedule: parallel, threads: 2 });
    const { loaded } = await import(${JSON.stringify(`${repositoryRoot}/test/emit/loading.ts`)});
    const emitted = await loaded(await (await import("bitloom")).emit(rows, { schedule: parallel }), { threads: 2 });
    const refusal = async (each) => each.run({ a: { data: new Int32Array(), extents: [0, 2 ** 29] } }, [2 ** 29]);
    const results = [];
    for (const each of [kernel, emitted]) {
      results.push([...each.run({ a: ones }, [8]).data], await refusal(each).catch((error) => error.message));
    }
    report(...results, emitted.threads);`;
  expect(await reportOf(body, phone)).toEqual([
    eight,
    expect.stringContaining("1.0 GiB, the most that this engine granted"),
    eight,
    expect.stringContaining("1.0 GiB, the most that this engine granted"),
    2,
  ]);
});

test("binding in a loop warns once, unless the kernels are disposed of or share a resident tensor", async () => {
  const body = `
    const warnings = [];
    console.warn = (message) => warnings.push(message);
    const kernel = await compile(rows, { target: "interpreter" });
    const [plain, resident] = [{ data: new Int32Array(2 ** 20), extents: [1024, 1024] }, allocate(i32, [1024, 1024])];
    const loops = [() => kernel.bind({ a: plain }).dispose(), () => kernel.bind({ a: resident }), () => kernel.bind({ a: plain })];
    report(...loops.map((step) => {
      for (let i = 0; i < 70; i++) step();
      return warnings.splice(0);
    }));`;
  expect(await reportOf(body)).toEqual([[], [], [expect.stringMatching(/"rows" .* 256 MiB .* Call dispose\(\)/)]]);
});

test("the collector's freeing of much kernel memory gives the same warning", async () => {
  const body = `
    (await import("node:v8")).setFlagsFromString("--expose-gc");
    const collect = (await import("node:vm")).runInNewContext("gc");
    const warnings = [];
    console.warn = (message) => warnings.push(message);
    const kernel = await compile(rows, { target: "interpreter" });
    const forget = (a) => void [kernel.bind({ a }), a.dispose()];
    forget(allocate(i32, [2 ** 17, 2 ** 10]));
    for (let tries = 0; tries < 100 && warnings.length === 0; tries++) {
      collect();
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    report(...warnings);`;
  expect(await reportOf(body)).toEqual([expect.stringContaining("Call dispose()")]);
});

test("with HOME empty, no cache appears in the current folder", async () => {
  const before = `Object.assign(process.env, { HOME: "", XDG_CACHE_HOME: "", LOCALAPPDATA: "." });`;
  const body = `
    const kernel = await compile(rows);
    report([...kernel.run({ a: ones }, [8]).data], (await import("node:fs")).readdirSync("."));`;
  expect(await reportOf(body, before)).toEqual([eight, ["program.mts"]]);
});
