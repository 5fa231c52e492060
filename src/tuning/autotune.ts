import { InputError } from "../../ir/errors.ts";
import { requirements } from "../../ir/lower/nest/loop-nest.ts";
import { usesDevice } from "../../ir/plan.ts";
import { emptySchedule, type Schedule } from "../../ir/schedule.ts";
import { withOffloads } from "../../schedules/accelerator/offloads.ts";
import { estimate } from "../../schedules/model/estimate.ts";
import { resolve } from "../../schedules/resolve.ts";
import type { Candidate } from "../../schedules/search/explorer.ts";
import { plainSchedule } from "../../schedules/search/plain.ts";
import type { Problem } from "../../schedules/search/problem.ts";
import { type Finalist, search } from "../../schedules/search/search.ts";
import { Structure } from "../../schedules/search/structure.ts";
import type { Func } from "../language/func.ts";
import { pipelineOf } from "../language/pipeline.ts";
import { printSchedule, schedule } from "../schedule/schedule.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { targetFor } from "../targets/lookup.ts";
import type { TargetName } from "../targets/registry.ts";
import { costTargetFor } from "./cost-model.ts";
import { checkLoggedSchedule, openLog } from "./log.ts";
import { type AutotuneOptions, checkAutotuneOptions, secondsFor, type Tuned } from "./options.ts";
import { predictionOf, requireRunnable } from "./predict.ts";
import { isEmpty, workloadOf } from "./sample.ts";
import { Session } from "./session.ts";

/** Refuses a sample that the pipeline cannot run on, as `run` would. */
export async function problemFor(outputs: Func | readonly Func[], options: AutotuneOptions): Promise<Problem> {
  const pipeline = pipelineOf(outputs);
  const workload = await workloadOf(pipeline, options, Array.isArray(outputs), options.measure !== 0);
  if (isEmpty(pipeline, workload)) {
    throw new InputError("empty-sample", "Every output is empty at these extents, so there is nothing to tune for.");
  }
  const plain = options.schedule ?? plainSchedule(new Structure(pipeline, workload));
  try {
    requireRunnable(requirements(resolve(pipeline, plain)), workload);
  } catch (error) {
    // A stored Func covers a whole box, which may take more input than the points that are used.
    if (options.schedule) throw error;
    requireRunnable(requirements(resolve(pipeline, emptySchedule)), workload);
  }
  const { onChip, matrixUnit } = options;
  const offloads = options.offload || (!!options.schedule && usesDevice(resolve(pipeline, options.schedule)));
  return { pipeline, workload, target: await costTargetFor(options, offloads), onChip, matrixUnit };
}

function warnOf(faults: Tuned["faults"]): void {
  if (faults.length === 0) return;
  const [{ fault, schedule: first }] = faults;
  const count = `${faults.length} of autotune's candidates failed, and are listed in its result's "faults"`;
  console.warn(`This is a bug in bitloom: ${count}. The first: ${fault}\n${printSchedule(first)}`);
}

/** Where they were not both run, a schedule replaces the caller's only if it is predicted to take this share of its time. */
const clearGain = 0.95;

function winnerOf({ explorer, trials }: Session, choice?: Finalist, given?: Candidate): Schedule | undefined {
  const isSound = choice && trials.secondsOf(choice.candidate.schedule) !== Infinity;
  const chosen = isSound ? { schedule: choice.candidate.schedule, predicted: choice.estimate.seconds } : undefined;
  const found = trials.best ?? chosen;
  if (!given || trials.secondsOf(given.schedule) !== undefined) return found?.schedule;
  const toBeat = clearGain * (explorer.confirmed(given.schedule)?.seconds ?? Infinity);
  return found && found.predicted < toBeat ? found.schedule : given.schedule;
}

/** `start` is when the time budget began. */
export async function tuneProblem(
  outputs: readonly Func[],
  problem: Problem,
  options: AutotuneOptions,
  start: number,
): Promise<Tuned> {
  const log = options.log === undefined ? undefined : await openLog(options.log);
  const { name, pricing } = await targetFor(options, "pricing");
  const named = { ...options, target: name as TargetName<"pricing"> };
  const session = new Session(outputs, problem, named, start, pricing.modelledSeconds !== undefined, log);
  const { explorer, trials, faults } = session;
  try {
    const given = options.schedule && (await explorer.add(options.schedule));
    if (options.log && trials.best) checkLoggedSchedule(options.log, problem.pipeline, trials.best.schedule);
    const isFinished = trials.remaining === 0 && trials.best !== undefined;
    const choice = isFinished ? undefined : await search(explorer, trials, session.limits, given);
    await trials.playOff();
    const winner = winnerOf(session, choice, given) ?? (await session.plain());
    const { seconds, terms } =
      explorer.confirmed(winner) ?? estimate(resolve(problem.pipeline, winner), problem.target, problem.workload);
    session.report(true);
    warnOf(faults);
    return {
      schedule: schedule(winner, () => {}),
      trials: trials.all,
      prediction: predictionOf({ seconds, terms }, options),
      faults,
    };
  } finally {
    session.dispose();
  }
}

/** The share of the budget for the host, when there is a search for the DSP too. */
const hostShare = 0.5;

/** Searches again, for the DSP, and moves there the stages that the model expects to gain. */
async function offloaded(
  outputs: Func | readonly Func[],
  problem: Problem,
  options: AutotuneOptions,
  tuned: Tuned,
  seconds: number,
): Promise<Tuned> {
  const quiet = { offload: false, measure: 0, seconds, log: undefined, onProgress: undefined };
  const target = (await targetFor(options, "pricing")).pricing.offload?.target.name as TargetName<"pricing">;
  const forDsp = await autotune(outputs, { ...options, ...quiet, target });
  const chosen = withOffloads(tuned.schedule, forDsp.schedule, problem);
  if (chosen === tuned.schedule) return tuned;
  const prediction = predictionOf(
    estimate(resolve(problem.pipeline, chosen), problem.target, problem.workload),
    options,
  );
  return { ...tuned, schedule: schedule(chosen, () => {}), prediction };
}

/** Finds a fast schedule for a sample. The schedule is right for every size. */
export async function autotune(outputs: Func | readonly Func[], options: AutotuneOptions): Promise<Tuned> {
  warnOfIgnored("autotune", arguments, 2);
  const start = performance.now();
  checkAutotuneOptions(options);
  const problem = await problemFor(outputs, options);
  if (!options.offload) return tuneProblem([outputs].flat(), problem, options, start);
  const seconds = secondsFor(options);
  const tuned = await tuneProblem([outputs].flat(), problem, { ...options, seconds: hostShare * seconds }, start);
  const left = Math.max(0.9 * seconds - (performance.now() - start) / 1000, 0);
  return offloaded(outputs, problem, options, tuned, left);
}
