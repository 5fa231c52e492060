/** The whole search: rank with the model, then measure the few that it favours, and the neighbours of the fastest. */

import type { Schedule } from "../../ir/schedule.ts";
import { explore, familyLeaders, fastestFirst } from "./explore.ts";
import { type Candidate, cautious, type Explorer, hopeless, keyOf, type Priced, plausible } from "./explorer.ts";

/** What runs candidates. It remembers every time that it has taken, in this search or an earlier one. */
export interface Bench {
  /** How many more candidates may be run. */
  readonly remaining: number;
  /** Infinite for a candidate that proved faulty, and undefined for one that has not been run. */
  secondsOf(schedule: Schedule): number | undefined;
  /** A guess at the share of the time budget that a trial would take. */
  shareFor(predicted: Priced): number;
  measure(candidate: Candidate, predicted: Priced): Promise<void>;
}

export interface Limits {
  /** For the model alone, in the units of `Explorer.effort`. */
  readonly effort: number;
  /** The share of the time budget that is gone. It is infinite once the search is aborted. */
  spent(): number;
}

export interface Finalist {
  readonly candidate: Candidate;
  readonly estimate: Priced;
  /** With the margin of `cautious`. */
  readonly seconds: number;
}

/** Shares of the time budget, for a search that runs nothing and for one that does. */
interface Timetable {
  /** If exploring lasts this long, it pauses while the best so far is confirmed and run. */
  readonly interlude: number;
  /** When exploring ends, and how much later the model must have chosen. */
  readonly explored: number;
  readonly choosing: number;
}

function timetableFor({ remaining }: Bench): Timetable {
  if (remaining === 0) return { interlude: 0.5, explored: 0.9, choosing: 0.15 };
  // A single trial is kept for the model's last word.
  if (remaining === 1) return { interlude: Infinity, explored: 0.2, choosing: 0.05 };
  return { interlude: 0.1, explored: 0.55, choosing: 0.1 };
}

/** How long the interlude waits for a candidate that is being priced. */
const grace = 0.03;

/** The last trial starts by the first share, and only if it should end by the second. */
const lastTrial = { start: 0.9, end: 1.05 };

/** Families take turns with the overall order, since the model errs alike on a family's members. */
function promising({ candidates }: Explorer): Candidate[] {
  const sorted = candidates.toSorted(fastestFirst);
  const leaders = familyLeaders(candidates).filter(({ seconds }) => seconds < 2 * sorted[0].seconds);
  return [...new Set([...leaders.slice(0, 3), ...sorted.flatMap((each, i) => [each, leaders[i + 3] ?? each])])];
}

/** Its family, and its choices of form and of lanes. */
const widthsOf = ({ family, design }: Candidate): string =>
  JSON.stringify([
    family,
    Object.entries(design?.choices ?? {}).filter(([key]) => ["form", "lanes"].includes(JSON.parse(key)[0])),
  ]);

/**
 * The model's own choice among the designs. Confirming stops at the first whose sketch cannot beat the best so far, and
 * once there is one, when it `isLate`.
 */
async function modelsChoice(explorer: Explorer, effort: number, isLate: () => boolean): Promise<Finalist | undefined> {
  const enough = explorer.effort + effort;
  const designs = promising(explorer).filter(({ design }) => design);
  let best: Finalist | undefined;
  // What a sketch misses is mostly at the edges of vectors, so it misses as much in others of the same widths.
  const surprises = new Map<string, number>();
  const consider = (candidate: Candidate, estimate: Priced | undefined): void => {
    const seconds = estimate ? cautious(estimate, explorer.problem.target) : Infinity;
    if (estimate) surprises.set(widthsOf(candidate), Math.max(seconds / candidate.seconds, 1));
    if (estimate && seconds < (best?.seconds ?? Infinity)) best = { candidate, estimate, seconds };
  };
  for (const candidate of designs) consider(candidate, explorer.confirmed(candidate.schedule));
  for (const candidate of designs) {
    if (best && (explorer.effort > enough || isLate())) break;
    if (best && candidate.seconds * (surprises.get(widthsOf(candidate)) ?? 1) > 0.97 * best.seconds) continue;
    consider(candidate, await explorer.confirm(candidate, () => best !== undefined && isLate()));
  }
  return best;
}

/** What the model cannot tell apart most likely differs in nothing that matters. */
const isAlike = (a: Candidate, b: Candidate): boolean =>
  a.family === b.family && Math.abs(a.seconds / b.seconds - 1) < 2e-3;

/** The model's second-best answers to a candidate's weightiest decisions, the cheapest first. */
async function neighboursOf(explorer: Explorer, of: Candidate, mayGoOn: () => boolean): Promise<Candidate[]> {
  const found: Candidate[] = [];
  for (const { key, alternatives } of explorer.decisionsOf(of)) {
    const varied: Candidate[] = [];
    for (const choice of alternatives) {
      const next = mayGoOn() ? await explorer.vary(of, { [key]: choice }) : undefined;
      if (next && keyOf(next.schedule) !== keyOf(of.schedule)) varied.push(next);
    }
    found.push(...varied.sort(fastestFirst).slice(0, 1));
  }
  const near = found.filter(({ seconds }) => seconds < plausible * of.seconds);
  const clearlyBetter = near.filter(({ seconds }) => seconds < 0.97 * of.seconds).sort(fastestFirst);
  return [...new Set([...clearlyBetter, ...near.filter((each) => !isAlike(each, of))])];
}

