/** A record and a line in the registry are all that a new target needs. */
import {
  autotune,
  compile,
  describeTarget,
  emit,
  explain,
  Func,
  Input,
  i32,
  linear,
  predict,
  printSchedule,
  resolveTarget,
  schedule,
  Var,
} from "bitloom";
import { bitnet } from "bitloom/kernels";
import { afterAll, beforeAll, expect, test } from "vitest";
import { targetFlag } from "../../src/cli/flags.ts";
import { Reservation } from "../../src/runtime/heap.ts";
import { randomFloats } from "../../src/support/random.ts";
import { registry } from "../../src/targets/registry.ts";
import { bytesInUse, counting, failure } from "../runtime/support.ts";
import { compiledWidths, wide } from "./wide.ts";

/** It stands for whichever target suits the machine. */
const best = { ...registry[0], name: "best", resolve: async () => wide };

/** What "roomy" has reserved and not yet freed. */
const reserved = new Set();

class Room extends Reservation {
  address = 2 ** 40;
  constructor(bytes) {
    super();
    this.bytes = bytes;
    this.home = { buffer: new ArrayBuffer(bytes), origin: this.address };
    reserved.add(this);
  }
  free() {
    reserved.delete(this);
  }
}

/** It has memory of its own, and only records its jobs. */
const jobs = [];
const roomy = {
  ...wide,
  name: "roomy",
  async run(...given) {
    const { program, executor } = await wide.run(...given);
    executor.dispose();
    const own = {
      threads: 1,
      notes: [],
      execute: (job) => jobs.push(job),
      reserve: (bytes) => new Room(bytes),
      dispose() {},
    };
    return { program, executor: own };
  },
};

beforeAll(() => void registry.push(wide, best, roomy));
afterAll(() => void registry.splice(-3));

const [a, x] = [Input("a", i32, 1), Var("x")];
const f = Func("f", [x], a(x).mul(a(x)).xor(a(x).shr(3)).add(7));
const inputs = { a: { data: counting(1027), extents: [1027] } };
const expected = inputs.a.data.map((n) => ((n * n) ^ (n >> 3)) + 7);
const sample = { inputs, extents: [1027], target: "wide" };
const inLanes = (lanes) => schedule((s) => s.func(f).vectorize(x, lanes));

async function resultWith(options) {
  const kernel = await compile(f, options);
  const { data } = kernel.run(inputs, [1027]);
  kernel.dispose();
  return data;
}

test("it compiles, emits and explains, with options of its own", async () => {
  const options = { schedule: inLanes(16), target: "wide", wideBytes: 32 };
  expect(await resultWith(options)).toEqual(expected);
  expect(compiledWidths.splice(0)).toEqual([32]);
  const { loops, code } = await explain(f, options);
  expect(loops).toContain("vectorized");
  expect(code).toBe(`wide:\n${(await emit(f, options))["f.wide"]}`);
  await expect(compile(f, { ...options, wideBytes: 48 })).rejects.toEqual(failure("bad-option", "32 or 64, not 48"));
  await expect(emit(f, { ...options, simd: false })).rejects.toEqual(failure("bad-option", 'the target is "wasm"'));
  await expect(compile(f, { target: "narrow" })).rejects.toEqual(failure("bad-option", '"wide"'));
  expect(targetFlag("", "pricing").argChoices).toContain("wide");
});

test("it is priced by its own instructions", async () => {
  const seconds = async (wideBytes) => (await predict(f, { ...sample, schedule: inLanes(64), wideBytes })).seconds;
  const gain = (await seconds(32)) / (await seconds(64));
  expect(gain).toBeGreaterThan(1.3);
  expect(gain).toBeLessThanOrEqual(2);
});

test("the search fills its vectors, and a log keeps the trials for it alone", async () => {
  const lines = [];
  const log = { read: async () => lines.join(""), append: async (line) => void lines.push(line) };
  const { prediction } = await autotune(f, { ...sample, measure: 0, seconds: 60 });
  const halfFull = await predict(f, { ...sample, schedule: inLanes(8) });
  expect(prediction.seconds).toBeLessThan(0.7 * halfFull.seconds);

  const tuned = await autotune(f, { ...sample, target: "best", measure: 2, seconds: 60, log });
  expect([tuned.faults, tuned.trials.length]).toEqual([[], 2]);
  expect(compiledWidths.splice(0)).toContain(64);
  expect(JSON.parse(lines[0])).toMatchObject({
    target: "wide",
    machine: "64 bytes wide",
    threads: 1,
  });

  // A schedule from the log takes the place of this one, which would be refused.
  const refused = schedule((s) => s.func("absent").computeRoot());
  expect(await resultWith({ target: "wide", log, schedule: refused })).toEqual(expected);
  await expect(compile(f, { target: "wasm", log, schedule: refused })).rejects.toThrow('"absent"');
});

test("the library suits its schedules to it", async () => {
  expect(describeTarget("wide", { wideBytes: 32 })).toMatchObject({ name: "wide", vectorBytes: 32, modelled: false });
  expect(await resolveTarget({ target: "best", threads: 4 })).toMatchObject({
    name: "wide",
    vectorBytes: 64,
    threads: 1,
  });
  expect(printSchedule(bitnet().schedule("wide"))).toContain("lanes: 64");

  const weights = { type: "F32", extents: [8, 3], data: new Uint8Array(randomFloats(24, 1).buffer) };
  compiledWidths.length = 0;
  const layers = [
    await linear(weights, { target: "wide", wideBytes: 32 }),
    await linear(weights, { target: "interpreter" }),
  ];
  const [actual, wanted] = layers.map((layer) => layer.run(randomFloats(8, 2)));
  for (const [i, value] of wanted.entries()) expect(actual[i]).toBeCloseTo(value, 5);
  expect(new Set(compiledWidths)).toEqual(new Set([32]));
  for (const layer of layers) layer.dispose();
});

test("it may keep precomputed Funcs in memory of its own", async () => {
  const g = Func("g", [x], f(x).add(1));
  const once = schedule((s) => s.func(f).precompute().bound(x, 0, a.extent(0)));
  const kernel = await compile(g, { target: "roomy", schedule: once });
  const before = bytesInUse();
  const bound = kernel.bind(inputs);
  expect(bytesInUse()).toBeLessThanOrEqual(before);
  bound.run({}, [1027]);
  const [room] = reserved;
  expect(room.bytes).toBeGreaterThanOrEqual(4 * 1027);
  expect(jobs.map(({ precomputed }) => precomputed)).toEqual([[room], [room]]);
  for (const each of [bound, kernel]) each.dispose();
  expect(reserved.size).toBe(0);
});
