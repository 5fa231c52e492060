/** Integer operators spelled in simpler ones. Each is exact on scalars and vectors, and may be expanded in turn. */

import { rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Binary, Expr, Unary } from "../../../ir/expr.ts";
import { type Operator, operatorOf, rule } from "../../../ir/simplify/rule.ts";
import { bitsOf, integerType, isInteger, isSigned, rangeOfType } from "../../../ir/types.ts";

/** These expansions rely on wrapping, which an `index` is assumed never to do. */
export const wrapping = (x: Expr): Expr => (x.type === "index" ? b.cast("i32", x) : x);
export const unsigned = (x: Expr): Expr => b.cast(integerType(false, bitsOf(x.type)), x);
/** All ones where `x` is negative. */
export const signOf = (x: Expr): Expr => b.shr(x, bitsOf(x.type) - 1);

/** A rule for operators on integers. It is given the operands ready to wrap, and its result is cast back. */
export const integerRule = (
  name: string,
  on: readonly Operator[],
  apply: (e: Expr, x: Expr, y: Expr) => Expr | false,
) =>
  rule(name, on, (e) => {
    const result = isInteger(e.type) && apply(e, wrapping(e.args[0]), e.args[1] && wrapping(e.args[1]));
    return result && b.cast(e.type, result);
  });

export const negationBySubtracting = integerRule("negation-by-subtracting", ["neg"], (_, x) =>
  b.sub(b.constantLike(x, 0), x),
);

export const complementByXor = integerRule("complement-by-xor", ["not"], (_, x) => b.xor(x, -1));

export const absOfNonNegative = integerRule("abs-of-non-negative", ["abs"], (_, x) => rangeOf(x).min >= 0n && x);

export const absByMaximum = integerRule(
  "abs-by-maximum",
  ["abs"],
  (e, x) => isSigned(e.type) && b.max(x, b.unary("neg", x)),
);

export const zeroCountByPopcount = integerRule("zero-count-by-popcount", ["ctz", "clz"], (e, operand) => {
  let x = unsigned(operand);
  if (operatorOf(e) === "ctz") return b.unary("popcount", b.and(b.sub(x, 1), b.not(x)));
  for (let width = 1; width < bitsOf(e.type); width *= 2) x = b.or(x, b.shr(x, width));
  return b.unary("popcount", b.not(x));
});

export const narrowCountInWords = integerRule("narrow-count-in-words", ["popcount", "ctz", "clz"], (e, x) => {
  const [{ op }, bits] = [e as Unary, bitsOf(e.type)];
  if (bits >= 32) return false;
  const word = b.cast("u32", unsigned(x));
  const count = b.unary(op, op === "ctz" ? b.or(word, 2 ** bits) : word);
  return op === "clz" ? b.sub(count, 32 - bits) : count;
});

export const saturationByTesting = integerRule(
  "saturation-by-testing",
  ["addSaturating", "subSaturating"],
  (e, x, y) => {
    const adds = b.isBinary(e, "addSaturating");
    if (!isSigned(e.type)) return adds ? b.add(x, b.min(y, b.not(x))) : b.sub(b.max(x, y), y);
    const wrapped = adds ? b.add(x, y) : b.sub(x, y);
    const overflowed = b.lt(b.and(b.xor(x, wrapped), b.xor(y, adds ? wrapped : x)), 0);
    return b.select(overflowed, b.xor(signOf(x), rangeOfType(x.type).max), wrapped);
  },
);

export const averageByBits = integerRule("average-by-bits", ["average", "averageUp"], (e, x, y) => {
  const halfOfDifferent = b.shr(b.xor(x, y), 1);
  return b.isBinary(e, "average") ? b.add(b.and(x, y), halfOfDifferent) : b.sub(b.or(x, y), halfOfDifferent);
});

/** It keeps an `index` as it is, which a target may hold in more than 32 bits. */
export const extremeBySelect = rule("extreme-by-select", ["min", "max"], (e) => {
  const [x, y] = e.args;
  return isInteger(e.type) && (b.isBinary(e, "min") ? b.select(b.lt(x, y), x, y) : b.select(b.lt(x, y), y, x));
});

/** A shift whose count differs between lanes, as one constant shift for each bit of the count. */
export const shiftBitByBit = integerRule("shift-bit-by-bit", ["shl", "shr"], (e, value, count) => {
  if (count.lanes === 1 || count.kind === "broadcast") return false;
  const { min, max } = rangeOf(count);
  let x = value;
  for (let step = 1; step < bitsOf(e.type) && (min < 0n || step <= max); step *= 2) {
    x = b.select(b.eq(b.and(count, step), 0), x, b.binary((e as Binary).op, x, step));
  }
  return x;
});

export const narrowTruncation = rule("narrow-truncation", ["cast"], ({ type, args: [x] }) => {
  if (x.type !== "f32" || !isInteger(type) || bitsOf(type) >= 32) return undefined;
  const { min, max } = rangeOfType(type);
  return b.cast(type, b.min(b.max(b.cast("i32", x), min), max));
});

/** A shift's count as every instruction takes it: below the type's width. */
export function shiftCountOf({ type, args: [, count] }: Expr): Expr {
  const [{ min, max }, known, lastBit] = [rangeOf(count), b.constantValue(count), BigInt(bitsOf(type) - 1)];
  if (known !== undefined) return b.constantLike(count, BigInt(known) & lastBit);
  if (count.kind === "broadcast" && (min < 0n || max > lastBit))
    return b.broadcast(b.and(count.args[0], lastBit), count.lanes);
  return min >= 0n && max <= lastBit ? count : b.and(count, lastBit);
}
