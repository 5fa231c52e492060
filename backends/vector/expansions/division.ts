/** Integer division, brought down to an unsigned quotient and then to multiplications. Nothing here branches. */

import { rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import type { Rule } from "../../../ir/simplify/rule.ts";
import { bitsOf, integerType, isSigned, rangeFits } from "../../../ir/types.ts";
import { integerRule, signOf, unsigned } from "./integers.ts";

const zeroWhere = (divisor: Expr, otherwise: Expr): Expr => {
  const { min, max } = rangeOf(divisor);
  return min > 0n || max < 0n ? otherwise : b.select(b.eq(divisor, 0), b.constantLike(otherwise, 0), otherwise);
};

export const remainderFromQuotient = integerRule("remainder-from-quotient", ["mod"], (e, x, y) => {
  const known = b.constantValue(e.args[1]);
  const divisor = known === undefined ? y : b.constantLike(x, known);
  return zeroWhere(divisor, b.sub(x, b.mul(b.div(x, divisor), divisor)));
});

/** Below zero, a Euclidean quotient is the complement of the complement's. */
export const signedFromUnsigned = integerRule("signed-from-unsigned", ["div"], (e, x, y) => {
  if (!isSigned(e.type)) return false;
  const known = b.constantValue(e.args[1]);
  const [mayBeNegative, mayFlip] = [x, y].map((operand) => rangeOf(operand).min < 0n);
  const size = known === undefined ? unsigned(mayFlip ? b.unary("abs", y) : y) : known < 0 ? -known : known;
  const complemented = (value: Expr): Expr => (mayBeNegative ? b.xor(value, signOf(x)) : value);
  let quotient = complemented(b.cast(x.type, b.div(unsigned(complemented(x)), size)));
  if (mayFlip) quotient = b.select(b.lt(y, 0), b.unary("neg", quotient), quotient);
  return mayBeNegative ? zeroWhere(y, quotient) : quotient;
});

const twiceAsWide = (x: Expr): Expr => b.cast(integerType(false, 2 * bitsOf(x.type)), x);

/** The upper half of the product of two unsigned values, from the products of their own halves. */
function upperProductByHalves(x: Expr, y: Expr): Expr {
  const half = bitsOf(x.type) / 2;
  const part = (whole: Expr, from: number): Expr => {
    const known = b.constantValue(whole);
    if (known !== undefined) return b.constantLike(whole, BigInt.asUintN(half, BigInt(known) >> BigInt(from)));
    return twiceAsWide(b.cast(integerType(false, half), from > 0 ? b.shr(whole, from) : whole));
  };
  const [low, high] = [(whole: Expr) => part(whole, 0), (whole: Expr) => part(whole, half)];
  const first = b.add(b.mul(high(x), low(y)), high(b.mul(low(x), low(y))));
  const second = b.add(b.mul(low(x), high(y)), low(first));
  return b.add(b.add(b.mul(high(x), high(y)), high(first)), high(second));
}

/**
 * See Granlund and Montgomery, "Division by Invariant Integers using Multiplication". `widestLane` is the most bits
 * that the target multiplies in a lane of a vector. Its scalars have 64.
 */
export const divisionByConstant = (widestLane: number): Rule =>
  integerRule("division-by-constant", ["div"], (e, x, y) => {
    const known = b.constantValue(y);
    if (known === undefined || isSigned(e.type)) return false;
    const [divisor, greatest, bits] = [BigInt(known), rangeOf(x).max, BigInt(bitsOf(x.type))];
    if (divisor === 0n || divisor > greatest) return b.constantLike(x, 0);
    if ((divisor & (divisor - 1n)) === 0n) return b.shr(x, divisor.toString(2).length - 1);
    if (2n * divisor > greatest) return b.cast(x.type, b.le(y, x));
    const reciprocal = (shift: bigint): bigint => ((1n << shift) + divisor - 1n) / divisor;
    let shift = 0n;
    while ((reciprocal(shift) * divisor - (1n << shift)) * greatest >= 1n << shift) shift++;
    if (reciprocal(shift) * greatest < 1n << bits) return b.shr(b.mul(x, reciprocal(shift)), shift);
    const widens = 2 * Number(bits) <= (e.lanes === 1 ? 64 : widestLane);
    if (!widens && shift < bits) shift = bits;
    const scaled = (factor: bigint, down: bigint): Expr => {
      if (widens) return b.cast(x.type, b.shr(b.mul(twiceAsWide(x), factor), down));
      const upper = upperProductByHalves(x, b.constantLike(x, factor));
      return down > bits ? b.shr(upper, down - bits) : upper;
    };
    const factor = reciprocal(shift);
    if (factor < 1n << bits) return scaled(factor, shift);
    return b.shr(b.binary("average", x, scaled(factor - (1n << bits), bits)), shift - bits - 1n);
  });

/** Below 2^16, rounding a float quotient never reaches the next integer. */
export const divisionThroughFloats = integerRule("division-through-floats", ["div"], (e, x, y) => {
  if (!e.args.every((arg) => rangeFits(rangeOf(arg), "u16")) || bitsOf(e.type) === 64) return false;
  return zeroWhere(y, b.cast(x.type, b.cast("i32", b.div(b.cast("f32", x), b.cast("f32", y)))));
});

/**
 * For scalars of 32 or 64 bits. A float gives 21 bits of 2^bits / y, from below, and Newton steps bring that within 2.
 * The quotient is then at most 2 too small.
 */
export const divisionByReciprocal = integerRule("division-by-reciprocal", ["div"], (e, x, y) => {
  if (e.type !== "u32" && e.type !== "u64") return false;
  const bits = bitsOf(x.type);
  const upperProduct = (p: Expr, q: Expr): Expr =>
    bits === 64 ? upperProductByHalves(p, q) : b.cast("u32", b.shr(b.mul(twiceAsWide(p), twiceAsWide(q)), 32));
  const almostWhole = b.constant("f32", 2 ** bits * (1 - 2 ** -22), e.lanes);
  let inverse = b.cast(x.type, b.div(almostWhole, b.cast("f32", y)));
  for (let exact = 21; exact < bits; exact *= 2) {
    inverse = b.add(inverse, upperProduct(inverse, b.mul(b.unary("neg", y), inverse)));
  }
  const estimate = upperProduct(x, inverse);
  const rest = b.sub(x, b.mul(estimate, y));
  const short = b.select(b.lt(b.sub(rest, y), y), b.constantLike(x, 1), b.constantLike(x, 2));
  return zeroWhere(y, b.select(b.lt(rest, y), estimate, b.add(estimate, short)));
});
