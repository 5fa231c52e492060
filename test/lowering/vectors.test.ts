/** The whole language stays in vectors, but for what docs/inspecting.md lists. */

import * as bitloom from "bitloom";
import {
  bitcast,
  cast,
  constantExterior,
  explain,
  Func,
  f32,
  Input,
  i32,
  min,
  RDom,
  schedule,
  sum,
  u8,
  Var,
} from "bitloom";
import { describe, expect, test } from "vitest";
import { counting, valuesOf, vector } from "../schedules/running.ts";

const exported = { ...bitloom };
const x = Var("x");
const words = (text) => text.split(/\s+/);
const each = (names, make) => Object.fromEntries(words(names).map((name) => [name, make(name)]));

/** The names of the values that fall back to scalar lanes. */
async function scalarAmong(values) {
  const funcs = Object.entries(values).map(([name, value]) => Func(name, [x], value));
  const { notes } = await explain(funcs, { schedule: schedule((s) => funcs.map((f) => s.func(f).vectorize(x, 16))) });
  return [...new Set(notes.map(({ func }) => func))].sort();
}

test.each([
  ["i8", []],
  ["u16", []],
  ["i32", ["div", "mod"]],
  ["u64", ["div", "fromFloat", "mod", "toFloat"]],
])("operators on %s", async (type, exceptions) => {
  const [a, b] = ["a", "b"].map((name) => Input(name, type, 1)(x));
  const values = {
    ...each("add mul div mod shl shr lt eq", (name) => a[name](b)),
    ...each("min saturatingAdd saturatingSub average roundingAverage roundingShr", (name) => exported[name](a, b)),
    ...each("abs popcount countLeadingZeros countTrailingZeros", (name) => exported[name](a)),
    ...each("u1 u2 u4", (name) => cast(name, a)),
    bySeven: a.div(7),
    toFloat: cast(f32, a),
    fromFloat: cast(type, Input("real", f32, 1)(x)),
  };
  expect(await scalarAmong(values)).toEqual(exceptions);
});

test("floats, boundary conditions, strides and searches", async () => {
  const [real, bytes, k] = [Input("real", f32, 1), Input("bytes", u8, 1), RDom("k", 5)];
  const values = {
    ...each("round floor ceil sqrt exp log", (name) => exported[name](real(x))),
    ...each("f16 bf16", (name) => cast(name, real(x))),
    ...each("repeatEdge mirror repeat", (name) => exported[name](bytes)(x.sub(1))),
    ...each("argmin argmax", (name) => exported[name](k, real(x.add(k)))),
    exterior: constantExterior(bytes, 0)(x.sub(1)),
    bits: bitcast("u32", real(x)),
    strided: bytes(x.mul(2)),
    stretched: bytes(x.div(2)),
    reversed: bytes(cast("i32", 99).sub(x)),
    butterfly: bytes(x.xor(4)).add(bytes(x.xor(32))),
  };
  expect(await scalarAmong(values)).toEqual([]);
});

test("a sum whose length is data is vectorised along that length", async () => {
  const [a, lengths] = [Input("a", i32, 1), Input("lengths", i32, 1)];
  const k = RDom("k", min(lengths(x), a.extent(0)));
  const f = Func("f", [x], sum(k, a(k)));
  const recipe = (s) => s.func(f).vectorize(k, 4);
  const inputs = {
    a: vector(Int32Array.from(counting(9, (i) => i + 1))),
    lengths: vector(Int32Array.of(-5, 3, 4, 7, 99)),
  };
  expect(await valuesOf(f, recipe, inputs, [5])).toEqual([0, 6, 10, 28, 45]);
  expect((await explain(f, { schedule: schedule(recipe) })).notes).toEqual([]);
});

