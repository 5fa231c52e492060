/** Runs the candidates that the search picks, and keeps their times. */

import type { Schedule } from "../../ir/schedule.ts";
import { type Candidate, keyOf, type Priced } from "../../schedules/search/explorer.ts";
import type { Bench } from "../../schedules/search/search.ts";
import { reasonOf } from "../support/describe.ts";
import { yieldToEventLoop } from "../support/event-loop.ts";
import { mergedTrials, ranked, type Trial } from "./results.ts";
import type { Contender, Runner } from "./runner.ts";

/** A candidate's turns end once two in a row gain nothing, which is after the engine has optimised it. */
const turn = { milliseconds: 20, least: 4, most: 12, patience: 1500, share: 0.04 };
/** The fastest few are timed again side by side, since the machine's speed drifts and a thread may have been kept waiting. */
const finalists = { count: 6, within: 2, rounds: 14 };

/** The seconds that checking and timing take for each second of a run: in a simulator, and in an engine that is cold. */
const slowdown = { simulated: 30, timed: 4 };

async function settledTime(contender: Contender, toBeat: number, hooks: TrialHooks): Promise<number> {
  if (contender.isModelled) return contender.time(0);
  const end = performance.now() + Math.min(turn.patience, 1000 * turn.share * hooks.seconds);
  let [least, stale] = [Infinity, 0];
  for (let count = 1; count <= turn.most; count++) {
    const seconds = contender.time(turn.milliseconds);
    stale = seconds < 0.97 * least ? 0 : stale + 1;
    least = Math.min(least, seconds);
    const isSettled = stale >= 2 && count >= (least > 1.5 * toBeat ? turn.least : 2 * turn.least);
    if (isSettled || hooks.secondsLeft() < least || performance.now() > end) break;
    await yieldToEventLoop();
  }
  return least;
}

export interface TrialHooks {
  /** Made when the first candidate is to be run. */
  runner(): Promise<Runner>;
  record(trial: Trial): Promise<void>;
  /** The whole budget. */
  readonly seconds: number;
  secondsLeft(): number;
  readonly isSimulated: boolean;
}

export class Trials implements Bench {
  readonly #entries: Trial[];
  readonly #limit: number;
  readonly #hooks: TrialHooks;
  readonly #contenders = new Map<string, Contender>();
  /** What the last trial took beyond the time that follows from its prediction. Most of that is compiling. */
  #overhead = { seconds: 0, work: 1 };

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

  shareFor({ seconds, work }: Pick<Priced, "seconds" | "work">): number {
    const overhead = this.#overhead.seconds * Math.max(work / this.#overhead.work, 0.5);
    return (overhead + this.#runningTime(seconds)) / this.#hooks.seconds;
  }

  async measure(
    { schedule, design }: Pick<Candidate, "schedule" | "design">,
    { seconds: predicted, program, work }: Pick<Priced, "seconds" | "program" | "work">,
  ): Promise<void> {
    const runner = await this.#hooks.runner();
    const start = performance.now();
    let outcome: Pick<Trial, "measured" | "fault">;
    try {
      const contender = await runner.prepare(schedule, program.precomputed.length > 0);
      this.#contenders.set(keyOf(schedule), contender);
      const refute = (fault: string): Promise<void> => this.#add({ schedule, predicted, fault });
      const fault = await contender.check(design?.reordersFloats ?? true, refute);
      const seconds = Math.max((performance.now() - start) / 1000 - this.#runningTime(predicted) / 2, 0);
      this.#overhead = { seconds, work };
      const toBeat = this.best?.measured ?? Infinity;
      outcome = fault ? { fault } : { measured: await settledTime(contender, toBeat, this.#hooks) };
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
      if (this.#hooks.secondsLeft() < least.reduce((a, b) => a + b) || performance.now() > end) break;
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

  #runningTime(predicted: number): number {
    return predicted * (this.#hooks.isSimulated ? slowdown.simulated : slowdown.timed);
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
