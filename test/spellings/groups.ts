/** Groups of spellings. Those of one group have the same value for every input, and are scheduled alike. */
import {
  abs,
  average,
  cast,
  clamp,
  Func,
  Input,
  max,
  min,
  RDom,
  roundingAverage,
  roundingShr,
  saturatingAdd,
  saturatingCast,
  saturatingSub,
  schedule,
  select,
  sum,
  Var,
} from "bitloom";

const [length, terms, rows] = [1024, 512, 32];
/** Every Input is given this many. */
export const elements = terms * rows;

const [x, k] = [Var("x"), RDom("k", terms)];
const [u8, u16, i16, i32, i64] = ["u8", "u16", "i16", "i32", "i64"].map((type) => (value) => cast(type, value));

const inputsOf = (types) => types.map((type, i) => Input("ab"[i], type, 1));
const table = Input("table", "u8", 1);

/** Spellings of `f(a(x), b(x))`, in vectors along `x`. */
const elementWise = (types, ...spellings) => ({
  inputs: [...inputsOf(types), table],
  extent: length,
  build: (spelling, [a, b]) => {
    const output = Func("out", [x], spelling(a(x), b(x)));
    return [output, schedule((s) => s.func(output).bound(x, 0, length).vectorize(x, 128))];
  },
  spellings,
});

/** Spellings of the term of a matrix times a vector. */
const summed = (types, directives, ...spellings) => ({
  inputs: inputsOf(types),
  extent: rows,
  build: (spelling, [w, a]) => {
    const output = Func("out", [x], sum(k, spelling(w(x.mul(terms).add(k)), a(k))));
    return [output, schedule((s) => directives(s.func(output).bound(x, 0, rows), w))];
  },
  spellings,
});

const alongK = (func) => func.vectorize(k, 128);
const byRows = (func, weights) => func.multiplyByRows(k, weights, { bytes: true, lanes: 32 });

const signed = [
  (w, a) => i32(w).mul(2).sub(1).mul(i32(a)),
  (w, a) => select(cast("bool", w), i32(a), i32(a).neg()),
  (w, a) => i32(select(u8(w).eq(0), i16(0).sub(i16(a)), i16(a))),
  (w, a) => i32(a).mul(select(i32(w).eq(1), 1, -1)),
  (w, a) => i32(w).mul(i32(a)).shl(1).sub(i32(a)),
];

const lessOne = [
  (w, a) => i32(w).sub(1).mul(i32(a)),
  (w, a) => i32(w).mul(i32(a)).sub(i32(a)),
  (w, a) => i32(i16(a).mul(i16(w).add(-1))),
];

