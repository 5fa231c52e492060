/** Integer division, for which Hexagon has no instruction. Nothing here branches, so it can be hoisted and pipelined. */
import * as b from "../../../ir/build.ts";
import type { Binary, Expr } from "../../../ir/expr.ts";
import { bitsOf, isSigned } from "../../../ir/types.ts";
import * as expand from "./integers.ts";

/** The upper half of the product of two `u32` or two `u64` values. */
function upperProduct(x: Expr, y: Expr): Expr {
  const wide = (word: Expr): Expr => b.cast("u64", word);
  if (x.type === "u32") return b.cast("u32", b.shr(b.mul(wide(x), wide(y)), 32));
  const low = (long: Expr): Expr => wide(b.cast("u32", long));
  const high = (long: Expr): Expr => low(b.shr(long, 32));
  const first = b.add(b.mul(high(x), low(y)), high(b.mul(low(x), low(y))));
  const second = b.add(b.mul(low(x), high(y)), low(first));
  return b.add(b.add(b.mul(high(x), high(y)), high(first)), high(second));
}

/**
 * A float gives 21 bits of 2^bits / y, from below, and Newton steps bring that within 2. The quotient is then at most
 * 2 too small.
 */
function byReciprocal(x: Expr, y: Expr): Expr {
  const bits = bitsOf(x.type);
  const almostWhole = b.constant("f32", 2 ** bits * (1 - 2 ** -22));
  let inverse = b.cast(x.type, b.div(almostWhole, b.cast("f32", y)));
  for (let exact = 21; exact < bits; exact *= 2) {
    inverse = b.add(inverse, upperProduct(inverse, b.mul(b.unary("neg", y), inverse)));
  }
  const estimate = upperProduct(x, inverse);
  const rest = b.sub(x, b.mul(estimate, y));
  const short = b.select(b.lt(b.sub(rest, y), y), b.constantLike(x, 1), b.constantLike(x, 2));
  const quotient = b.select(b.lt(rest, y), estimate, b.add(estimate, short));
  return b.select(b.eq(y, 0), b.constantLike(x, 0), quotient);
}

/** `div` or `mod` of scalars, or of a vector by a constant. */
export function expandDivision(e: Binary): Expr {
  if (e.op === "mod") return expand.expandRemainder(e);
  if (isSigned(e.type)) return expand.expandSignedDivision(e);
  const [x, y] = e.args;
  const divisor = b.constantValue(y);
  if (bitsOf(e.type) === 64) return byReciprocal(x, y);
  if (divisor !== undefined) return expand.expandDivisionByConstant(x, BigInt(divisor));
  return e.type === "u32" ? byReciprocal(x, y) : expand.expandDivisionThroughFloats(e);
}
