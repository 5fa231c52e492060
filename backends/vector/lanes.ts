/** The lanes of a logical vector, which may fill any number of registers. */

import type { Expr, Shuffle } from "../../ir/expr.ts";
import { sequence } from "../../ir/lists.ts";
import { bitsOf, type Type } from "../../ir/types.ts";

/** A position in a register whose contents do not matter. */
export const unused = -1;
export const isUsed = (lane: number): boolean => lane !== unused;

export const bytesOf = (type: Type): number => bitsOf(type) / 8;

/** The operand of a shuffle, and the lane of it, that the shuffle has at `position`. */
export function sourceOfLane({ args, picks }: Shuffle, position: number): { source: Expr; lane: number } {
  let lane = picks[position];
  let which = 0;
  while (lane >= args[which].lanes) lane -= args[which++].lanes;
  return { source: args[which], lane };
}

/** How many neighbouring lanes of its operands go into each lane of a reduction or a dot product. */
export const runOf = (e: Expr): number => e.args[0].lanes / e.lanes;

/** The operands' lanes that some lanes of a reduction or a dot product are made from, in order. */
export const lanesOfRuns = (lanes: readonly number[], run: number): number[] =>
  lanes.flatMap((lane) => sequence(run, (at) => (isUsed(lane) ? lane * run + at : unused)));

export const combinesLanes = (e: Expr): boolean => e.kind === "reduceLanes" || e.kind === "dot";