export const groups = {
  "a product of bytes": summed(
    ["i8", "u8"],
    alongK,
    (w, a) => i32(a).mul(i32(w)),
    (w, a) => i32(w).mul(i32(a)),
    (w, a) => i32(i16(a).mul(i16(w))),
    (w, a) => i32(i64(a).mul(i64(w))),
    (w, a) => i32(u16(a)).mul(i32(i16(w))),
  ),
  "weights less one": summed(["u2", "i8"], alongK, ...lessOne),
  "weights less one, rewritten": summed(["u2", "i8"], byRows, ...lessOne),
  signs: summed(["u1", "i8"], alongK, ...signed),
  "signs, rewritten": summed(["u1", "i8"], byRows, ...signed),
  "a sum in its own Func or nested": {
    inputs: inputsOf(["u8"]),
    extent: length - 128,
    build: (place, [a]) => {
      const r = RDom("r", 4);
      const output = Func("out", [x], place(r, u16(a(x.add(r)))).add(1));
      return [
        output,
        schedule((s) =>
          s
            .func(output)
            .bound(x, 0, length - 128)
            .vectorize(x, 128),
        ),
      ];
    },
    spellings: [
      (r, term) => sum(r, term),
      (r, term) => Func("total", [x], sum(r, term))(x),
      (r, term) => Func("total", [x], u16(0)).update({ over: [r] }, (old) => term.add(old))(x),
    ],
  },
  "an index of four bits": elementWise(
    ["u8", "u8"],
    (c) => table(i32(c).and(15)),
    (c) => table(i32(c).mod(16)),
    (c) => table(i32(c).sub(i32(c).div(16).mul(16))),
    (c) => table(i32(c.sub(c.shr(4).shl(4)))),
    (c) => table(i32(c.shl(4).shr(4))),
  ),
  "a clamped index": elementWise(
    ["i32", "u8"],
    (c) => table(clamp(c, 0, 15)),
    (c) => table(min(15, max(0, c))),
    (c) => table(select(c.lt(0), 0, select(c.lt(16), c, 15))),
    (c) => table(select(c.ge(15), 15, select(c.gt(0), c, 0))),
  ),
  "an index held below 16": elementWise(
    ["u32", "u8"],
    (c) => table(i32(min(c, 15))),
    (c) => table(i32(select(c.lt(16), c, 15))),
    (c) => table(select(c.gt(15), 15, i32(c))),
  ),
  "a field": elementWise(
    ["u16", "u8"],
    (a) => u8(a.shr(4).and(63)),
    (a) => u8(a.div(16).mod(64)),
    (a) => u8(a.and(0x3f0).shr(4)),
    (a) => u8(a.shl(6).shr(10)),
    (a) => u8(i32(a).mod(1024).div(16)),
  ),
  "two fields joined": elementWise(
    ["u8", "u8"],
    (a, b) => a.shl(4).or(b.and(15)),
    (a, b) => b.mod(16).add(a.mul(16)),
    (a, b) => u8(i32(a).mul(16).add(i32(b).and(15))),
  ),
  "rounding down": elementWise(
    ["i16", "u8"],
    (a) => a.and(-8),
    (a) => a.div(8).mul(8),
    (a) => a.sub(a.mod(8)),
  ),
  "a binomial": elementWise(
    ["u8", "u8"],
    (a, b) => u16(a).add(u16(b).mul(2)),
    (a, b) => u16(b).shl(1).add(u16(a)),
    (a, b) => u16(b).add(u16(a)).add(u16(b)),
    (a, b) => u16(i32(a).add(i32(b).mul(2))),
  ),
  "a minimum": elementWise(
    ["i16", "i16"],
    (a, b) => min(a, b),
    (a, b) => select(a.lt(b), a, b),
    (a, b) => select(a.ge(b), b, a),
    (a, b) => i16(min(i32(b), i32(a))),
  ),
  "a magnitude": elementWise(
    ["i16", "u8"],
    (a) => abs(a),
    (a) => select(a.lt(0), a.neg(), a),
    (a) => max(a, a.mul(-1)),
    (a) => a.xor(a.shr(15)).sub(a.shr(15)),
  ),
  "a distance": elementWise(
    ["u8", "u8"],
    (a, b) => max(a, b).sub(min(a, b)),
    (a, b) => select(a.gt(b), a.sub(b), b.sub(a)),
    (a, b) => u8(abs(i16(a).sub(i16(b)))),
  ),
  "a saturating cast": elementWise(
    ["i16", "u8"],
    (a) => saturatingCast("u8", a),
    (a) => u8(min(max(i32(a), 0), 255)),
    (a) => select(a.lt(0), 0, select(a.gt(255), 255, u8(a))),
  ),
  "a saturating sum": elementWise(
    ["u8", "u8"],
    (a, b) => saturatingAdd(a, b),
    (a, b) => u8(min(u16(a).add(u16(b)), 255)),
    (a, b) => saturatingCast("u8", i32(b).add(i32(a))),
    (a, b) => select(a.add(b).lt(a), 255, a.add(b)),
    (a, b) => a.add(min(b, u8(255).sub(a))),
  ),
  "a saturating difference": elementWise(
    ["u8", "u8"],
    (a, b) => saturatingSub(a, b),
    (a, b) => u8(max(i16(a).sub(i16(b)), 0)),
    (a, b) => select(a.gt(b), a.sub(b), 0),
    (a, b) => max(a, b).sub(b),
  ),
  "a signed saturating sum": elementWise(
    ["i16", "i16"],
    (a, b) => saturatingAdd(a, b),
    (a, b) => i16(clamp(i32(a).add(i32(b)), -32768, 32767)),
  ),
  "a rounding average": elementWise(
    ["u8", "u8"],
    (a, b) => roundingAverage(a, b),
    (a, b) => u8(u16(a).add(u16(b)).add(1).shr(1)),
    (a, b) => u8(i32(b).add(1).add(i32(a)).div(2)),
    (a, b) => a.or(b).sub(a.xor(b).shr(1)),
  ),
  "an average": elementWise(
    ["i32", "i32"],
    (a, b) => average(a, b),
    (a, b) => i32(i64(a).add(i64(b)).shr(1)),
  ),
  "a rounding shift": elementWise(
    ["i16", "u8"],
    (a) => roundingShr(a, 3),
    (a) => i16(i32(a).add(4).div(8)),
  ),
};
