/** Combines neighbouring lanes: with a dot-product instruction where one fits, and otherwise by halving. */
import * as b from "../../../../ir/build.ts";
import type { Expr, ReduceLanes } from "../../../../ir/expr.ts";
import { sequence } from "../../../../ir/lists.ts";
import { lanesPerRegister } from "../lanes.ts";
import { bare, dotOf, isWidened } from "./products.ts";

/** `count` lanes from each run, `step` apart, beginning at its lane `first`. */
function fromEachRun({ args: [term], lanes }: ReduceLanes, first: number, count: number, step = 1): Expr {
  const run = term.lanes / lanes;
  return b.shuffle(
    [term],
    sequence(lanes * count, (lane) => Math.floor(lane / count) * run + first + (lane % count) * step),
  );
}

/** One step towards the result, or undefined if it is one dot-product instruction. */
export function expandReduction(e: ReduceLanes): Expr | undefined {
  const { op, lanes } = e;
  const [term] = e.args;
  const run = term.lanes / lanes;
  const rest = (partial: Expr): Expr => b.reduceLanes(op, partial, lanes);
  const isSum = op === "add" && e.type !== "f32";
  const dot = isSum ? dotOf(term, run) : undefined;
  if (dot) return dot.form.run === run ? undefined : rest(b.reduceLanes(op, term, term.lanes / dot.form.run));

  const sum = bare(term);
  if (isSum && b.isBinary(sum, "add") && sum.args.every((arg) => dotOf(arg, run))) {
    return b.cast(e.type, b.add(rest(sum.args[0]), rest(sum.args[1])));
  }
  if (run % 2 === 1) return b.binary(op, rest(fromEachRun(e, 0, run - 1)), fromEachRun(e, run - 1, 1));
  const half = run / 2;
  const byParity = term.lanes > lanesPerRegister(term.type) && isWidened(term);
  const [first, second] = [0, 1].map((k) => (byParity ? fromEachRun(e, k, half, 2) : fromEachRun(e, k * half, half)));
  return rest(b.binary(op, first, second));
}
