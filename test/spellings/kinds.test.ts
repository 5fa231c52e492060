/** Indices that are bounded, and terms that are products, however they are written. */
import { abs, cast, compile, Func, Input, Param, RDom, schedule, select, sum, Var } from "bitloom";
import { describe, expect, test } from "vitest";
import { randomBytes } from "../../src/support/random.ts";

const [x, m] = [Var("x"), Var("m")];
const bytes = (count, seed) => randomBytes(count, seed).slice();
const i32 = (value) => cast("i32", value);

/** Runs with and without the schedule, and gives the notes of the compiled kernel. */
async function agree(output, recipe, inputs, extent) {
  const kernels = [
    await compile(output, { schedule: schedule(recipe), threads: 1, cache: false }),
    await compile(output, { target: "interpreter" }),
  ];
  const [compiled, defined] = kernels.map((kernel) => kernel.run(inputs, [extent]).data);
  for (const kernel of kernels) kernel.dispose();
  expect(compiled).toEqual(defined);
  return kernels[0].notes;
}

describe("an index", () => {
  const [codes, table] = [Input("codes", "i32", 1), Input("table", "u8", 1)];
  const values = Int32Array.from({ length: 48 }, (_, i) => [-(2 ** 31), 2 ** 31 - 1][i] ?? i - 14);
  const tableOf = (entries) => ({ data: bytes(entries, 1), extents: [entries] });

  test.each([
    [16, (c) => select(c.ge(0).and(c.lt(16)), c, 0)],
    [16, (c) => select(c.lt(0).or(c.gt(15)), 7, c)],
    [16, (c) => select(cast("u32", c).lt(16), c, 15)],
    [32, (c) => select(c.ge(3).and(c.le(18)), c.sub(3).mul(2).add(1), 0)],
    [16, (c) => select(c.and(31).lt(16), c.and(31), c.and(31).sub(16))],
    [9, (c) => select(c.mod(16).lt(8), i32(8).sub(c.mod(16)), c.mod(16).sub(8))],
    [4, (c) => select(c.lt(0), 1, 3)],
    [7, (c) => c.sub(c.div(7).mul(7))],
    [17, (c) => c.add(1).sub(c.and(-16))],
    [256, (c) => abs(i32(cast("u8", c)).sub(i32(cast("u8", c.shr(2)))))],
  ])("reaches %i entries, in vectors: %s", async (entries, index) => {
    const output = Func("out", [x], table(index(codes(x))));
    const inputs = { codes: { data: values, extents: [48] }, table: tableOf(entries) };
    expect(await agree(output, (s) => s.func(output).bound(x, 0, 48).vectorize(x, 16), inputs, 48)).toEqual([]);
  });

  test.each([
    [16, x.sub(x.div(16).mul(16))],
    [16, select(x.lt(16), x, 15)],
    [5, select(codes(x).lt(0), 0, select(codes(x).lt(table.extent(0)), codes(x), table.extent(0).sub(1)))],
    [
      5,
      select(
        codes(x)
          .ge(0)
          .and(codes(x).lt(table.extent(0))),
        codes(x),
        0,
      ),
    ],
    [16, Func("stored", [x], codes(x).sub(codes(x).shr(4).shl(4)))(x)],
  ])("with Vars, extents or a stored Func reaches %i entries (%#)", async (entries, index) => {
    const output = Func("out", [x], i32(table(index)).add(codes(x)));
    await agree(output, () => {}, { codes: { data: values, extents: [48] }, table: tableOf(entries) }, 48);
  });

  test("that stays within one period of a written-out remainder needs no more than it reads", async () => {
    const moved = x.add(Param("offset", "i32"));
    const output = Func("out", [x], table(moved.sub(moved.div(7).mul(7))));
    await agree(output, () => {}, { table: tableOf(4), offset: 14 }, 4);
  });

  test("that a select limits at only one end is refused", async () => {
    const output = Func("out", [x], table(select(codes(x).lt(16), codes(x), 15)));
    await expect(compile(output)).rejects.toMatchObject({ code: "unbounded-index" });
  });
});

describe("a term", () => {
  const [terms, rows] = [40, 5];
  const k = RDom("k", terms);

  function rewritten(types, term) {
    const [w, a] = [Input("w", types[0], 2), Input("a", types[1], 1)];
    const output = Func("y", [m], sum(k, term(i32(w(k, m)), i32(a(k)))));
    const inputs = {
      w: { data: bytes((terms * rows * Number(types[0][1])) / 8, 1), extents: [terms, rows] },
      a: {
        data: types[1] === "i8" ? new Int8Array(bytes(terms, 2).buffer).fill(-128, 0, 4) : bytes(terms / 8, 2),
        extents: [terms],
      },
    };
    return agree(output, (s) => s.func(output).multiplyByRows(k, w), inputs, rows);
  }

  test.each([
    ["u1 i8", (w, a) => select(w.ne(0), a, 0)],
    ["u1 i8", (w, a) => a.and(w.neg())],
    ["u1 i8", (w, a) => a.xor(w.neg()).sub(w.neg())],
    ["u2 i8", (w, a) => select(w.eq(0), a.neg(), select(w.eq(1), 0, a))],
    ["u2 i8", (w, a) => a.shl(w)],
    ["u4 i8", (w, a) => w.mul(a).sub(a.shl(3))],
    ["u4 i8", (w, a) => w.mul(a).sub(m.mul(a))],
    ["u4 i8", (w, a) => w.mul(a).add(w.mul(3)).neg()],
    ["u4 i8", (w, a) => select(k.lt(33), w.mul(a), 0)],
    ["u4 u1", (w, a) => select(a.eq(1), w, w.neg())],
    ["u1 u1", (w, a) => w.and(a)],
    ["u1 u1", (w, a) => select(w.eq(a), 1, -1)],
    ["u1 u1", (w, a) => i32(1).sub(w.xor(a).mul(2))],
  ])("of %s is a product: %s", async (types, term) => {
    await rewritten(types.split(" "), term);
  });

  test("has the levels of a remainder that is written out", async () => {
    const [w, a] = [Input("w", "u8", 2), Input("a", "u8", 1)];
    const code = Func("code", [x, m], i32(w(x, m)).sub(i32(w(x, m)).div(4).mul(4)));
    const output = Func("y", [m], sum(k, code(k, m).mul(i32(a(k)))));
    const inputs = {
      w: { data: bytes(terms * rows, 1), extents: [terms, rows] },
      a: { data: bytes(terms, 2), extents: [terms] },
    };
    await agree(output, (s) => s.func(output).lookUpByRows(k, w, { group: 2 }), inputs, rows);
  });

  test.each([
    ["u4 i8", (w, a) => w.mul(a).add(1)],
    ["u1 u1", (w, a) => w.xor(a)],
    // The negative of -128 wraps in a byte.
    ["u1 i8", (w, a) => select(w.eq(1), a, i32(cast("i8", a).neg()))],
  ])("of %s is no product: %s", async (types, term) => {
    await expect(rewritten(types.split(" "), term)).rejects.toMatchObject({ code: "not-a-product" });
  });
});
