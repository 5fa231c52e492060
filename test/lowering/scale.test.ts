/** Pipelines whose naive lowering would never end, and the limits past which compiling stops at once. */
import {
  cast,
  clamp,
  compile,
  Func,
  f32,
  Input,
  i32,
  log,
  max,
  min,
  RDom,
  repeat,
  schedule,
  select,
  sum,
  u2,
  Var,
} from "bitloom";
import { describe, expect, test } from "vitest";
import { wasmTraits } from "../../backends/wasm/traits.ts";
import { nodeCount } from "../../ir/intern.ts";
import { lower } from "../../ir/lower/lower.ts";
import { statementsOf } from "../../ir/stmt.ts";
import { nodesOf } from "../../ir/traverse.ts";
import { resolve } from "../../schedules/resolve.ts";
import { pipelineOf } from "../../src/language/pipeline.ts";
import { counting, valuesOf, vector } from "../schedules/running.ts";

const [x, y] = [Var("x"), Var("y")];
const a = Input("a", i32, 1);
const data = Int32Array.from(counting(210, (i) => (i * i) % 17));
const repeatedly = (count, start, step) => counting(count, (i) => i).reduce(step, start);

describe("200 stages", () => {
  const chainOf = (next) => repeatedly(200, [a], (funcs, i) => [...funcs, next(`f${i}`, funcs[i])]).slice(1);
  const pure = chainOf((name, last) => Func(name, [x], last(x).sub(last(x.add(1)))));
  const updated = chainOf((name, last) => Func(name, [x], 1).update({}, (old) => old.add(last(x.add(1)))));
  const differences = repeatedly(200, data, (row) => row.slice(1).map((next, i) => row[i] - next));
  const out = pure.at(-1);

  test.each([
    ["inlined", () => {}],
    ["at the root", (s) => pure.map((f) => s.func(f).computeRoot().vectorize(x, 4))],
    ["sliding", (s) => pure.slice(0, -1).map((f) => s.func(f).storeRoot().computeAt(out, x))],
  ])("%s", async (_, recipe) => {
    expect(await valuesOf(out, recipe, { a: vector(data) }, [10])).toEqual([...differences]);
  });

  test("with updates and no schedule", async () => {
    expect(await valuesOf(updated.at(-1), () => {}, { a: vector(data) }, [2])).toEqual([
      data[200] + 200,
      data[201] + 200,
    ]);
  });

  test("inlined stencils in two dimensions are refused before they are expanded", async () => {
    const stencil = (last, i) =>
      Func(
        `f${i}`,
        [x, y],
        last(x, y)
          .add(last(x.add(1), y))
          .add(last(x, y.add(1))),
      );
    const last = repeatedly(200, Input("image", i32, 2), stencil);
    const before = nodeCount();
    await expect(compile(last)).rejects.toThrow(
      /Inlining into "f199" .*\nTry: computeRoot\(\) .*: "f198", "f197", .* and 191 more/,
    );
    expect(nodeCount() - before).toBeLessThan(2000);
  });

  test("each inside the next is too deep", async () => {
    const nested = schedule((s) => pure.slice(0, -1).map((f, i) => s.func(f).computeAt(pure[i + 1], x)));
    await expect(compile(out, { schedule: nested })).rejects.toThrow(/inside more than 64 loops/);
  });
});

test.each([
  ["a value", repeatedly(40, a(x), (e) => e.mul(e).add(e))],
  ["an index", a(repeatedly(40, x, (e) => e.mul(e).add(e)).and(7))],
  [
    "a chain of clamps",
    a(
      clamp(
        repeatedly(40, x, (e, i) => max(min(e.add(1), y.add(i)), e.sub(y))),
        0,
        99,
      ),
    ),
  ],
  [
    "a chain of selects",
    a(
      clamp(
        repeatedly(40, x, (e, i) => select(e.lt(y.add(i)), e.add(3), e.div(2))),
        0,
        99,
      ),
    ),
  ],
])("%s that uses one subterm 2^40 times", async (_, value) => {
  const f = Func("f", [x, y], value);
  const inputs = { a: vector(data) };
  const expected = (await compile(f, { target: "interpreter" })).run(inputs, [9, 2]).data;
  expect(await valuesOf(f, (s) => s.func(f).vectorize(x, 4), inputs, [9, 2])).toEqual([...expected]);
});

test.each([
  ["copies of a statement; the limit is 4096", (f) => f.unroll(x, 4096).unroll(y, 2)],
  ["8192 lanes; the limit is 4096", (f) => f.vectorize(x, 4096).vectorize(y, 2)],
  ["lanes in all copies; the limit is 65536", (f) => f.vectorize(x, 4096).unroll(y, 4096)],
])("%s", async (message, recipe) => {
  const f = Func("f", [x, y], a(x).add(y));
  const before = nodeCount();
  await expect(compile(f, { schedule: schedule((s) => recipe(s.func(f))) })).rejects.toThrow(message);
  expect(nodeCount() - before).toBeLessThan(2000);
});