describe("interleaved channels", () => {
  const [c, image] = [Var("c"), Input("image", u8, 2)];
  const swapped = Func("swapped", [c, x], image(cast(i32, 2).sub(c), x));
  const byPixels = (s) => s.func(swapped).bound(c, 0, 3).unroll(c).vectorize(x, 16);
  const data = Uint8Array.from(counting(4 * 35, (i) => i));

  test("are loaded and stored as whole vectors", async () => {
    const { notes, passes } = await explain(swapped, { schedule: schedule(byPixels) });
    expect(notes).toEqual([]);
    expect(passes.at(-1).ir).toMatch(/swapped\[x \* 48 \+ <0\.\.47>\] =/);
  });

  test.each([3, 4])("are right with %i bytes to a pixel", async (width) => {
    const expected = counting(3 * 35, (i) => width * Math.floor(i / 3) + 2 - (i % 3));
    const inputs = { image: { data: data.slice(0, width * 35), extents: [width, 35] } };
    expect(await valuesOf(swapped, byPixels, inputs, [3, 35])).toEqual(expected);
  });

  test("take their number from a specialisation", async () => {
    const first = Func("first", [x], image(0, x));
    const recipe = (s) => s.func(first).specialize(image.extent(0).eq(4)).vectorize(x, 16);
    expect((await explain(first, { schedule: schedule(recipe) })).notes).toEqual([]);
    expect(await valuesOf(first, recipe, { image: { data, extents: [4, 35] } }, [35])).toEqual(
      counting(35, (i) => 4 * i),
    );
  });

  test("keep their order when one store reads another's elements", async () => {
    const r = RDom("r", 1, 3);
    const running = Func("running", [c, x], image(c, x)).update({ over: [r], at: [r, x] }, (old, self) =>
      old.xor(self(r.sub(1), x)),
    );
    const recipe = (s) => s.func(running).bound(c, 0, 4).update(0).unroll(r).vectorize(x, 16);
    const expected = counting(4 * 35, (i) => [i, 1, i ^ 1, 0][i % 4]);
    expect(await valuesOf(running, recipe, { image: { data, extents: [4, 35] } }, [4, 35])).toEqual(expected);
  });
});

test.each([
  ["nibbles of 32-bit words", "u32", 4],
  ["bits of 32-bit words", "u32", 1],
  ["fields that cross bytes", "u16", 5],
  ["pairs of bits in bytes", "u8", 2],
])("%s are unpacked into bytes", async (_, type, bits) => {
  const [width, words] = [Number(type.slice(1)), Input("words", type, 1)];
  const fields = Math.floor(width / bits);
  const field = words(x.div(fields)).shr(cast(type, x.mod(fields).mul(bits)));
  const f = Func("f", [x], cast(u8, field.and(2 ** bits - 1)));
  const recipe = (s) => s.func(f).vectorize(x, 16 * fields);
  const data = globalThis[`Uint${width}Array`].from(counting(35, (i) => Math.imul(i + 1, 0x9e3779b1)));
  const expected = counting(35 * fields, (i) => (data[Math.floor(i / fields)] >>> ((i % fields) * bits)) % 2 ** bits);
  expect(await valuesOf(f, recipe, { words: vector(data) }, [35 * fields])).toEqual(expected);
  const { code } = await explain(f, { schedule: schedule(recipe) });
  expect(code.match(/v128\.load/g)).toHaveLength(width / 8);
});

test("16 by 16 bytes are transposed by 64 zips", async () => {
  const [y, bytes] = [Var("y"), Input("bytes", u8, 2)];
  const f = Func("f", [x, y], bytes(y, x));
  const recipe = (s) => s.func(f).bound(x, 0, 16).bound(y, 0, 16).vectorize(x).vectorize(y);
  const inputs = { bytes: { data: Uint8Array.from(counting(256, (i) => i)), extents: [16, 16] } };
  expect(await valuesOf(f, recipe, inputs, [16, 16])).toEqual(counting(256, (i) => 16 * (i % 16) + (i >> 4)));
  const { code } = await explain(f, { schedule: schedule(recipe) });
  expect(code.match(/i8x16\.(shuffle|swizzle)/g)).toHaveLength(64);
});

test.each([
  ["a product with a constant and a sum", (byte) => byte.mul(3).add(1), (byte) => 3 * byte + 1],
  ["a product with a constant and a mask", (byte) => byte.mul(5).and(15), (byte) => (5 * byte) & 15],
  ["a product of products", (byte) => byte.mul(3).mul(byte), (byte) => 3 * byte * byte],
])("bytes are summed in bytes after %s", async (_, term, plain) => {
  const bytes = Input("bytes", u8, 1);
  const each = RDom("each", bytes.extent(0));
  const f = Func("f", [x], sum(each, term(bytes(each))));
  const data = counting(75, (i) => (37 * i) % 256);
  const expected = data.reduce((total, byte) => (total + plain(byte)) % 256, 0);
  const inputs = { bytes: vector(Uint8Array.from(data)) };
  expect(await valuesOf(f, (s) => s.func(f).vectorize(each, 16), inputs, [1])).toEqual([expected]);
});
