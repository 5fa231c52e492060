/**
 * A quick stand-in for loop partitioning. It settles each guard and clamp the way that it usually goes at the given
 * sizes, and proves nothing, so its result can be priced but must never be run.
 */

import { boolean } from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { isExpanded, type Loop, mapChildren, mapOwnExpressions, nothing, type Stmt } from "../../ir/stmt.ts";
import { rewriter } from "../../ir/traverse.ts";
import type { Point } from "./point.ts";

const sampleCount = 8;
/** A comparison that goes one way in this many samples is taken to go that way always. */
const majority = 6;

/** Long loops are sampled away from their ends. Each depth takes the positions in another order. */
function pointsInside(loop: Loop, points: readonly Point[], depth: number): Point[] {
  const spread = isExpanded(loop.style) ? 1 : 0.5;
  return points.map((point, i) => {
    const slot = (i * (2 * depth + 1) + depth) % sampleCount;
    const position = 0.5 + ((slot + 0.5) / sampleCount - 0.5) * spread;
    return point.with(loop.variable, point.valueOf(loop.begin) + Math.floor(position * point.iterationsOf(loop)));
  });
}

function usually(points: readonly Point[], holds: (point: Point) => boolean): boolean | undefined {
  const count = points.filter(holds).length;
  return count >= majority ? true : count <= sampleCount - majority ? false : undefined;
}

function settler(points: readonly Point[]): (e: Expr) => Expr {
  return rewriter((e) => {
    if (e.kind !== "binary" || e.args[0].type !== "index" || e.readsData) return e;
    if (e.op !== "min" && e.op !== "max" && e.op !== "lt" && e.op !== "le") return e;
    const [a, b] = e.args;
    const below = usually(points, (point) => point.valueOf(a) < point.valueOf(b) + Number(e.op !== "lt"));
    if (below === undefined) return e;
    return e.type === "bool" ? boolean(below) : e.args[below === (e.op === "min") ? 0 : 1];
  });
}

export function steadyState(root: Stmt, start: Point): Stmt {
  const visit = (stmt: Stmt, points: readonly Point[], depth: number): Stmt => {
    if (stmt.kind === "store") return mapOwnExpressions(stmt, settler(points));
    if (stmt.kind === "loop") return { ...stmt, body: visit(stmt.body, pointsInside(stmt, points, depth), depth + 1) };
    if (stmt.kind === "if" && !stmt.condition.readsData) {
      const taken = usually(points, (point) => point.valueOf(stmt.condition) !== 0);
      if (taken !== undefined) return visit(taken ? stmt.whenTrue : (stmt.whenFalse ?? nothing), points, depth);
    }
    return mapChildren(stmt, (child) => visit(child, points, depth));
  };
  return visit(root, new Array(sampleCount).fill(start), 0);
}
