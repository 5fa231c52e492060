/** Which tails a split may have, by the table in the manual. */
import type { Choices } from "./choices.ts";
import type { Loop } from "./loops.ts";
import type { FuncModel, StageModel } from "./model.ts";
import { ofComputingMore, reckless } from "./risks.ts";

/** The stage that a nest belongs to. */
export interface Owner {
  readonly func: FuncModel;
  readonly stage: StageModel;
  /** The extents of an output that is computed straight into the caller's tensor, by Var. */
  readonly sizes?: ReadonlyMap<string, number>;
  /** The Var that has a `bound`. */
  readonly bounded?: string;
}

type Split = readonly [loop: Loop, factor: number];

function risksOfRounding({ func, sizes, bounded }: Owner, [{ extent, covers }, factor]: Split): string[] {
  if (factor === 1 || (extent !== undefined && extent % factor === 0)) return [];
  if (!covers) return ["overrun-tail"];
  const { variable, stride } = covers;
  const isAlwaysAt = func.stages.every(({ loops }) => loops.some(({ name }) => name === variable));
  const conflicts = variable === bounded || (func.vars.includes(variable) && !isAlwaysAt) ? ["overrun-tail"] : [];
  const size = sizes?.get(variable);
  const isExact = size !== undefined && size % (stride * factor) === 0;
  return isExact ? conflicts : [...conflicts, "uneven-round", ...ofComputingMore];
}

/** One tail for all of `splits`, or "" for the default. */
export function aTail(choices: Choices, owner: Owner, splits: readonly Split[]): { tail: string; risks: string[] } {
  const { func, stage } = owner;
  const canShift = stage === func.stages[0] && !func.mayReduce && !stage.loops.some(({ reduces }) => reduces);
  const rounding = splits.flatMap((split) => risksOfRounding(owner, split));
  const roundWeight = rounding.length === 0 ? 4 : rounding.includes("overrun-tail") ? 4 * reckless : 0.6;
  return choices.weighted([
    [16, { tail: "", risks: [] }],
    [2, { tail: "guard", risks: [] }],
    [canShift ? 3 : 2 * reckless, { tail: "shift", risks: canShift ? [] : ["recomputed-tail"] }],
    [roundWeight, { tail: "round", risks: rounding }],
  ]);
}
