import { caveatFor, dspFor } from "../../backends/hexagon/versions.ts";
import { usesDevice } from "../../ir/plan.ts";
import type { Program } from "../../ir/program.ts";
import { estimate, programFor } from "../../schedules/model/estimate.ts";
import { Point } from "../../schedules/model/point.ts";
import { price } from "../../schedules/model/price.ts";
import { argumentValues, type Workload } from "../../schedules/model/workload.ts";
import { resolve } from "../../schedules/resolve.ts";
import type { Func } from "../language/func.ts";
import { pipelineOf } from "../language/pipeline.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { checkCompileOptions } from "../targets/options.ts";
import { costTargetFor } from "./cost-model.ts";
import { isEmpty, type SampleOptions, sampleOptionNames, workloadOf } from "./sample.ts";

export type PredictOptions = SampleOptions;

export interface Prediction {
  /** Of one run, with its tensors in kernel memory and its `precompute()` work done. */
  readonly seconds: number;
  /** Where that time goes. They add up to `seconds`. */
  readonly terms: Readonly<Record<string, number>>;
  /** Present if the figures are for a Hexagon past V66, which is itself a model. */
  readonly caveat?: string;
}

export function predictionOf({ seconds, terms }: Prediction, options: SampleOptions): Prediction {
  const caveat = caveatFor(dspFor(options).machine);
  return { seconds, terms, ...(caveat && { caveat }) };
}

/** Throws what a run at these sizes would. */
export function requireRunnable(program: Pick<Program, "arguments" | "checks">, workload: Workload): void {
  const start = new Point(argumentValues(program.arguments, workload, () => true));
  const failed = program.checks.find(({ holds }) => !start.valueOf(holds));
  if (failed) throw failed.error((e) => start.valueOf(e));
}

/** The time of a schedule by the analytic model. The pipeline is not run, and no tensor's contents are read. */
export async function predict(outputs: Func | readonly Func[], options: PredictOptions): Promise<Prediction> {
  warnOfIgnored("predict", arguments, 2);
  checkCompileOptions("predict", options, sampleOptionNames(), "pricing");
  const pipeline = pipelineOf(outputs);
  const plan = resolve(pipeline, options.schedule);
  const given = await workloadOf(pipeline, options, Array.isArray(outputs));
  const target = await costTargetFor(options, usesDevice(plan));
  const program = programFor(plan, target);
  const constant = options.constant ? given.constant : new Set(program.precomputed.flatMap(({ reads }) => reads));
  const workload = { ...given, constant };
  const runs = !isEmpty(pipeline, workload);
  if (runs) requireRunnable(program, workload);
  const { seconds, terms } = runs ? estimate(plan, target, workload, undefined, program) : price([], target.machine, 1);
  return predictionOf({ seconds, terms }, options);
}
