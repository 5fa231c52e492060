/** Finds the narrow values behind a wide expression, for instructions that widen as they compute. */

import { beforeWidening, rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import { bitsOf, type IntegerType, isInteger, rangeFits, type Type } from "../../../ir/types.ts";

export const isIntegerCast = (e: Expr): boolean =>
  (e.kind === "cast" || e.kind === "bitcast") && isInteger(e.type) && isInteger(e.args[0].type);

/** The same bits, without casts that only change the sign. */
export function withoutSignCasts(e: Expr): Expr {
  return isIntegerCast(e) && bitsOf(e.args[0].type) === bitsOf(e.type) ? withoutSignCasts(e.args[0]) : e;
}

/** The values of `e` in a narrower type, if they fit and were never computed in wider lanes. */
export function narrowed(e: Expr, type: Type, budget = 4): Expr | undefined {
  if (!rangeFits(rangeOf(e), type)) return undefined;
  const inner = beforeWidening(e);
  if (inner.kind === "constant") return b.constant(type, inner.value);
  if (inner.kind === "constants") return b.constants(type, inner.values);
  if ((inner.kind === "broadcast" || inner.kind === "shuffle") && budget > 0) {
    const sources = inner.args.flatMap((arg) => narrowed(arg, type, budget - 1) ?? []);
    if (sources.length === inner.args.length) return b.withArgs(inner, sources);
  }
  return bitsOf(inner.type) <= bitsOf(type) || inner.lanes === 1 ? b.cast(type, inner) : undefined;
}

export type Factors = readonly [Expr, Expr];

/**
 * Two factors whose product has the bits of `given`. A scalar comes second, and is 1 if `given` is no product. The
 * factors are as wide as `given`, but may differ from it in sign.
 */
export function factorsOf(given: Expr): Factors {
  const e = withoutSignCasts(given);
  const [x, y] = b.isBinary(e, "mul") || b.isBinary(e, "shl") ? e.args.map(withoutSignCasts) : [];
  if (b.isBinary(e, "mul")) return x.kind === "broadcast" ? [y, x] : [x, y];
  const count = y && b.constantValue(y);
  if (count !== undefined) return [x, b.constantLike(e, 1n << (BigInt(count) & BigInt(bitsOf(e.type) - 1)))];
  return [e, b.constantLike(e, 1)];
}

export type Signature = readonly [IntegerType, IntegerType];

/** The factors in the operand types of an instruction, in each order in which they fit. */
export function operandsFor(factors: readonly Expr[], [first, second]: Signature, narrow = narrowed): Factors[] {
  return [factors, factors.toReversed()].flatMap(([x, y]): Factors[] => {
    const left = narrow(x, first);
    const right = left && narrow(y, second);
    return left && right ? [[left, right]] : [];
  });
}
