/** Refuses inlining that runs away, sooner than doing all of it would. */

import { foresee, withinSteps } from "../../effort.ts";
import { quoted, ScheduleError } from "../../errors.ts";
import type { Call, Expr } from "../../expr.ts";
import { limits } from "../../limits.ts";
import type { PlannedFunc } from "../../plan.ts";
import { nodesOf } from "../../traverse.ts";
import { countInlined } from "./inlined-count.ts";

/** Fewer levels of copying than this cannot multiply a pipeline's size by much. */
const runawayDepth = 4;
const mostNamed = 8;

const callsIn = (exprs: readonly Expr[]): Call[] => nodesOf(exprs).filter((e) => e.kind === "call");

/** The inlined Funcs that are read at several places, producers first. Storing them all leaves nothing to copy. */
function copiedFuncs(funcs: readonly PlannedFunc[]): string[] {
  const reads = new Map<string, number>();
  for (const { definition, stages } of funcs) {
    const values = stages.length > 0 ? stages.map(({ value }) => value) : [definition.body];
    for (const { callee } of callsIn(values)) reads.set(callee.name, (reads.get(callee.name) ?? 0) + 1);
  }
  return funcs.flatMap(({ definition: { name }, compute }) =>
    compute.kind === "inline" && (reads.get(name) ?? 0) > 1 ? [name] : [],
  );
}

function refusal(cause: string, copied: readonly string[]): ScheduleError {
  const rest = copied.length > mostNamed ? ` and ${copied.length - mostNamed} more` : "";
  const names = copied.length > 0 ? `: ${copied.toReversed().slice(0, mostNamed).map(quoted).join(", ")}${rest}` : "";
  return new ScheduleError(
    "too-large",
    `${cause}.\nTry: computeRoot() or computeAt() on each Func that is read at several places${names}`,
  );
}

export const tooMuchInlining = (func: string, funcs: ReadonlyMap<string, PlannedFunc>): ScheduleError =>
  refusal(
    `Inlining into ${quoted(func)} makes more than ${limits.expressionNodes} distinct operators`,
    copiedFuncs([...funcs.values()]),
  );

/** Runs `work`, which lowers the Funcs. Copies of copies with clamped indices cost more to analyse than their size says. */
export function refusingRunawayAnalysis<T>(funcs: readonly PlannedFunc[], work: () => T): T {
  const copied = new Set(copiedFuncs(funcs));
  const depths = new Map<string, number>();
  for (const { definition, compute } of funcs) {
    if (compute.kind !== "inline") continue;
    const below = callsIn([definition.body]).reduce(
      (most, { callee }) => Math.max(most, depths.get(callee.name) ?? 0),
      0,
    );
    depths.set(definition.name, below + Number(copied.has(definition.name)));
  }
  if (![...depths.values()].some((depth) => depth >= runawayDepth)) return work();
  const cause = `Inlining makes so many copies that analysing them takes more than ${limits.analysisSteps} steps`;
  return withinSteps(limits.analysisSteps, () => refusal(cause, [...copied]), work);
}

/** `funcs` has producers first. */
export function refuseRunawayInlining(func: string, value: Expr, funcs: ReadonlyMap<string, PlannedFunc>): void {
  const { size, counters } = countInlined(value, funcs, limits.expressionNodes);
  if (size > limits.expressionNodes) throw tooMuchInlining(func, funcs);
  // Each counter becomes a loop, and thousands of loops cost every later pass and the back end more than their size says.
  foresee(counters ** 2);
}
