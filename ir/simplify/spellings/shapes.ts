/** What the spelling rules look for, whichever way it is written. */

import { beforeWidening, cannotWrap, rangeOf } from "../../analysis/range.ts";
import { cast, constant, constantValue, isBinary, mul } from "../../build.ts";
import type { Expr } from "../../expr.ts";
import { bitsOf, isInteger, isStorageOnly, type Type } from "../../types.ts";
import { type Operator, type Rule, rule } from "../rule.ts";

/** The integer types that users compute in. They wrap, unlike `index`. */
export const wraps = (type: Type): boolean => isInteger(type) && type !== "index" && !isStorageOnly(type);

/** A rule for scalars of those types. */
export const integerRule = (name: string, on: readonly Operator[], apply: Rule["apply"]): Rule =>
  rule(name, on, (e) => e.lanes === 1 && wraps(e.type) && apply(e));

/** The value of an integer constant. */
export function numberOf(e: Expr): bigint | undefined {
  const value = isInteger(e.type) ? constantValue(e) : undefined;
  return value === undefined ? undefined : BigInt(value);
}

/** n, if `value` is 2^n. */
export const exponentOf = (value: bigint | undefined): number | undefined =>
  value !== undefined && value > 0n && (value & (value - 1n)) === 0n ? value.toString(2).length - 1 : undefined;

/** The constant by which `e` shifts in the direction `op`. */
export function placesOf(e: Expr, op: "shl" | "shr"): bigint | undefined {
  const count = isBinary(e, op) ? numberOf(e.args[1]) : undefined;
  return count === undefined ? undefined : count & BigInt(bitsOf(e.type) - 1);
}

/** The operands of a commutative operator, in both orders. */
export const eitherOrder = ({ args }: Expr): (readonly Expr[])[] => [args, args.toReversed()];

/** The other operand and the constant, if `e` is the commutative `op` and has one. */
export function withConstant(e: Expr, op: "mul" | "and" | "min" | "max"): readonly [Expr, bigint] | undefined {
  const found = isBinary(e, op) ? eitherOrder(e).find(([, right]) => numberOf(right) !== undefined) : undefined;
  return found && [found[0], numberOf(found[1]) as bigint];
}

export function multipleOf(e: Expr): readonly [Expr, bigint] | undefined {
  const places = placesOf(e, "shl");
  return places === undefined ? withConstant(e, "mul") : [e.args[0], 1n << places];
}

/** Whether two integers are equal, though one may have been widened. */
export const sameValue = (a: Expr, b: Expr): boolean =>
  beforeWidening(a) === beforeWidening(b) || (numberOf(a) !== undefined && numberOf(a) === numberOf(b));

export const isBit = (e: Expr): boolean => rangeOf(e).min >= 0n && rangeOf(e).max <= 1n;

const elementWise = new Set<Expr["kind"]>(["binary", "unary", "select"]);

/** Whether `e` is made from values of at most `bits` bits, and so could be computed in such lanes. */
export function comesFrom(bits: number, e: Expr, depth = 3): boolean {
  const source = beforeWidening(e);
  if (source.kind === "constant" || bitsOf(source.type) <= bits || source.args[0]?.type === "bool") return true;
  const { min, max } = rangeOf(source);
  const isNarrow = max - min < 1n << BigInt(bits) && elementWise.has(source.kind) && source.type !== "index";
  return isNarrow && depth > 0 && source.args.every((arg) => comesFrom(bits, arg, depth - 1));
}

/** The canonical form of `cast(type, e)`, for a canonical integer `e`. A product is taken in the type of its result. */
export function converted(type: Type, e: Expr): Expr {
  const [value, source] = [numberOf(e), beforeWidening(e)];
  if (value !== undefined) return constant(type, value);
  const bits = bitsOf(type);
  if (source.type === type || !isBinary(source, "mul") || !wraps(source.type) || bits === 8 || bits === 64)
    return cast(type, source);
  const isSame =
    bits > bitsOf(source.type) ? cannotWrap(source) : source.args.every((factor) => comesFrom(bits, factor));
  const [a, b] = source.args.map(beforeWidening);
  return isSame ? mul(cast(type, a), cast(type, b)) : cast(type, source);
}
