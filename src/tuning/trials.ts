/** Runs the candidates that the search picks, and keeps their times. */

import type { Schedule } from "../../ir/schedule.ts";
import type { Estimate } from "../../schedules/model/estimate.ts";
import { type Candidate, keyOf } from "../../schedules/search/explorer.ts";
import type { Bench } from "../../schedules/search/search.ts";
import { reasonOf } from "../support/describe.ts";
import { yieldToEventLoop } from "../support/event-loop.ts";
import { mergedTrials, ranked, type Trial } from "./results.ts";
import type { Contender, Runner } from "./runner.ts";

/** A candidate's turns end once two in a row gain nothing, which is after the engine has optimised it. */
const turn = { milliseconds: 20, least: 4, most: 12, patience: 1500 };
/** The fastest few are timed again side by side, since the machine's speed drifts and a thread may have been kept waiting. */
const finalists = { count: 6, within: 2, rounds: 14 };

async function settledTime(contender: Contender, toBeat: number, mayGoOn: () => boolean): Promise<number> {
  if (contender.isModelled) return contender.time(0);
  const start = performance.now();
  let [least, stale] = [Infinity, 0];
  for (let count = 1; count <= turn.most; count++) {
    const seconds = contender.time(turn.milliseconds);
    stale = seconds < 0.97 * least ? 0 : stale + 1;
    least = Math.min(least, seconds);
    const isSettled = stale >= 2 && count >= (least > 1.5 * toBeat ? turn.least : 2 * turn.least);
    if (isSettled || !mayGoOn() || performance.now() - start > turn.patience) break;
    await yieldToEventLoop();
  }
  return least;
}

export interface TrialHooks {
  /** Made when the first candidate is to be run. */
  runner(): Promise<Runner>;
  record(trial: Trial): Promise<void>;
  mayGoOn(): boolean;
}

export class Trials implements Bench {
  readonly #entries: Trial[];
  readonly #limit: number;
  readonly #hooks: TrialHooks;
  readonly #contenders = new Map<string, Contender>();

  /** `earlier` trials count towards the limit, which is what lets a run resume. */
  constructor(earlier: readonly Trial[], limit: number, hooks: TrialHooks) {
    this.#entries = [...earlier];
    this.#limit = limit;
    this.#hooks = hooks;
  }

  get all(): Trial[] {
    return mergedTrials(this.#entries);
  }

  get best(): Trial | undefined {
    return ranked(this.all)[0];
  }

  get remaining(): number {
    return Math.max(this.#limit - this.all.length, 0);
  }

  secondsOf(schedule: Schedule): number | undefined {
    const trial = this.all.find((each) => keyOf(each.schedule) === keyOf(schedule));
    return trial && (trial.measured ?? Infinity);
  }

  async measure(
    { schedule, design }: Pick<Candidate, "schedule" | "design">,
    { seconds: predicted }: Pick<Estimate, "seconds">,
  ): Promise<void> {
    const runner = await this.#hooks.runner();
    let outcome: Pick<Trial, "measured" | "fault">;
    try {
      const contender = await runner.prepare(schedule);
      this.#contenders.set(keyOf(schedule), contender);
      const fault = await contender.check(design?.reordersFloats ?? true);
      const toBeat = this.best?.measured ?? Infinity;
      outcome = fault ? { fault } : { measured: await settledTime(contender, toBeat, this.#hooks.mayGoOn) };
    } catch (error) {
      outcome = { fault: reasonOf(error) };
    }
    await this.#add({ schedule, predicted, ...outcome });
    this.#keepOnly(this.#closest());
  }

  async playOff(): Promise<void> {
    const close = this.#closest();
    const least = close.map(({ measured }) => measured as number);
    const end = performance.now() + 2 * turn.patience;
    for (let round = 0; round < finalists.rounds && close.length > 1; round++) {
      if (!this.#hooks.mayGoOn() || performance.now() > end) break;
      for (const [i, { schedule }] of close.entries()) {
        least[i] = Math.min(least[i], (this.#contenders.get(keyOf(schedule)) as Contender).time(turn.milliseconds));
      }
      await yieldToEventLoop();
    }
    for (const [i, trial] of close.entries())
      if (least[i] !== trial.measured) await this.#add({ ...trial, measured: least[i] });
  }

  dispose(): void {
    this.#keepOnly([]);
  }

  #closest(): Trial[] {
    return ranked(this.all)
      .filter(({ measured = 0 }, _, [best]) => measured <= finalists.within * (best.measured as number))
      .filter(({ schedule }) => this.#contenders.has(keyOf(schedule)))
      .slice(0, finalists.count);
  }

  #keepOnly(kept: readonly Trial[]): void {
    for (const [key, contender] of this.#contenders) {
      if (kept.some(({ schedule }) => keyOf(schedule) === key)) continue;
      contender.dispose();
      this.#contenders.delete(key);
    }
  }

  async #add(trial: Trial): Promise<void> {
    this.#entries.push(trial);
    await this.#hooks.record(trial);
  }
}
