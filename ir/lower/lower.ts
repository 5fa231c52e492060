/** The lowering passes, in order, and the loop that runs them. */

import { index, variable } from "../build.ts";
import type { Plan } from "../plan.ts";
import type { Program } from "../program.ts";
import { dropSymbolicBounds, simplifyStmt } from "../simplify/statements.ts";
import { nothing, type Stmt } from "../stmt.ts";
import { refuseFalseCopies } from "./accelerator/copies.ts";
import { refuseMisplacedUnits } from "./accelerator/misplaced.ts";
import { fitHostToOffloading } from "./accelerator/offload.ts";
import { specialiseOrdinaryParams } from "./bounds/ordinary-params.ts";
import { Signature } from "./bounds/signature.ts";
import { refusingRunawayAnalysis } from "./inline/inlined-size.ts";
import { flattenParallelism } from "./loops/nested-parallel.ts";
import { refuseDeepNests, refuseLargeBodies } from "./loops/oversize.ts";
import { partitionIfAffordable } from "./loops/partition.ts";
import { lowerReductions } from "./loops/reductions.ts";
import { runAhead } from "./loops/run-ahead.ts";
import { specialiseShortRows } from "./loops/short-rows.ts";
import { unroll } from "./loops/unroll.ts";
import { buildLoopNest, interfaceOf } from "./nest/loop-nest.ts";
import { checking, type LoweringState, onBody, type Pass, type TargetPasses, type TargetTraits } from "./pass.ts";
import { storeBoolsAsBytes } from "./storage/booleans.ts";
import { planMemory } from "./storage/memory.ts";
import { packSubBytes } from "./storage/pack.ts";
import { reduceStrength } from "./strength.ts";
import { keepPartialsInLanes, mergeUnrolledSums, spellOutCombiningStores } from "./vectorize/accumulate.ts";
import { unpackFields } from "./vectorize/fields.ts";
import { interleaveStores } from "./vectorize/interleave.ts";
import { narrowVectors } from "./vectorize/narrow.ts";
import { vectorize } from "./vectorize/vectorize.ts";

const simplifying = (name: string): Pass => ({ name, needs: ["loops"], run: onBody((body) => simplifyStmt(body)) });

/** The passes of a machine, and of the one that it offloads to. */
const addedBy = (target: TargetTraits | undefined, where: keyof TargetPasses): readonly Pass[] =>
  target ? [...(target.passes?.[where] ?? []), ...addedBy(target.offload, where)] : [];

export const passesFor = (target: TargetTraits): readonly Pass[] => [
  ...addedBy(target, "first"),

  // Loops over scalars.
  { name: "loop-nest", needs: [], gives: ["loops"], run: buildLoopNest },
  { name: "offload", needs: ["loops"], run: fitHostToOffloading },
  { name: "drop-bounds", needs: ["loops"], gives: ["constant-bounds"], run: onBody(dropSymbolicBounds) },
  { name: "check-copies", needs: ["constant-bounds"], run: checking(refuseFalseCopies) },
  ...addedBy(target, "onLoops"),
  { name: "units", needs: ["loops"], run: checking(refuseMisplacedUnits) },
  { name: "run-ahead", needs: ["constant-bounds"], run: runAhead },
  { name: "reductions", needs: ["constant-bounds"], gives: ["no-reductions"], run: onBody(lowerReductions) },
  { name: "check-depth", needs: ["loops"], run: checking(refuseDeepNests) },
  { name: "nested-parallel", needs: ["loops"], gives: ["flat-parallelism"], run: flattenParallelism },

  // Copies of loops for their usual cases.
  { name: "ordinary-params", needs: ["no-reductions"], run: onBody(specialiseOrdinaryParams) },
  simplifying("simplify-nest"),
  { name: "partition", needs: ["constant-bounds", "no-reductions"], run: onBody(partitionIfAffordable) },
  simplifying("simplify-partitions"),
  { name: "short-rows", needs: ["no-reductions"], run: specialiseShortRows },

  // Vectors.
  { name: "check-size", needs: ["no-reductions"], run: checking(refuseLargeBodies) },
  { name: "unroll", needs: ["no-reductions"], gives: ["unrolled"], run: onBody(unroll) },
  simplifying("simplify-unrolled"),
  { name: "vectorize", needs: ["unrolled"], gives: ["vectorized"], run: vectorize },
  simplifying("simplify-vectors"),
  { name: "interleave", needs: ["vectorized"], run: onBody(interleaveStores) },
  { name: "fields", needs: ["vectorized"], run: onBody(unpackFields) },
  { name: "merge-sums", needs: ["vectorized"], run: onBody(mergeUnrolledSums) },
  { name: "partial-sums", needs: ["vectorized"], run: onBody(keepPartialsInLanes) },
  { name: "accumulators", needs: ["vectorized"], gives: ["plain-stores"], run: onBody(spellOutCombiningStores) },
  { name: "pack", needs: ["plain-stores", "flat-parallelism"], gives: ["whole-bytes"], run: packSubBytes },
  simplifying("simplify-packed"),
  { name: "booleans", needs: ["plain-stores"], gives: ["no-bool-buffers"], run: onBody(storeBoolsAsBytes) },
  { name: "narrow", needs: ["whole-bytes"], run: onBody(narrowVectors) },

  // What a back end takes.
  {
    name: "memory",
    needs: ["whole-bytes", "no-bool-buffers", "flat-parallelism"],
    gives: ["allocated"],
    run: planMemory,
  },
  ...addedBy(target, "onMemory"),
  { name: "strength", needs: ["allocated"], gives: ["no-bounds"], run: onBody(reduceStrength) },
];

/** Is shown the state after each pass, with all the passes that have run. */
export type Verifier = (state: LoweringState, done: readonly Pass[]) => void;

let verifier: Verifier | undefined;

/** Tests and the fuzzer install `verify` here. Nothing else loads it. */
export function verifyPassesWith(verify: Verifier | undefined): void {
  verifier = verify;
}

const emptyState = (plan: Plan, target: TargetTraits): LoweringState => ({
  plan,
  target,
  signature: new Signature(plan, target.halfCasts),
  worker: variable("worker", "index", "loop", { min: 0n, max: 2n ** 16n }),
  body: nothing,
  widths: new Map(),
  precomputed: [],
  readOnlyByPrecomputed: [],
  scratchBytes: index(0),
  occupancies: [],
  checks: [],
  notes: [],
});

function afterPass(pass: Pass, state: LoweringState): LoweringState {
  const { checks = [], notes = [], ...replaced } = pass.run(state);
  return { ...state, ...replaced, checks: [...state.checks, ...checks], notes: [...state.notes, ...notes] };
}

/** `observe` is shown the statement after each pass. A caller that will not run the program may give fewer `passes`. */
export function lower(
  plan: Plan,
  target: TargetTraits,
  observe?: (pass: string, body: Stmt) => void,
  passes = passesFor(target),
): Program {
  return refusingRunawayAnalysis(plan.funcs, () => {
    let state = emptyState(plan, target);
    passes.forEach((pass, at) => {
      state = afterPass(pass, state);
      verifier?.(state, passes.slice(0, at + 1));
      observe?.(pass.name, state.body);
    });
    const { precomputed, readOnlyByPrecomputed, scratchBytes, onChip, worker, body } = state;
    return {
      ...interfaceOf(state.signature, state.checks),
      precomputed,
      readOnlyByPrecomputed,
      scratchBytes,
      ...(onChip && { onChip }),
      worker,
      body,
      // Each copy of a loop repeats its notes.
      notes: [...new Map(state.notes.map((note) => [note.message, note])).values()],
    };
  });
}
