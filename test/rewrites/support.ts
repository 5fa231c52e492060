import { cast, clamp, Func, Input, i32, RDom, sum, Var } from "bitloom";
import { randomBytes } from "../../src/support/random.ts";

export const [m, n] = [Var("m"), Var("n")];

const bitsOf = (type) => Number(type.slice(1));

/** A kind of operand: its type, its value in the language and in JavaScript, and the bytes of its two extremes. */
const kind = (type, value = (e) => e, plain = (code) => code) => ({
  type,
  value: (read) => value(cast(i32, read)),
  plain,
  extremes: type === "i8" ? [0x80, 0x7f] : [0, 0xff],
});

const levels = [-7, -2, 3, 9];

export const kinds = {
  u1: kind("u1"),
  u2: kind("u2"),
  u4: kind("u4"),
  u8: kind("u8"),
  i8: kind("i8"),
  signs: kind(
    "u1",
    (e) => e.mul(2).sub(1),
    (code) => 2 * code - 1,
  ),
  "u2 - 1": kind(
    "u2",
    (e) => e.sub(1),
    (code) => code - 1,
  ),
  "u4 - 8": kind(
    "u4",
    (e) => e.sub(8),
    (code) => code - 8,
  ),
  u3: kind(
    "u4",
    (e) => e.and(7),
    (code) => code & 7,
  ),
  "u5 - 16": kind(
    "u8",
    (e) => e.and(31).sub(16),
    (code) => (code & 31) - 16,
  ),
  u6: kind(
    "u8",
    (e) => e.shr(2),
    (code) => code >> 2,
  ),
  trits: kind("i8", (e) => clamp(e, -1, 1), Math.sign),
  uneven: kind(
    "u2",
    (e) => e.mul(5).sub(7).add(e.div(3)),
    (code) => levels[code],
  ),
};

/** The plain matmul `y` of two kinds of operand. */
export function matmul(weights, activations) {
  const [w, a] = [Input("w", kinds[weights].type, 2), Input("a", kinds[activations].type, 2)];
  const k = RDom("k", w.extent(0));
  return Func("y", [m, n], sum(k, kinds[weights].value(w(k, m)).mul(kinds[activations].value(a(k, n)))));
}

/** Random bytes, or `byte` throughout. */
export function tensor(name, extents, byte = undefined) {
  const { type } = kinds[name];
  const bytes = randomBytes(Math.ceil((extents[0] * extents[1] * bitsOf(type)) / 8), extents[1]).slice();
  if (byte !== undefined) bytes.fill(byte);
  return { data: type === "i8" ? new Int8Array(bytes.buffer) : bytes, extents };
}

function valuesOf(name, { data, extents }) {
  const { type, plain } = kinds[name];
  const bits = bitsOf(type);
  const codeAt = (i) => (bits === 8 ? data[i] : (data[(i * bits) >> 3] >> ((i * bits) & 7)) & (2 ** bits - 1));
  return Array.from({ length: extents[0] * extents[1] }, (_, i) => plain(codeAt(i)));
}

/** The product by a plain loop, which shares nothing with the compiler. */
export function plainProduct(weights, activations, { w, a }) {
  const [terms, rows] = w.extents;
  const [left, right] = [valuesOf(weights, w), valuesOf(activations, a)];
  return Int32Array.from({ length: rows * a.extents[1] }, (_, i) => {
    let total = 0;
    for (let k = 0; k < terms; k++) total += left[(i % rows) * terms + k] * right[Math.floor(i / rows) * terms + k];
    return total;
  });
}
