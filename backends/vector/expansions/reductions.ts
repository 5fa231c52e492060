/** Reductions across lanes, for targets that have no instruction for them. */

import * as b from "../../../ir/build.ts";
import type { Expr, ReduceLanes } from "../../../ir/expr.ts";
import { sequence } from "../../../ir/lists.ts";
import { type Rule, rule } from "../../../ir/simplify/rule.ts";
import { runOf } from "../lanes.ts";

/** `count` lanes from each run, `step` apart, beginning at its lane `first`. */
function fromEachRun(e: Expr, first: number, count: number, step = 1): Expr {
  const picks = sequence(e.lanes * count, (at) => Math.floor(at / count) * runOf(e) + first + (at % count) * step);
  return b.shuffle(e.args, picks);
}

/** Combines one half of each run with the other. `byParity` says where the even and the odd lanes are cheaper halves. */
export const reductionByHalving = (byParity: (term: Expr) => boolean = () => false): Rule =>
  rule("reduction-by-halving", ["reduceLanes"], (e) => {
    const [{ op }, run] = [e as ReduceLanes, runOf(e)];
    const rest = (partial: Expr): Expr => b.reduceLanes(op, partial, e.lanes);
    if (run % 2 === 1) return b.binary(op, rest(fromEachRun(e, 0, run - 1)), fromEachRun(e, run - 1, 1));
    const [half, alternate] = [run / 2, byParity(e.args[0])];
    const [first, second] = [0, 1].map((k) => fromEachRun(e, alternate ? k : k * half, half, alternate ? 2 : 1));
    return rest(b.binary(op, first, second));
  });
