/** Decides, by the model alone, which stages of a wasm pipeline are worth moving to the DSP. */
import { ScheduleError } from "../../ir/errors.ts";
import type { Plan, PlannedFunc } from "../../ir/plan.ts";
import type { Directive, Schedule } from "../../ir/schedule.ts";
import { estimate } from "../model/estimate.ts";
import { resolve } from "../resolve.ts";
import { type Problem, runsAt } from "../search/problem.ts";

/** A move must save more than this share. */
const leastGain = 0.01;

/** Infinite for a schedule that is refused. */
function secondsOf(schedule: Schedule, { pipeline, target, workload }: Problem): number {
  try {
    const { seconds, program } = estimate(resolve(pipeline, schedule), target, workload, {
      hopeless: Infinity,
      bounds: true,
    });
    return runsAt(program, workload) ? seconds : Infinity;
  } catch (error) {
    if (error instanceof ScheduleError) return Infinity;
    throw error;
  }
}

const nameOf = ({ definition }: PlannedFunc): string => definition.name;

/** A root Func, and those that are computed in its loops. */
function familyOf({ funcs }: Plan, root: string): Set<string> {
  const family = new Set([root]);
  for (const func of funcs.toReversed())
    if (func.compute.kind === "loop" && family.has(func.compute.func)) family.add(nameOf(func));
  return family;
}

const concerns = (family: ReadonlySet<string>, directive: Directive): boolean =>
  family.has(directive.target) || ("name" in directive && family.has(directive.name));

/** Moves each stage to the DSP, with the loops that `forDsp` gives it, if that repays its calls and copies. */
export function withOffloads(forHost: Schedule, forDsp: Schedule, problem: Problem): Schedule {
  const [onHost, onDsp] = [forHost, forDsp].map((schedule) => resolve(problem.pipeline, schedule));
  const roots = onHost.funcs.filter(({ compute, precompute }) => compute.kind === "root" && !precompute).map(nameOf);
  let [best, least] = [forHost, secondsOf(forHost, problem)];
  for (const root of roots) {
    const [left, taken] = [familyOf(onHost, root), familyOf(onDsp, root)];
    const directives: Directive[] = [
      ...best.directives.filter((each) => !concerns(left, each)),
      ...forDsp.directives.filter((each) => concerns(taken, each)),
      { kind: "hexagon", target: root },
    ];
    const seconds = secondsOf({ ...best, directives }, problem);
    if (seconds < (1 - leastGain) * least) [best, least] = [{ ...best, directives }, seconds];
  }
  return best;
}
