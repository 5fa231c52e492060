/** What a lowering pass is given, which is the program so far and the traits of its target, and what it hands on. */

import type { Engine, OnChipMemory } from "../accelerator.ts";
import type { Expr } from "../expr.ts";
import type { Plan } from "../plan.ts";
import type { Program } from "../program.ts";
import type { Stmt } from "../stmt.ts";
import type { Signature, Widths } from "./bounds/signature.ts";
import type { HalfCast } from "./storage/carriers.ts";

/** What lowering needs to know about a machine. */
export interface TargetTraits {
  /** Bytes in one vector register. */
  readonly vectorBytes: number;
  /** The largest allocation that may live in registers. */
  readonly registerBytes: number;
  readonly prefetches: boolean;
  /** The machine that runs the Funcs which have a `device`, if that is another one. */
  readonly offload?: TargetTraits;
  /** The casts between `f16` and `f32` that are left for the back end. */
  readonly halfCasts?: readonly HalfCast[];
  /** Whether it holds a scalar `index` in 64 bits, so that constants past 32 bits must stay exact. */
  readonly wideIndex?: boolean;
  /** Where `storeIn` can put a Func, the most useful first. Scratch memory stands in for them in this order. */
  readonly memories?: readonly OnChipMemory[];
  /** The units that can compute a Func in place of its loops. */
  readonly engines?: readonly Engine[];
  /** Whether an `async` producer gets a thread of its own. */
  readonly asyncThreads?: boolean;
  readonly passes?: TargetPasses;
}

/** Something that holds of the IR from the pass that gives it onwards. `verify.ts` says what each one means. */
export type Property =
  | "loops"
  | "constant-bounds"
  | "no-reductions"
  | "flat-parallelism"
  | "unrolled"
  | "vectorized"
  | "plain-stores"
  | "whole-bytes"
  | "no-bool-buffers"
  | "allocated"
  | "no-bounds";

/** What one on-chip memory must hold. */
export interface Occupancy {
  readonly memory: OnChipMemory;
  readonly names: ReadonlySet<string>;
  readonly sharedBytes: Expr;
  readonly bytesPerThread: Expr;
}

/** A program on its way through the passes. It starts empty, and each part is filled in by the pass that learns it. */
export interface LoweringState extends Omit<Program, "inputs" | "outputs" | "arguments"> {
  readonly plan: Plan;
  readonly target: TargetTraits;
  readonly signature: Signature;
  readonly widths: Widths;
  readonly occupancies: readonly Occupancy[];
}

/** The parts of the state that a pass replaces, except that its `notes` and `checks` join the earlier ones. */
export type PassResult = Partial<Omit<LoweringState, "plan" | "target" | "signature">>;

export interface Pass {
  /** As `explain` shows it. */
  readonly name: string;
  readonly needs: readonly Property[];
  readonly gives?: readonly Property[];
  readonly run: (state: LoweringState) => PassResult;
}

/** Makes the `run` of a pass that changes only the statement. */
export const onBody =
  (change: (body: Stmt, target: TargetTraits) => Stmt): Pass["run"] =>
  ({ body, target }) => ({ body: change(body, target) });

/** Makes the `run` of a pass that changes nothing, and either refuses a program or lets it through. */
export const checking =
  (check: (state: LoweringState) => void): Pass["run"] =>
  (state) => {
    check(state);
    return {};
  };

/** The passes that a target adds, by where they run. */
export interface TargetPasses {
  /** On the plan alone. */
  readonly first?: readonly Pass[];
  /** On the loop nest as the schedule describes it, before any loop is split up or copied. */
  readonly onLoops?: readonly Pass[];
  /** Once every buffer has its place. */
  readonly onMemory?: readonly Pass[];
}
