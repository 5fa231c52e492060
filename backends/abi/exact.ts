/** A Program's checks and sizes are exact, but a back end's `index` has 32 bits. */

import { cannotWrap } from "../../ir/analysis/range.ts";
import { cast, constant, withArgs } from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { strengthReducer } from "../../ir/lower/strength.ts";
import { memoised } from "../../ir/traverse.ts";

export const wide = (e: Expr): Expr => (e.kind === "constant" ? constant("i64", e.value) : cast("i64", e));

/**
 * Makes a function that moves to `i64` each `index` operator that may pass 32 bits, so an `index` may come back as an
 * `i64`. Any back end can compile the result.
 */
export function widener(): (e: Expr) => Expr {
  const widen: (e: Expr) => Expr = memoised((e) => {
    if (e.kind === "within") return widen(e.args[0]);
    const args = e.args.map(widen);
    if (args.every((arg, i) => arg.type === e.args[i].type)) {
      const narrow = withArgs(e, args);
      if (narrow.type !== "index" || cannotWrap(narrow)) return narrow;
    }
    if (e.kind === "constant") return wide(e);
    if (e.kind === "cast") return cast(e.type === "index" ? "i64" : e.type, args[0]);
    return withArgs(
      e,
      args.map((arg) => (arg.type === "index" ? wide(arg) : arg)),
    );
  });
  const reduce = strengthReducer();
  return (e) => reduce(widen(e));
}
