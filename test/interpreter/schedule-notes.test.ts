import { cast, compile, Func, Input, i32, schedule, u2, Var } from "bitloom";
import { expect, test } from "vitest";
import { counting, vector } from "../schedules/running.ts";

const x = Var("x");
const a = Input("a", i32, 1);
const f = Func("f", [x], a(x).mul(3));
const g = Func("g", [x], f(x).add(f(x.add(2))));
const h = Func("h", [x], g(x).add(f(x)));
const bits = Func("bits", [x], cast(u2, a(x)));
const inputs = { a: vector(Int32Array.from(counting(80, (i) => i * i))) };

const interpreting = (output, recipe) => compile(output, { target: "interpreter", schedule: schedule(recipe) });
const unscheduled = async (output, size) => (await compile(output, { target: "interpreter" })).run(inputs, [size]).data;
const noteOf = ({ code, message }) => ({
  kind: "refused-schedule",
  func: "",
  message: expect.stringContaining(`${code}: ${message}`),
});

test.each([
  ["shared-storage", g, (s) => [s.func(g).parallel(x), s.func(f).storeRoot().computeAt(g, x)]],
  ["misplaced-producer", h, (s) => [s.func(g).computeRoot(), s.func(f).computeAt(g, x)]],
  ["misplaced-storage", g, (s) => [s.func(g).split(x, "o", "i", 4), s.func(f).storeAt(g, "i").computeAt(g, "o")]],
  ["race", bits, (s) => s.func(bits).split(x, "o", "i", 8, { tail: "shift" }).parallel("o")],
  ["fold-too-small", g, (s) => s.func(f).storeRoot().computeAt(g, x).foldStorage(x, 2)],
  ["unbounded-loop", g, (s) => s.func(g).unroll(x)],
])("a schedule that wasm refuses as %s runs, with a note", async (code, output, recipe) => {
  const error = await compile(output, { schedule: schedule(recipe) }).catch((each) => each);
  expect(error.code).toBe(code);
  const kernel = await interpreting(output, recipe);
  expect(kernel.notes).toEqual([noteOf(error)]);
  expect(kernel.run(inputs, [32]).data).toEqual(await unscheduled(output, 32));
});

test.each([
  ["fold-too-small", (s) => s.func(f).computeRoot().foldStorage(x, 16)],
  ["outside-bound", (s) => s.func(f).computeRoot().bound(x, 0, 16)],
  ["uneven-round", (s) => s.func(g).split(x, "o", "i", 8, { tail: "round" })],
])("a run that wasm refuses as %s is noted once", async (code, recipe) => {
  const compiled = await compile(g, { schedule: schedule(recipe) });
  const error = await compiled.runAsync(inputs, [33]).catch((each) => each);
  expect(error.code).toBe(code);
  const kernel = await interpreting(g, recipe);
  kernel.run(inputs, [8]);
  expect(kernel.notes).toEqual([]);
  for (const size of [33, 35]) expect(kernel.run(inputs, [size]).data).toEqual(await unscheduled(g, size));
  expect(kernel.notes).toEqual([noteOf(error)]);
});

test("a schedule for Hexagon's memories has no note", async () => {
  const kernel = await interpreting(g, (s) => s.func(f).computeAt(g, x).storeIn("vtcm"));
  kernel.run(inputs, [9]);
  expect(kernel.notes).toEqual([]);
});
