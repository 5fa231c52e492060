/**
 * Operators spelled in simpler ones, for targets that lack them. Each expansion is exact on scalars and vectors. Its
 * result may hold further operators that a target expands in turn.
 */

import { rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Binary, Expr, Unary } from "../../../ir/expr.ts";
import { bitsOf, integerType, isSigned, rangeOfType } from "../../../ir/types.ts";

/** These expansions rely on wrapping, which an `index` is assumed never to do. */
const wrapping = (x: Expr): Expr => (x.type === "index" ? b.cast("i32", x) : x);
export const unsigned = (x: Expr): Expr => b.cast(integerType(false, bitsOf(x.type)), x);
/** All ones where `x` is negative. */
const signOf = (x: Expr): Expr => b.shr(x, bitsOf(x.type) - 1);
const zeroLike = (x: Expr): Expr => b.constantLike(x, 0);

/** `ctz` or `clz`, as a population count. */
export function expandZeroCount(e: Unary): Expr {
  let x = unsigned(e.args[0]);
  if (e.op === "ctz") return b.cast(e.type, b.unary("popcount", b.and(b.sub(x, 1), b.not(x))));
  for (let width = 1; width < bitsOf(e.type); width *= 2) x = b.or(x, b.shr(x, width));
  return b.cast(e.type, b.unary("popcount", b.not(x)));
}

export function expandSaturating(e: Binary): Expr {
  const [x, y] = e.args.map(wrapping);
  const adds = e.op === "addSaturating";
  if (!isSigned(e.type)) return adds ? b.add(x, b.min(y, b.not(x))) : b.sub(b.max(x, y), y);
  const wrapped = adds ? b.add(x, y) : b.sub(x, y);
  const overflowed = b.lt(b.and(b.xor(x, wrapped), b.xor(y, adds ? wrapped : x)), 0);
  return b.cast(e.type, b.select(overflowed, b.xor(signOf(x), rangeOfType(x.type).max), wrapped));
}

export function expandAverage(e: Binary): Expr {
  const [x, y] = e.args.map(wrapping);
  const halfOfDifferent = b.shr(b.xor(x, y), 1);
  return b.cast(e.type, e.op === "average" ? b.add(b.and(x, y), halfOfDifferent) : b.sub(b.or(x, y), halfOfDifferent));
}

/** Integer `min` or `max`, as a comparison and a select. */
export function expandExtreme(e: Binary): Expr {
  const [x, y] = e.args;
  return e.op === "min" ? b.select(b.lt(x, y), x, y) : b.select(b.lt(x, y), y, x);
}

/** A shift whose count differs between lanes, as one constant shift for each bit of the count. */
export function expandVariableShift(e: Binary): Expr {
  const count = wrapping(e.args[1]);
  const { min, max } = rangeOf(count);
  let x = wrapping(e.args[0]);
  for (let step = 1; step < bitsOf(e.type) && (min < 0n || step <= max); step *= 2) {
    x = b.select(b.eq(b.and(count, step), 0), x, b.binary(e.op, x, step));
  }
  return b.cast(e.type, x);
}

/** Signed Euclidean `div`, as an unsigned one: below zero, the quotient is the complement of the complement's. */
export function expandSignedDivision(e: Binary): Expr {
  const [x, y] = e.args.map(wrapping);
  const known = b.constantValue(e.args[1]);
  const { min, max } = rangeOf(y);
  const magnitude = known === undefined ? unsigned(min >= 0n ? y : b.unary("abs", y)) : known < 0 ? -known : known;
  const complemented = (value: Expr): Expr => (rangeOf(x).min >= 0n ? value : b.xor(value, signOf(x)));
  let quotient = complemented(b.cast(x.type, b.div(unsigned(complemented(x)), magnitude)));
  if (min < 0n) quotient = b.select(b.lt(y, 0), b.unary("neg", quotient), quotient);
  return b.cast(e.type, min > 0n || max < 0n ? quotient : b.select(b.eq(y, 0), zeroLike(x), quotient));
}

/** `mod`, from the quotient. */
export function expandRemainder(e: Binary): Expr {
  const [x, y] = e.args.map(wrapping);
  const { min, max } = rangeOf(y);
  const divisor = min === max ? b.constantLike(x, min) : y;
  const rest = b.sub(x, b.mul(b.div(x, divisor), divisor));
  return b.cast(e.type, min > 0n || max < 0n ? rest : b.select(b.eq(y, 0), zeroLike(x), rest));
}

/**
 * An unsigned value of at most 32 bits over a constant, as a multiplication. See Granlund and Montgomery, "Division by
 * Invariant Integers using Multiplication".
 */
export function expandDivisionByConstant(x: Expr, divisor: bigint): Expr {
  const greatest = rangeOf(x).max;
  if (divisor === 0n || divisor > greatest) return zeroLike(x);
  if ((divisor & (divisor - 1n)) === 0n) return b.shr(x, divisor.toString(2).length - 1);
  if (2n * divisor > greatest) return b.cast(x.type, b.le(b.constantLike(x, divisor), x));
  const reciprocal = (shift: bigint): bigint => ((1n << shift) + divisor - 1n) / divisor;
  let shift = 0n;
  while ((reciprocal(shift) * divisor - (1n << shift)) * greatest >= 1n << shift) shift++;
  const factor = reciprocal(shift);
  const bits = BigInt(bitsOf(x.type));
  if (factor * greatest < 1n << bits) return b.shr(b.mul(x, factor), shift);
  const wide = b.cast(integerType(false, 2 * bitsOf(x.type)), x);
  if (factor < 1n << bits) return b.cast(x.type, b.shr(b.mul(wide, factor), shift));
  const high = b.cast(x.type, b.shr(b.mul(wide, factor - (1n << bits)), bits));
  return b.shr(b.binary("average", x, high), shift - bits - 1n);
}

/** An unsigned `div` of values below 2^16, where rounding a float quotient never reaches the next integer. */
export function expandDivisionThroughFloats(e: Binary): Expr {
  const [x, y] = e.args;
  const quotient = b.cast(e.type, b.cast("i32", b.div(b.cast("f32", x), b.cast("f32", y))));
  return rangeOf(y).min > 0n ? quotient : b.select(b.eq(y, 0), zeroLike(x), quotient);
}

/** A cast from `f32` to an integer of under 32 bits, through `i32`. */
export function expandNarrowTruncation(e: Expr): Expr {
  const { min, max } = rangeOfType(e.type);
  return b.cast(e.type, b.min(b.max(b.cast("i32", e.args[0]), min), max));
}

/** Any operator on `bool` operands, computed in bytes. */
export function expandBoolean(e: Unary | Binary): Expr {
  const bytes = e.args.map((arg) => b.cast("u8", arg));
  const result = b.withArgs(e, bytes);
  if (e.op === "addSaturating") return b.ne(result, 0);
  return result.type === "bool" ? result : b.ne(b.and(result, 1), 0);
}
