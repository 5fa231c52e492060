import * as bitloom from "bitloom";
import * as kernels from "bitloom/kernels";
import { afterEach, expect, test, vi } from "vitest";
import { failure, vector } from "../runtime/support.ts";

const { abs, binaryLinear, compile, exp, Func, f32, Input, i32, linear, machineProfile, nearest, Param } = bitloom;
const { round, saturatingAdd, schedule, Var } = bitloom;
const [x, a] = [Var("x"), Input("a", i32, 1)];

afterEach(() => vi.restoreAllMocks());

/** Whether the call itself succeeds does not matter. */
async function warningsOf(call) {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  warn.mockClear();
  await (async () => call())().catch(() => {});
  return warn.mock.calls.map(([message]) => message);
}

test("an extra operand is ignored as before, with one warning", async () => {
  let output = Func("f", [x], x);
  const define = () => {
    output = Func("f", [x], a(x).add(1, 100).add(2, 200));
  };
  expect(await warningsOf(define)).toEqual(["bitloom: .add() takes 1 argument, but was given 2. The last is ignored."]);
  expect([...(await compile(output, { target: "interpreter" })).run({ a: vector(4) }, [1]).data]).toEqual([7]);
  expect(await warningsOf(() => round(Param("p", f32), 2))).toEqual([expect.stringContaining("round() takes 1")]);
});

const tooMany = Array(6).fill("extra");

test("every exported function and every operator warns of extra arguments", async () => {
  // These take any number, refuse the extra ones, or are tested with files.
  const others = /^(min|max|select|RDom|openGguf|machineProfile|\w+Error)$/;
  const exported = Object.entries({ ...bitloom, ...kernels }).filter(
    ([name, value]) => typeof value === "function" && !others.test(name),
  );
  const methods = Object.getOwnPropertyNames(Object.getPrototypeOf(x))
    .filter((name) => name !== "constructor" && name !== "toString")
    .map((name) => [`.${name}`, x[name].bind(x)]);
  expect(exported.length + methods.length).toBeGreaterThan(90);
  for (const [name, call] of [...exported, ...methods]) {
    expect(await warningsOf(() => call(...tooMany)), name).toEqual([expect.stringContaining(` ${name}() takes`)]);
  }
});

test("so do the methods of kernels, layers, indexes and schedules", async () => {
  const options = { target: "interpreter" };
  const f = Func("f", [x], a(x));
  const kernel = await compile(f, options);
  const signs = { bits: 32, rows: 1, data: Uint32Array.of(5) };
  const [index, binary] = [await nearest(signs, options), await binaryLinear(signs, options)];
  const layer = await linear({ type: "F32", extents: [1, 1], data: new Uint8Array(4) }, options);
  const calls = [
    [".search", () => index.search(signs.data, 1, { radius: 3 })],
    [".run", () => binary.run(signs.data, { into: new Int32Array(1) })],
    [".run", () => layer.run(Float32Array.of(1), {}, 1)],
    [".run", () => kernel.run({ a: vector(1) }, [1], {}, 1)],
    [".runAsync", () => kernel.runAsync({ a: vector(1) }, [1], {}, 1)],
    [".bind", () => kernel.bind({}, { a: vector(1) })],
    [".extent", () => a.extent(0, 1)],
    [".update", () => f.update({}, (old) => old, 1)],
    [".func", () => schedule((s) => s.func(f, f))],
    ["machineProfile", () => machineProfile({ refesh: true })],
  ];
  for (const [name, call] of calls)
    expect(await warningsOf(call)).toEqual([expect.stringContaining(`${name}() takes`)]);
});

test("what an array's method adds, and an undefined argument, give no warning", async () => {
  const list = [x, a(x), x];
  const results = [];
  const use = () =>
    results.push(
      list.map(abs),
      list.reduce(saturatingAdd),
      Array.from(list, abs),
      ["i", "j"].map(Var),
      Float32Array.of(1, 2).forEach(exp),
      x.sub(1, undefined),
    );
  expect(await warningsOf(use)).toEqual([]);
  expect(results).toHaveLength(6);
});

test("takes must list just the pipeline's Inputs and Params", async () => {
  const p = Param("p", i32);
  const compiled = (takes) => compile(Func("f", [x], a(x).add(p)), { takes, target: "interpreter" });
  expect([...(await compiled([p, a])).run({ a: vector(1), p: 2 }, [1]).data]).toEqual([3]);
  for (const takes of [[a], [a, a], [a, p, Input("b", i32, 1)], ["a", "p"]]) {
    await expect(compiled(takes)).rejects.toEqual(failure("bad-option", '"a", "p"'));
  }
});