/** A schedule of the caller's that the model gives no chance is run only if that takes less than this share. */
const longShot = 0.1;

class Referee {
  readonly #explorer: Explorer;
  readonly #bench: Bench;
  readonly #limits: Limits;
  readonly #given: Candidate | undefined;

  constructor(explorer: Explorer, bench: Bench, limits: Limits, given: Candidate | undefined) {
    [this.#explorer, this.#bench, this.#limits, this.#given] = [explorer, bench, limits, given];
  }

  get isOpen(): boolean {
    return this.#bench.remaining > 0 && this.#limits.spent() < lastTrial.start;
  }

  /** Runs a candidate, unless it has been run, there is no time, or it is predicted to take longer than `most`. */
  async run(candidate: Candidate, most: number): Promise<void> {
    const [bench, { spent }] = [this.#bench, this.#limits];
    if (!this.isOpen || bench.secondsOf(candidate.schedule) !== undefined) return;
    const estimate = await this.#explorer.confirm(candidate, () => spent() > lastTrial.start);
    if (!estimate || estimate.seconds > most || spent() + bench.shareFor(estimate) > lastTrial.end) return;
    await bench.measure(candidate, estimate);
  }

  /** The caller's schedule goes first if it has a chance, so that however little is run, nothing slower can win. */
  async runFavourites({ candidate, seconds }: Finalist, justOne: boolean): Promise<void> {
    const [bench, given] = [this.#bench, this.#given];
    const before = bench.remaining;
    if (given) await this.run(given, hopeless * seconds);
    if (justOne && bench.remaining < before) return;
    await this.run(candidate, Infinity);
    const outsider = !justOne && given && this.#explorer.confirmed(given.schedule);
    if (outsider && bench.shareFor(outsider) < longShot) await this.run(given, Infinity);
  }
}

async function measureSome(
  explorer: Explorer,
  bench: Bench,
  limits: Limits,
  referee: Referee,
  choice: Finalist,
): Promise<void> {
  const isOpen = (): boolean => referee.isOpen;
  const measure = (candidate: Candidate): Promise<void> => referee.run(candidate, hopeless * choice.seconds);
  const keptBack = Math.floor(bench.remaining * 0.55);
  await referee.runFavourites(choice, false);
  const leaders = familyLeaders(explorer.candidates).filter(({ seconds }) => seconds < 2 * choice.candidate.seconds);
  for (const candidate of leaders) if (bench.remaining > keptBack) await measure(candidate);

  const measured = (candidate: Candidate): number => bench.secondsOf(candidate.schedule) ?? Infinity;
  const fastest = (): Candidate | undefined =>
    explorer.candidates
      .filter((each) => each.design && measured(each) < Infinity)
      .sort((a, b) => measured(a) - measured(b))[0];
  const enough = explorer.effort + limits.effort;
  for (let from = fastest(); from && isOpen(); ) {
    const current: Candidate = from;
    const share = Math.min(explorer.effort + limits.effort / 3, enough);
    for (const next of await neighboursOf(explorer, current, () => explorer.effort < share && isOpen())) {
      await measure(next);
      if (measured(next) < 0.97 * measured(current)) break;
    }
    from = fastest() === current ? undefined : fastest();
  }
  const rest = promising(explorer)
    .slice(0, 4 * bench.remaining + 32)
    .filter(({ seconds }) => seconds < hopeless * choice.candidate.seconds);
  const isRepeat = (candidate: Candidate): boolean =>
    explorer.candidates.some((each) => isAlike(each, candidate) && measured(each) < Infinity);
  for (const candidate of rest)
    if (candidate.seconds < 2 * choice.candidate.seconds && !isRepeat(candidate)) await measure(candidate);
  for (const candidate of rest) await measure(candidate);
}

/** Gives the model's choice, having measured it and others on `bench` if that allows. `given` is the caller's own. */
export async function search(
  explorer: Explorer,
  bench: Bench,
  limits: Limits,
  given?: Candidate,
): Promise<Finalist | undefined> {
  const { effort, spent } = limits;
  const timetable = timetableFor(bench);
  const referee = new Referee(explorer, bench, limits, given);
  let end = timetable.explored;
  let pause: number | undefined;
  const takeInterlude = async (): Promise<void> => {
    const start = spent();
    const early = await modelsChoice(explorer, 0, () => true);
    // The last candidate will take about as long to confirm.
    end = Math.min(end, timetable.explored + timetable.choosing - 1.5 * (spent() - start));
    if (early) await referee.runFavourites(early, true);
    pause = spent() - start;
  };
  const isDue = (delay: number): boolean =>
    pause === undefined && !!explorer.best && spent() > timetable.interlude + delay;
  explorer.isLate = () => spent() > end || isDue(grace);
  await explore(explorer, effort, async () => {
    if (isDue(0) && spent() < end) await takeInterlude();
    return spent() < end ? (spent() - (pause ?? 0)) / (end - (pause ?? 0)) : 1;
  });

  // While nothing has been run, the model does not dwell on its choice.
  const hurries = bench.remaining > 0 && pause === undefined;
  const chosenBy = hurries ? 0.25 : timetable.explored + timetable.choosing;
  const choice = await modelsChoice(explorer, effort / 4, () => spent() > chosenBy);
  explorer.isLate = () => spent() > lastTrial.start;
  if (choice) await measureSome(explorer, bench, limits, referee, choice);
  else if (given) await referee.run(given, Infinity);
  return choice;
}
