/** An index on its way from a user's wrapping `i32` to an exact `index`, with what is known of its size. */

import { rangeOf } from "../../analysis/range.ts";
import { add, index, mul } from "../../build.ts";
import type { Expr } from "../../expr.ts";
import { type Interval, overData, point } from "../../simplify/interval.ts";
import { simplify } from "../../simplify/simplify.ts";
import type { Range } from "../../types.ts";

export interface Coordinate {
  readonly expr: Expr;
  /** Whether it has a bound on that side that is not simply the limit of `i32`. */
  readonly below: boolean;
  readonly above: boolean;
  /** How large it may be for ordinary sizes. */
  readonly size: number;
  readonly parts: readonly Coordinate[];
  /** Whether the operator would see its parts wrap, as a sum does not. */
  readonly checksParts?: boolean;
  /** It needs no check: it is known not to wrap, or only its low bits are used. */
  readonly unchecked?: boolean;
}

export const ordinarySize = 2 ** 18;

export const isBounded = (c: Coordinate): boolean => c.below && c.above;

export function leaf(expr: Expr, above = true): Coordinate {
  const { min, max } = rangeOf(expr);
  const size = Math.max(Number(-min), Number(max));
  return { expr, below: true, above, size: expr.kind === "constant" ? size : Math.min(size, ordinarySize), parts: [] };
}

export function choice([a, b]: readonly Coordinate[], pick: (a: Expr, b: Expr) => Expr): Coordinate {
  const [below, above] = [a.below && b.below, a.above && b.above];
  return {
    expr: pick(a.expr, b.expr),
    below,
    above,
    size: Math.max(a.size, b.size),
    parts: [a, b],
    checksParts: true,
    unchecked: true,
  };
}

export function sumOf(terms: readonly (readonly [Coordinate, number])[], offset: number): Coordinate | undefined {
  if (!terms.every(([term]) => isBounded(term))) return undefined;
  return {
    expr: terms.reduce((sum, [term, coefficient]) => add(sum, mul(term.expr, coefficient)), index(offset)),
    below: true,
    above: true,
    size: terms.reduce((sum, [term, coefficient]) => sum + term.size * Math.abs(coefficient), Math.abs(offset)),
    parts: terms.map(([term]) => term),
  };
}

/** Its bounds, whatever the data. */
export const endsOf = ({ expr }: Coordinate): Interval => overData(point(simplify(expr)));

export function constantEnds(coordinate: Coordinate): Range | undefined {
  const { low, high } = endsOf(coordinate);
  return low.kind === "constant" && high.kind === "constant"
    ? { min: BigInt(low.value), max: BigInt(high.value) }
    : undefined;
}
