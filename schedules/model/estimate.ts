/** The cost model's entry: a plan is lowered, its instructions are selected, and nothing is run. */
import type { InstructionCounts, Shortcuts } from "../../ir/instruction-counts.ts";
import { lower, passesFor } from "../../ir/lower/lower.ts";
import type { Pass } from "../../ir/lower/pass.ts";
import { type Plan, usesDevice } from "../../ir/plan.ts";
import type { Program } from "../../ir/program.ts";
import { type Activity, analyse } from "./analyse.ts";
import type { CostTarget } from "./machine.ts";
import { Point } from "./point.ts";
import { type Cost, price } from "./price.ts";
import { steadyState } from "./steady.ts";
import { argumentValues, type Workload } from "./workload.ts";

export interface Estimate extends Cost {
  readonly program: Program;
  readonly activities: readonly Activity[];
}

/** Allows a back end's shortcuts. */
export interface Rough {
  /** Any price above this many seconds will do for a program that is sure to take longer. */
  readonly hopeless: number;
  readonly bounds: boolean;
}

function estimateOf(program: Program, target: CostTarget, workload: Workload, rough?: Rough): Estimate {
  const { machine, countInstructions } = target;
  const slotsInSecond = Math.min(workload.threads, machine.cores) / machine.unitSeconds.issue;
  const count = (runs: Shortcuts["runs"]): InstructionCounts =>
    countInstructions(program, rough && { ...rough, runs, hopeless: rough.hopeless * slotsInSecond });
  const activities = analyse(program, count, workload, machine.caches);
  return { program, activities, ...price(activities, machine, workload.threads) };
}

/** Takes the offloaded part of a plan from `onDsp`, an estimate of all of it there, and the rest from `onHost`. */
function joined(onHost: Estimate, host: CostTarget, onDsp: Estimate, dsp: CostTarget, { threads }: Workload): Estimate {
  const activities = onHost.activities.filter(({ offloaded }) => !offloaded);
  const here = price(activities, host.machine, threads);
  const there = price(
    onDsp.activities.filter(({ offloaded }) => offloaded),
    { ...dsp.machine, call: 0 },
    threads,
  );
  const offload = activities.reduce((total, { offloads }) => total + offloads, 0) * dsp.machine.call;
  const [{ streamedLine, lineBytes }] = dsp.machine.caches;
  const copies = (activities.reduce((total, { sharedBytes }) => total + sharedBytes, 0) * streamedLine) / lineBytes;
  return {
    ...onHost,
    activities,
    seconds: here.seconds + there.seconds + offload + copies,
    terms: { ...here.terms, dsp: there.seconds, offload, copies },
    funcs: new Map([...here.funcs, ...there.funcs]),
  };
}

const dspFor = (plan: Plan, { dsp }: CostTarget): CostTarget | undefined => (usesDevice(plan) ? dsp : undefined);

/** The very code that `compile` would make. */
export function programFor(plan: Plan, target: CostTarget): Program {
  const dsp = dspFor(plan, target);
  return lower(plan, dsp ? { ...target.traits, offload: dsp.traits } : target.traits);
}

export function estimate(
  plan: Plan,
  target: CostTarget,
  workload: Workload,
  rough?: Rough,
  program = programFor(plan, target),
): Estimate {
  const [dsp, whole] = [dspFor(plan, target), estimateOf(program, target, workload, rough)];
  return dsp ? joined(whole, target, estimate(plan, dsp, workload, rough), dsp, workload) : whole;
}

/** Several times quicker, since it leaves out the code for edges. It takes every kept Func to be computed already. */
export function sketch(plan: Plan, target: CostTarget, workload: Workload, rough: Rough): Estimate {
  const run: Pass["run"] = ({ body, signature }) => ({
    body: steadyState(body, new Point(argumentValues(signature.arguments, workload, () => false))),
  });
  const passes = passesFor(target.traits)
    .filter(({ name }) => name !== "simplify-nest")
    .map((pass) => (pass.name === "partition" ? { ...pass, run } : pass));
  const program = lower(plan, target.traits, undefined, passes);
  return estimateOf(program, target, workload, rough);
}
