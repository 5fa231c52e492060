/** One pipeline's figures: the model against varied schedules, and each way of searching against the others. */
import type { Estimate } from "../../schedules/model/estimate.ts";
import { price } from "../../schedules/model/price.ts";
import { Explorer, keyOf } from "../../schedules/search/explorer.ts";
import { plainSchedule } from "../../schedules/search/plain.ts";
import type { Problem } from "../../schedules/search/problem.ts";
import { randomDesign } from "../../schedules/search/random.ts";
import { Structure } from "../../schedules/search/structure.ts";
import { autotune, type Schedule } from "../../src/index.ts";
import { randomWords } from "../../src/support/random.ts";
import { problemFor, tuneProblem } from "../../src/tuning/autotune.ts";
import { settledSeconds } from "../../src/tuning/clock.ts";
import type { Tuned } from "../../src/tuning/options.ts";
import { type Contender, Runner } from "../../src/tuning/runner.ts";
import { median, timed } from "../measure.ts";
import type { Case } from "./case.ts";

const variedCount = 50;
const budget = 16;

export const ways = ["written", "model", "measured", "noCaches", "random"] as const;

export interface Outcome {
  readonly name: string;
  readonly setAside: boolean;
  readonly spearman: number;
  readonly spearmanWithoutCaches: number;
  readonly medianError: number;
  /** Of a run, under the schedule that each way gave. */
  readonly seconds: Readonly<Record<(typeof ways)[number], number>>;
  readonly bestKnown: number;
  readonly searchSeconds: { readonly model: number; readonly measured: number };
  readonly faults: readonly string[];
}

/** Ties share the mean of their ranks. */
const ranksOf = (values: readonly number[]): number[] =>
  values.map((value) => values.reduce((rank, other) => rank + (other < value ? 1 : other === value ? 0.5 : 0), 0));

function spearman(a: readonly number[], b: readonly number[]): number {
  const [x, y] = [a, b].map((values) => ranksOf(values).map((rank) => rank - values.length / 2));
  const dot = (p: readonly number[], q: readonly number[]): number => p.reduce((total, v, i) => total + v * q[i], 0);
  return dot(x, y) / Math.sqrt(dot(x, x) * dot(y, y));
}

/** Different schedules that are not refused. Their seeds are not those that the model was fitted on. */
async function variedSchedules(problem: Problem, faults: string[]): Promise<Map<Schedule, Estimate>> {
  let draws = 1 << 20;
  const random = (): number => randomWords(1, draws++)[0] / 2 ** 32;
  const crashed = (_: Schedule, error: unknown): number => faults.push(String(error));
  const explorer = new Explorer(problem, { pause: async () => {}, crashed, random });
  const found = new Map<string, [Schedule, Estimate]>();
  for (let tries = 0; found.size < variedCount && tries < 20 * variedCount; tries++) {
    const { schedule } = randomDesign(explorer, random);
    const candidate = await explorer.add(schedule);
    const predicted = candidate && explorer.confirmed(schedule);
    // Recomputing a whole row for each element takes seconds, and would only be easy to rank.
    if (predicted && predicted.seconds < 0.05) found.set(keyOf(schedule), [schedule, predicted]);
  }
  return new Map(found.values());
}

export async function contest(given: Case, threads: number, rounds: number): Promise<Outcome> {
  const { name, output, inputs, extents, constant, written, setAside = false } = given;
  const options = { inputs, extents, constant, threads };
  const problem = await problemFor(output, options);
  const blind = { ...problem, target: { ...problem.target, machine: { ...problem.target.machine, caches: [] } } };
  const model = await timed(() => autotune(output, { ...options, measure: 0 }));
  const measured = await timed(() => autotune(output, { ...options, measure: budget }));
  const noCaches = await tuneProblem([output], blind, { ...options, measure: 0 }, performance.now());
  const faults = [model.value, measured.value, noCaches].flatMap((each: Tuned) =>
    each.faults.map(({ fault }) => fault),
  );
  const varied = await variedSchedules(problem, faults);

  const runner = new Runner([output], problem.pipeline, options, problem.workload);
  await runner.setReference(plainSchedule(new Structure(problem.pipeline, problem.workload)));
  const contenders: Contender[] = [];
  for (const schedule of [
    ...varied.keys(),
    written,
    model.value.schedule,
    measured.value.schedule,
    noCaches.schedule,
  ]) {
    const contender = await runner.prepare(schedule);
    const fault = await contender.check(true);
    if (fault) faults.push(fault);
    contender.time(10);
    contenders.push(contender);
  }
  const timesOf = (some: readonly Contender[], milliseconds: number): Promise<number[]> =>
    settledSeconds(
      some.map((each) => () => each.time(milliseconds)),
      rounds,
    );
  const times = await timesOf(contenders.slice(0, varied.size), 4);
  const fastestOf = (count: number): Contender => contenders[times.indexOf(Math.min(...times.slice(0, count)))];
  const finals = await timesOf([...contenders.slice(varied.size), fastestOf(budget), fastestOf(varied.size)], 20);
  for (const each of [...contenders, runner]) each.dispose();

  const predicted = [...varied.values()].map(({ seconds }) => seconds);
  const withoutCaches = [...varied.values()].map(
    ({ activities }) => price(activities, blind.target.machine, threads).seconds,
  );
  return {
    name,
    setAside,
    spearman: spearman(predicted, times),
    spearmanWithoutCaches: spearman(withoutCaches, times),
    medianError: median(predicted.map((seconds, i) => Math.abs(seconds / times[i] - 1))),
    seconds: Object.fromEntries(ways.map((way, i) => [way, finals[i]])) as Outcome["seconds"],
    bestKnown: Math.min(...finals),
    searchSeconds: { model: model.seconds, measured: measured.seconds },
    faults,
  };
}
