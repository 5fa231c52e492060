/** Finds the narrow values behind a wide expression, for instructions that widen as they compute. */

import { cannotWrap, rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import { bitsOf, isInteger, rangeFits, type Type } from "../../../ir/types.ts";

/** Looks through the integer casts that keep a value and do not narrow it. */
export function beforeWidening(e: Expr): Expr {
  let inner = e;
  while (inner.kind === "cast" || inner.kind === "bitcast") {
    const [source] = inner.args;
    const keepsValue = isInteger(inner.type) && isInteger(source.type) && cannotWrap(inner);
    if (!keepsValue || bitsOf(source.type) > bitsOf(inner.type)) break;
    inner = source;
  }
  return inner;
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

/** The factors of `term`, if it is a product that is exact or wraps as its own type does. */
export function factorsOf(term: Expr): readonly Expr[] | undefined {
  const inner = beforeWidening(term);
  const exact = bitsOf(inner.type) === bitsOf(term.type) || cannotWrap(inner);
  return b.isBinary(inner, "mul") && exact ? inner.args : undefined;
}
