/** Finds the minimum, maximum or magnitude that a select spells out. */

import { rangeOf } from "../../analysis/range.ts";
import { binary, cast, constantLike, isBinary, unary } from "../../build.ts";
import type { Expr } from "../../expr.ts";
import { isSigned, rangeFits } from "../../types.ts";
import { converted, eitherOrder, numberOf, sameValue, wraps } from "./shapes.ts";
import { cancel } from "./sums.ts";

/** A select that gives `below` if `value` is at most `bound` less `gap`, and otherwise `above`. */
export interface Threshold {
  readonly value: Expr;
  readonly bound: Expr;
  readonly gap: 0n | 1n;
  readonly below: Expr;
  readonly above: Expr;
}

/** A select by a comparison of integers, read with each operand as the value. */
export function thresholdsOf({ args: [condition, whenTrue, whenFalse] }: Expr): Threshold[] {
  const isStrict = isBinary(condition, "lt");
  if (!(isStrict || isBinary(condition, "le")) || !wraps(condition.args[0].type)) return [];
  const [a, b] = condition.args;
  return [
    { value: a, bound: b, gap: isStrict ? 1n : 0n, below: whenTrue, above: whenFalse },
    { value: b, bound: a, gap: isStrict ? 0n : 1n, below: whenFalse, above: whenTrue },
  ];
}

/** Whether `side` is `e`, converted to its own type. */
const standsFor = (side: Expr, e: Expr): boolean =>
  sameValue(side, e) || side === converted(side.type, e) || side === cast(side.type, e);

/** What `side` is in the comparison's type, if that is the last value below the threshold or the first above it. */
function limitOf({ bound, gap }: Threshold, side: Expr): Expr | undefined {
  if (standsFor(side, bound)) return bound;
  const [step, { min, max }] = [gap === 1n ? -1n : 1n, rangeOf(bound)];
  if (!rangeFits({ min: min + step, max: max + step }, bound.type)) return undefined;
  if (numberOf(bound) !== undefined) {
    const next = constantLike(bound, min + step);
    return standsFor(side, next) ? next : undefined;
  }
  const isNext =
    side.type === bound.type && cancel(side.type, [side, 1n], [bound, -1n], [constantLike(side, 1), -step]);
  return isNext ? side : undefined;
}

/** `side` in the comparison's type, if it is the value, or the value held to an end that lies beyond `limit`. */
function passedOn(side: Expr, value: Expr, limit: Expr, op: "min" | "max"): Expr | undefined {
  if (standsFor(side, value)) return value;
  const inner = side.kind === "cast" ? side.args[0] : side;
  if (!isBinary(inner, op === "min" ? "max" : "min") || inner.type !== value.type) return undefined;
  const isBeyond = (end: Expr): boolean =>
    op === "min" ? rangeOf(end).max <= rangeOf(limit).min : rangeOf(end).min >= rangeOf(limit).max;
  return eitherOrder(inner).some(([held, end]) => held === value && isBeyond(end)) ? inner : undefined;
}

/** `select(x < 16, x, 15)` is `min(x, 15)`, and with a second select around it a clamp. */
export function extremeIn(e: Expr): Expr | undefined {
  for (const threshold of thresholdsOf(e)) {
    const { value, below, above } = threshold;
    if (numberOf(value) !== undefined) continue;
    for (const op of ["min", "max"] as const) {
      const [kept, held] = op === "min" ? [below, above] : [above, below];
      const limit = limitOf(threshold, held);
      const passed = limit && passedOn(kept, value, limit, op);
      if (passed) return cast(e.type, binary(op, passed, limit));
    }
  }
  return undefined;
}

/** `select(x < 0, -x, x)` is `abs(x)`, and so is `select(a < b, b - a, a - b)` of a difference that cannot wrap. */
export function magnitudeIn(e: Expr): Expr | undefined {
  if (!isSigned(e.type)) return undefined;
  for (const { value, bound, gap, below, above } of thresholdsOf(e)) {
    if (!cancel(e.type, [below, 1n], [above, 1n])) continue;
    const firstAbove = numberOf(bound) === undefined ? undefined : (numberOf(bound) as bigint) + 1n - gap;
    if (sameValue(above, value) && (firstAbove === 0n || firstAbove === 1n)) return unary("abs", above);
    const [a, b] = [value, bound].map(rangeOf);
    const isExact = rangeFits({ min: a.min - b.max, max: a.max - b.min }, e.type);
    if (isExact && cancel(e.type, [above, 1n], [value, -1n], [bound, 1n])) return unary("abs", above);
  }
  return undefined;
}
