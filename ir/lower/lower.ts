/** The lowering passes, in order. */

import { variable } from "../build.ts";
import type { Plan } from "../plan.ts";
import type { Argument, Note, NpuTraits, Program, TargetTraits } from "../program.ts";
import { dropSymbolicBounds, simplifyStmt } from "../simplify/statements.ts";
import type { Stmt } from "../stmt.ts";
import { specialiseOrdinaryParams } from "./bounds/ordinary-params.ts";
import { fitHostToOffloading } from "./devices.ts";
import { refusingRunawayAnalysis } from "./inline/inlined-size.ts";
import { flattenParallelism } from "./loops/nested-parallel.ts";
import { refuseDeepNests, refuseLargeBodies } from "./loops/oversize.ts";
import { partition } from "./loops/partition.ts";
import { lowerReductions } from "./loops/reductions.ts";
import { specialiseShortRows } from "./loops/short-rows.ts";
import { unroll } from "./loops/unroll.ts";
import { buildLoopNest, interfaceOf } from "./nest/loop-nest.ts";
import { checkCapacity, refuseMisplaced, refuseMissingUnits } from "./on-chip.ts";
import { runAhead } from "./run-ahead.ts";
import { type MemoryPlan, planMemory } from "./storage/memory.ts";
import { packSubBytes } from "./storage/pack.ts";
import { reduceStrength } from "./strength.ts";
import { locateTiles } from "./tiles.ts";
import { lowerTransfers } from "./transfers.ts";
import { lowerAccumulators } from "./vectorize/accumulate.ts";
import { unpackFields } from "./vectorize/fields.ts";
import { interleaveStores } from "./vectorize/interleave.ts";
import { narrowVectors } from "./vectorize/narrow.ts";
import { vectorize } from "./vectorize/vectorize.ts";

type Pass = readonly [name: string, run: (body: Stmt) => Stmt];
type Observer = (pass: string, body: Stmt) => void;
type EdgePass = (body: Stmt, given: readonly Argument[]) => Stmt;

/**
 * `observe` is shown the statement after each pass. The cost model gives its own `separateEdges`, to get the steady
 * state alone.
 */
export function lower(
  plan: Plan,
  target: TargetTraits,
  observe?: Observer,
  separateEdges: EdgePass = (body) => partition(simplifyStmt(body)),
): Program {
  refuseMissingUnits(plan, target);
  return refusingRunawayAnalysis(plan.funcs, () => runPasses(plan, target, observe, separateEdges));
}

function runPasses(plan: Plan, target: TargetTraits, observe: Observer | undefined, separateEdges: EdgePass): Program {
  const { lowering, body: nest, widths, precomputed, readOnlyByPrecomputed } = buildLoopNest(plan, target);
  const { signature, prefetches } = lowering;
  const notes = new Map(prefetches.notes().map((each) => [each.message, each]));
  const note = (each: Note): void => void notes.set(each.message, each);
  const worker = variable("worker", "index", "loop", { min: 0n, max: 2n ** 16n });
  let memory: MemoryPlan | undefined;
  const useUnits = (given: Stmt): Stmt => {
    if (!plan.funcs.some((func) => func.memory ?? func.async)) return given;
    const body = lowerTransfers(locateTiles(dropSymbolicBounds(given)), plan);
    refuseMisplaced(body, target);
    return runAhead(body, plan, signature, target, note);
  };

  const passes: readonly Pass[] = [
    ["loop-nest", (body) => fitHostToOffloading(body, target, note)],
    ["units", useUnits],
    ["reductions", (body) => flattenParallelism(refuseDeepNests(lowerReductions(dropSymbolicBounds(body))), note)],
    ["partition", (body) => simplifyStmt(separateEdges(specialiseOrdinaryParams(body), signature.arguments))],
    ["short-rows", (body) => specialiseShortRows(body, widths)],
    ["unroll", (body) => simplifyStmt(unroll(refuseLargeBodies(body, target)))],
    ["vectorize", (body) => interleaveStores(simplifyStmt(vectorize(body, note)))],
    ["fields", unpackFields],
    ["accumulators", (body) => lowerAccumulators(body, target)],
    ["pack", (body) => simplifyStmt(packSubBytes(body, signature))],
    ["narrow", narrowVectors],
    [
      "memory",
      (body) => {
        memory = planMemory(body, target, signature.threads, worker);
        return memory.body;
      },
    ],
    ["strength", (body) => reduceStrength(body, target)],
  ];

  let body = nest;
  for (const [name, run] of passes) {
    body = run(body);
    observe?.(name, body);
  }
  const { scratchBytes, onChip, occupancies } = memory as MemoryPlan;
  for (const each of occupancies)
    checkCapacity(lowering.checks, (target.npu ?? target.offload?.npu) as NpuTraits, each);
  return {
    ...interfaceOf(lowering),
    precomputed,
    readOnlyByPrecomputed,
    scratchBytes,
    ...(onChip && { onChip }),
    worker,
    body,
    notes: [...notes.values()],
  };
}
