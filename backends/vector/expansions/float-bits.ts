/** Float operators spelled in integer ones. They are exact, which nothing that passes through a qfloat is. */

import { foldBitcast } from "../../../ir/analysis/fold.ts";
import { rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import { type Operator, type Rule, rule } from "../../../ir/simplify/rule.ts";
import { bitsOf, isFloat, isSigned, rangeOfType } from "../../../ir/types.ts";

const signBit = -(2 ** 31);
const bits = (value: number): number => Number(foldBitcast("i32", "f32", value));
export const bitsIn = (x: Expr): Expr => b.bitcast("i32", x);
const asFloat = (x: Expr): Expr => b.bitcast("f32", x);
const sizeOf = (x: Expr): Expr => b.and(bitsIn(x), ~signBit);
export const signBitOf = (x: Expr): Expr => b.and(bitsIn(x), signBit);
const exponentOf = (x: Expr): Expr => b.shr(sizeOf(x), 23);
const below = (x: Expr, limit: number): Expr => b.lt(sizeOf(x), bits(limit));
const isNumber = (x: Expr): Expr => b.le(sizeOf(x), bits(Infinity));
const word = (like: Expr, value: number): Expr => b.constant("i32", value, like.lanes);

/** Moves the leading one to the top, and rounds the 24 bits from there. Their leading one adds 1 to the exponent. */
function integerToFloat(x: Expr): Expr {
  const size = b.cast("u32", isSigned(x.type) ? b.unary("abs", x) : x);
  const zeros = b.unary("clz", size);
  const top = b.shl(size, zeros);
  const kept = b.shr(top, 8);
  const isExact = rangeOf(x).min >= -(2n ** 24n) && rangeOf(x).max <= 2n ** 24n;
  const rounded = isExact ? kept : b.add(kept, b.shr(b.add(b.add(b.and(top, 0xff), 0x7f), b.and(kept, 1)), 8));
  const magnitude = b.cast("i32", b.add(b.shl(b.sub(b.constantLike(zeros, 157), zeros), 23), rounded));
  const signed = rangeOf(x).min < 0n ? b.or(magnitude, b.and(x, signBit)) : magnitude;
  return asFloat(b.select(b.eq(x, 0), word(x, 0), signed));
}

function truncated(type: "i32" | "u32", x: Expr): Expr {
  const significand = b.cast("u32", b.or(b.shl(bitsIn(x), 8), signBit));
  const size = b.cast(type, b.shr(significand, b.cast("u32", b.sub(word(x, 158), exponentOf(x)))));
  const { min, max } = rangeOfType(type);
  const [zero, least, most] = [0n, min, max].map((value) => b.constant(type, value, x.lanes));
  const isNegative = b.lt(bitsIn(x), 0);
  const inRange = b.select(isNegative, type === "i32" ? b.sub(zero, size) : zero, size);
  const whole = b.select(below(x, Number(max) + 1), inRange, b.select(isNegative, least, most));
  return b.select(b.and(b.not(below(x, 1)), isNumber(x)), whole, zero);
}

/** Adds `carry(fraction mask, its width)` below the point and clears those bits. `toOne` decides for values below 1. */
function toWhole(x: Expr, carry: (mask: Expr, width: Expr) => Expr, toOne: Expr): Expr {
  const width = b.sub(word(x, 150), exponentOf(x));
  const mask = b.sub(b.shl(word(x, 1), width), 1);
  const large = b.select(below(x, 2 ** 23), b.and(b.add(bitsIn(x), carry(mask, width)), b.not(mask)), bitsIn(x));
  const small = b.or(signBitOf(x), b.select(toOne, word(x, bits(1)), word(x, 0)));
  return asFloat(b.select(below(x, 1), small, large));
}

const floatRule = (name: string, on: readonly Operator[], apply: (x: Expr, y: Expr, e: Expr) => Expr | false): Rule =>
  rule(name, on, (e) => e.args[0].type === "f32" && e.type !== "f16" && apply(e.args[0], e.args[1], e));

export const absByMasking = floatRule("abs-by-masking", ["abs"], (x) => asFloat(sizeOf(x)));

export const conversionInIntegers = rule("conversion-in-integers", ["cast"], ({ type, args: [x] }) => {
  return type === "f32" && (x.type === "i32" || x.type === "u32") && integerToFloat(x);
});

/** For a target whose float vectors can only be added, subtracted, multiplied and tested with `<`. */
export const floatsInIntegers: readonly Rule[] = [
  absByMasking,
  floatRule("negation-by-xor", ["neg"], (x) => asFloat(b.xor(bitsIn(x), signBit))),
  floatRule("ceiling-from-floor", ["ceil"], (x) => b.unary("neg", b.unary("floor", b.unary("neg", x)))),
  floatRule("floor-in-integers", ["floor"], (x) => {
    const isBelowZero = b.and(b.lt(bitsIn(x), 0), b.ne(sizeOf(x), 0));
    return toWhole(x, (mask) => b.and(mask, b.shr(bitsIn(x), 31)), isBelowZero);
  }),
  floatRule("rounding-in-integers", ["round"], (x) => {
    const toEven = (mask: Expr, width: Expr): Expr => b.add(b.shr(mask, 1), b.and(b.shr(bitsIn(x), width), 1));
    return toWhole(x, toEven, b.lt(word(x, bits(0.5)), sizeOf(x)));
  }),
  floatRule("unequal-from-equal", ["ne"], (x, y) => b.not(b.eq(x, y))),
  floatRule("equal-from-less", ["eq"], (x, y) => b.and(b.le(x, y), b.not(b.lt(x, y)))),
  floatRule("at-most-from-less", ["le"], (x, y) => b.and(b.not(b.lt(y, x)), b.and(isNumber(x), isNumber(y)))),
  floatRule("truncation-in-integers", ["cast"], (x, _, { type }) =>
    type === "bool" ? b.ne(sizeOf(x), 0) : (type === "i32" || type === "u32") && truncated(type, x),
  ),
  rule("conversion-through-words", ["cast"], ({ type, args: [x] }) => {
    return type === "f32" && !isFloat(x.type) && bitsOf(x.type) < 32 && b.cast("f32", b.cast("i32", x));
  }),
];
