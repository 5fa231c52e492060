/** How much work lies under a vector, which decides whether its lanes are computed again or moved. */

import type { Expr } from "../../../ir/expr.ts";
import { memoised } from "../../../ir/traverse.ts";

const isLeaf = (e: Expr): boolean =>
  e.lanes === 1 || e.kind === "load" || e.kind === "broadcast" || e.kind === "constants";

/** How many vector operators lie between `e` and its furthest load, constant or scalar. */
export const height: (e: Expr) => number = memoised(
  (e) => (isLeaf(e) ? 0 : 1 + e.args.reduce((most, arg) => Math.max(most, height(arg)), 0)),
  new WeakMap(),
);

/** Whether `e` only moves and converts data, so that any of its lanes can be had as cheaply as any other. */
export function isMovement(e: Expr): boolean {
  if (isLeaf(e)) return true;
  const moves = e.kind === "shuffle" || e.kind === "cast" || e.kind === "bitcast";
  return moves && height(e) <= 4 && e.args.every(isMovement);
}
