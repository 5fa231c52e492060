/** One run of the tuner: its clock, its log, its faults and its progress. */

import { emptySchedule, type Schedule } from "../../ir/schedule.ts";
import { Explorer, keyOf } from "../../schedules/search/explorer.ts";
import { plainSchedule, withSumsReordered } from "../../schedules/search/plain.ts";
import type { Problem } from "../../schedules/search/problem.ts";
import type { Limits } from "../../schedules/search/search.ts";
import type { Func } from "../language/func.ts";
import { reasonOf } from "../support/describe.ts";
import { yieldToEventLoop } from "../support/event-loop.ts";
import { randomWords } from "../support/random.ts";
import { defaultTarget } from "../targets/registry.ts";
import { pipelineFingerprint } from "./fingerprint.ts";
import { keyText, type LogKey, type OpenLog } from "./log.ts";
import { type AutotuneOptions, secondsFor, type Tuned } from "./options.ts";
import { switchFor, type Trial } from "./results.ts";
import { Runner } from "./runner.ts";
import { shapeText } from "./sample.ts";
import { Trials } from "./trials.ts";
import { windowsFor } from "./windows.ts";

/** The model's work, in the units of `Explorer.effort`: when it decides alone, and when candidates are run. */
const efforts = { alone: 2400, measured: 5000 };
/** The share of the budget that scalar loops may take, to give the results that candidates are checked against. */
const referenceShare = 0.03;
/** The longest that the event loop is kept waiting between candidates. */
const sliceMilliseconds = 50;

export class Session {
  readonly explorer: Explorer;
  readonly trials: Trials;
  readonly limits: Limits;
  readonly faults: Tuned["faults"][number][] = [];
  readonly #outputs: readonly Func[];
  readonly #problem: Problem;
  readonly #options: AutotuneOptions;
  readonly #key: LogKey;
  readonly #start: number;
  readonly #seconds: number;
  #log: OpenLog | undefined;
  #runner: Runner | undefined;
  #lastYield = 0;
  #draws = 0;

  /** `start` is when the caller's budget began. */
  constructor(
    outputs: readonly Func[],
    problem: Problem,
    options: AutotuneOptions,
    start: number,
    isSimulated: boolean,
    log?: OpenLog,
  ) {
    const { measure = 16, seed = 0, signal, target = defaultTarget.name } = options;
    const seconds = secondsFor(options);
    [this.#outputs, this.#problem, this.#options, this.#start, this.#log] = [outputs, problem, options, start, log];
    const { pipeline, workload } = problem;
    const [shape, machine] = [shapeText(workload), problem.target.machine.name];
    this.#key = { pipeline: pipelineFingerprint(pipeline), shape, target, threads: workload.threads, machine };
    this.#seconds = seconds;
    const spent = (): number => (signal?.aborted || seconds === 0 ? Infinity : this.#elapsed / seconds);
    this.limits = { effort: measure === 0 ? efforts.alone : efforts.measured, spent };
    this.explorer = new Explorer(problem, {
      pause: () => this.#pause(),
      crashed: (schedule, error) => this.faults.push({ schedule, fault: reasonOf(error) }),
      random: () => randomWords(1, seed * 65537 + this.#draws++)[0] / 2 ** 32,
    });
    const isAllowed = ({ schedule }: Trial): boolean => {
      const needed = switchFor(schedule);
      return !needed || !!options[needed] || keyOf(schedule) === keyOf(options.schedule ?? emptySchedule);
    };
    const earlier = (log?.entries ?? []).filter((entry) => keyText(entry) === keyText(this.#key) && isAllowed(entry));
    this.trials = new Trials(earlier, measure, {
      runner: () => this.#startRunner(),
      record: (trial) => this.#record(trial),
      seconds,
      secondsLeft: () => (signal?.aborted ? 0 : seconds - this.#elapsed),
      isSimulated,
    });
  }

  get #elapsed(): number {
    return (performance.now() - this.#start) / 1000;
  }

  /** The plainest schedule that runs at the sample's sizes. */
  async plain(): Promise<Schedule> {
    return (await this.explorer.add(plainSchedule(this.explorer.structure)))?.schedule ?? emptySchedule;
  }

  report(finished = false): void {
    const { measure = 16, onProgress } = this.#options;
    const { explorer, limits, trials } = this;
    const [explored, run] = [Math.min(explorer.effort / limits.effort, 1), 1 - trials.remaining / measure];
    const worked = measure === 0 ? explored : 0.3 * explored + 0.7 * run;
    const done = finished ? 1 : 0.97 * Math.min(Math.max(worked, limits.spent()), 1);
    onProgress?.({ done, seconds: this.#elapsed, priced: explorer.candidates.length, trials: trials.all });
  }

  dispose(): void {
    this.trials.dispose();
    this.#runner?.dispose();
  }

  async #pause(): Promise<void> {
    if (performance.now() - this.#lastYield < sliceMilliseconds) return;
    this.report();
    await yieldToEventLoop();
    this.#lastYield = performance.now();
  }

  async #startRunner(): Promise<Runner> {
    if (this.#runner) return this.#runner;
    const { pipeline, workload } = this.#problem;
    this.#runner = new Runner(this.#outputs, pipeline, this.#options, workload);
    const { structure } = this.explorer;
    const plain = await this.plain();
    const windows = windowsFor(structure, referenceShare * this.#seconds);
    await this.#runner.setReference(plain, withSumsReordered(structure, plain), windows);
    return this.#runner;
  }

  async #record(trial: Trial): Promise<void> {
    const { schedule, fault } = trial;
    if (fault !== undefined && !this.faults.some((each) => keyOf(each.schedule) === keyOf(schedule))) {
      this.faults.push({ schedule, fault });
    }
    const { pipeline, workload } = this.#problem;
    const extents = pipeline.outputs.flatMap(({ name }) => workload.shapes.get(name)?.extents ?? []);
    try {
      await this.#log?.append({ ...this.#key, extents, ...trial });
    } catch (error) {
      this.#log = undefined;
      console.warn(`bitloom: tuning goes on without its log, which cannot be written: ${reasonOf(error)}`);
    }
    this.report();
  }
}