describe("inlined reductions that copy one another", () => {
  const r = RDom("r", -1, 3);
  const step = (last, i) => Func(`g${i}`, [x], sum(r, last(x.add(r))).sub(last(x)));
  const expected = (levels, first) =>
    repeatedly(levels, [...first], (row) => row.map((_, i) => row.at(i - 1) + row[(i + 1) % row.length]));

  test("are refused, and storing the named Funcs repairs that", async () => {
    const out = repeatedly(12, repeat(a), step);
    const error = await compile(out).catch((each) => each);
    expect(error).toMatchObject({ code: "too-large", message: expect.stringContaining("8000000 steps") });
    const named = [...error.message.matchAll(/"(\w+)"/g)].map(([, name]) => name);
    const stored = (s) => named.map((name) => s.func(name).computeRoot());
    expect(await valuesOf(out, stored, { a: vector(data) }, [data.length])).toEqual(expected(12, data));
  });

  test("compile with their loops whole, if partitioning would pass the limit", async () => {
    const few = data.slice(0, 7);
    const kernel = await compile(repeatedly(9, repeat(a), step));
    expect([...kernel.run({ a: vector(few) }, [7]).data]).toEqual(expected(9, few));
  });
});

describe("runaway inlining is refused before anything is expanded", () => {
  const r = RDom("r", -1, 3);
  const neighbours = (last) => sum(r, last(x.add(r))).sub(last(x));
  test.each([
    ["clamped indices", 16, (last) => last(clamp(x.sub(1), 0, 99)).add(last(clamp(x.add(1), 0, 99))), "operators"],
    ["divided indices", 24, (last) => last(x.div(2)).add(last(x.add(1).div(2))), "operators"],
    ["butterflies", 20, (last, i) => last(x).add(last(x.xor(1 << i))), "operators"],
    ["indices from data", 24, (last) => last(last(x).and(63)).add(last(x.add(1))), "operators"],
    ["reductions", 20, neighbours, "operators"],
    ["fewer reductions", 12, neighbours, "steps"],
  ])("%s", async (_, levels, step, limit) => {
    const out = repeatedly(levels, repeat(a), (last, i) => Func(`g${i}`, [x], step(last, i)));
    const before = nodeCount();
    await expect(compile(out)).rejects.toMatchObject({ code: "too-large", message: expect.stringContaining(limit) });
    expect(nodeCount() - before).toBeLessThan(2000);
  });

  test("a pyramid that only the constants of its indices take past the limit", async () => {
    const out = repeatedly(16, a, (last, i) => Func(`g${i}`, [x], last(x.mul(2)).add(last(x.mul(2).add(1)))));
    const before = nodeCount();
    await expect(compile(out)).rejects.toMatchObject({
      code: "too-large",
      message: expect.stringContaining("operators"),
    });
    expect(nodeCount() - before).toBeLessThan(2000);
  });

  test("but not when the copies coincide", async () => {
    const step = (last, i) => Func(`g${i}`, [x, y], last(min(x, 9).sub(min(y, 9)), y).add(last(y, y)));
    const twice = (last, i) => Func(`h${i}`, [x], last(x.add(1).sub(1)).add(last(x.mul(2).sub(x))));
    const first = repeatedly(3, Func("g", [x, y], a(x.and(7))), step);
    const out = repeatedly(30, Func("h", [x], first(x, x)), twice);
    expect(await valuesOf(out, () => {}, { a: vector(data.map(() => 0)) }, [2])).toEqual([0, 0]);
  });
});

test("scalar lanes that would fill Hexagon's memory with code are refused", async () => {
  const f = Func("f", [x, y], log(cast(f32, a(x).add(y))));
  const wide = schedule((s) => s.func(f).vectorize(x, 512).unroll(y, 64));
  await expect(compile(f, { target: "hexagon", schedule: wide })).rejects.toThrow(/passes 500000 instructions/);
});

test("a vector whose sub-byte lanes are stored one by one is computed once", async () => {
  const f = Func(
    "f",
    [x, y],
    cast(
      u2,
      a(y)
        .mul(a(y.add(1)))
        .add(x),
    ),
  );
  const columns = (lanes) => schedule((s) => s.func(f).reorder(y, x).vectorize(y, lanes));
  const readers = (lanes) =>
    statementsOf(lower(resolve(pipelineOf(f), columns(lanes)), wasmTraits).body).filter(
      (stmt) => stmt.kind === "store" && nodesOf([stmt.value]).some((e) => e.buffer?.name === "a"),
    ).length;
  expect(readers(8)).toBeGreaterThan(0);
  expect(readers(32)).toBe(readers(8));
  const inputs = { a: vector(data) };
  const expected = (await compile(f, { target: "interpreter" })).run(inputs, [3, 41]).data;
  expect((await compile(f, { schedule: columns(32) })).run(inputs, [3, 41]).data).toEqual(expected);
});
