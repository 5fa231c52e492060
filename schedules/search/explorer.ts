/** Prices candidates with the model, and walks downhill from them one decision at a time. */

import { ScheduleError } from "../../ir/errors.ts";
import { watched, workDone } from "../../ir/progress.ts";
import type { Schedule } from "../../ir/schedule.ts";
import { type Estimate, estimate, sketch } from "../model/estimate.ts";
import type { CostTarget } from "../model/machine.ts";
import type { Cost } from "../model/price.ts";
import { resolve } from "../resolve.ts";
import { type Choices, type Decision, decisionKinds } from "./decisions.ts";
import { type Design, design } from "./design.ts";
import { type Problem, runsAt } from "./problem.ts";
import { rewrittenStarts } from "./rewritten.ts";
import { Structure } from "./structure.ts";

/** How a search talks to whoever started it. */
export interface Supervisor {
  /** Awaited between candidates, so that a page stays alive and an abort can arrive. */
  pause(): Promise<void>;
  /** The compiler failed on a schedule that it had not refused. */
  crashed(schedule: Schedule, error: unknown): void;
  /** Uniform in [0, 1). */
  random(): number;
}

export interface Candidate {
  readonly schedule: Schedule;
  /** Absent for a schedule that was given, and not designed. */
  readonly design: Design | undefined;
  /** The first candidate that it descends from. */
  readonly family: number;
  /** From the sketch of its steady state, with a margin for what that leaves out. */
  readonly seconds: number;
  readonly funcs: Cost["funcs"];
  /** The share of its time that is spent waiting for memory. */
  readonly waiting: number;
  /** The counted work that pricing it took. */
  readonly work: number;
}

export interface Priced extends Estimate {
  /** The counted work that pricing took, to which compiling is roughly in proportion. */
  readonly work: number;
}

export const keyOf = ({ directives }: Schedule): string => JSON.stringify(directives);

/** A change must gain this much, or the search would wander among equals. */
const leastGain = 0.98;

/** Each doubling of a body must gain this much for each of these sizes, in instructions, that it is beyond. */
const doublingCost = 0.025;
const ampleBodies = [32, 128];

/**
 * The model's time, with a margin where it is least sure: long bodies, in which an engine orders and spills as it
 * likes. Those are also the slowest to compile, and leave the longest tails at other sizes.
 */
export function cautious({ seconds, terms, activities }: Estimate, { machine }: CostTarget): number {
  if (!machine.outOfOrder) return seconds;
  let [issued, doublings] = [0, 0];
  for (const { work, runs } of activities) {
    const size = work.uses.issue ?? 0;
    issued += size * runs;
    for (const ample of ampleBodies) doublings += size * runs * Math.log2(Math.max(size / ample, 1));
  }
  return seconds * (1 + (doublingCost * doublings) / Math.max(issued, 1)) + terms.spills / 2;
}

/** Checks that only a schedule brings. One that depends on sizes would refuse some run that the algorithm allows. */
const scheduleChecks: ReadonlySet<string> = new Set(["fold-too-small", "uneven-round"]);

const bearOnReaders: ReadonlySet<Decision["kind"]> = new Set(["place", "memory", "ahead", "layout"]);

/** The model is rough, and a start may be far from its family's best, so one this much slower still gets a turn. */
export const hopeless = 3;
/** A neighbour that is predicted to be this much slower is still worth a trial. */
export const plausible = 1.25;

/** The counted work in one unit of effort. */
const workInEffort = 150;
/** The work after which a sketch is abandoned: this much, or this many times that of the best so far. */
const usualAllowance = { least: 20_000, timesBest: 3 };

/** Thrown through the compiler to stop pricing a candidate. */
class Abandoned {
  readonly reason: "late" | "large";

  constructor(reason: Abandoned["reason"]) {
    this.reason = reason;
  }
}

export interface Terms {
  /** Left out, it starts a family. */
  readonly family?: number;
  /** A price above this need not be exact. */
  readonly toBeat?: number;
  /** A multiple of the usual allowance of work. */
  readonly patience?: number;
}

export class Explorer {
  /** Every candidate that could be priced, in the order in which they were met. */
  readonly candidates: Candidate[] = [];
  /** The work so far, in units of a millisecond or two. It is counted and not timed, so that a seed gives the same search. */
  effort = 0;
  /** Once there is a candidate, the pricing of a design is abandoned as soon as this holds. */
  isLate = (): boolean => false;
  readonly structure: Structure;
  readonly problem: Problem;
  readonly #supervisor: Supervisor;
  readonly #known = new Map<string, Candidate | undefined>();
  readonly #confirmed = new Map<string, Priced | undefined>();
  /** For each sketch that was abandoned, the allowance that it overran. */
  readonly #overran = new Map<string, number>();
  #best: Candidate | undefined;

  constructor(problem: Problem, supervisor: Supervisor) {
    this.problem = problem;
    this.#supervisor = supervisor;
    this.structure = new Structure(problem.pipeline, problem.workload);
  }

  /** The designed candidate with the least price. */
  get best(): Candidate | undefined {
    return this.#best;
  }

  design(choices: Choices): Design {
    this.effort += 0.15 * this.structure.nodes.length;
    return design(this.structure, this.problem, choices);
  }

  rewrittenStarts(): Choices[] {
    return rewrittenStarts(this.structure, this.problem);
  }

  /** Nothing, if the schedule is refused or its pricing is abandoned. One that was given is always priced in full. */
  async add(source: Design | Schedule, terms: Terms = {}): Promise<Candidate | undefined> {
    const [schedule, designed] = "schedule" in source ? [source.schedule, source] : [source, undefined];
    const { family = this.candidates.length, toBeat = Infinity, patience = 1 } = terms;
    const key = keyOf(schedule);
    const allowance = patience * Math.max(usualAllowance.least, usualAllowance.timesBest * (this.#best?.work ?? 0));
    if (this.#known.has(key) || (designed && allowance < 2 * (this.#overran.get(key) ?? 0)))
      return this.#known.get(key);
    await this.#supervisor.pause();
    const start = workDone();
    const watch = (): void => {
      if (workDone() - start > allowance) throw new Abandoned("large");
      if (this.candidates.length > 0 && this.isLate()) throw new Abandoned("late");
    };
    const ceiling = Math.min(toBeat, hopeless * (this.#best?.seconds ?? Infinity));
    const rough = designed ? this.#price(schedule, sketch, ceiling, watch) : this.#price(schedule, estimate, Infinity);
    if (rough instanceof Abandoned) {
      if (rough.reason === "large") this.#overran.set(key, allowance);
      return undefined;
    }
    const candidate = rough && {
      schedule,
      design: designed,
      family,
      ...this.#costOf(rough, designed),
    };
    if (candidate) this.candidates.push(candidate);
    if (candidate && designed && candidate.seconds < (this.#best?.seconds ?? Infinity)) this.#best = candidate;
    if (!designed) this.#confirmed.set(key, rough);
    this.#known.set(key, candidate);
    return candidate;
  }

  /** Why a design has no price, if it was not refused: its code was too large, or time ran out first. */
  setbackOf({ schedule }: Design): Abandoned["reason"] | undefined {
    const key = keyOf(schedule);
    return this.#known.has(key) ? undefined : this.#overran.has(key) ? "large" : "late";
  }

  /** The price of the code that `compile` makes, edges and all. Nothing, if that refuses it or once `isLate` holds. */
  async confirm({ schedule }: Candidate, isLate = (): boolean => false): Promise<Priced | undefined> {
    const key = keyOf(schedule);
    if (!this.#confirmed.has(key)) {
      await this.#supervisor.pause();
      const price = this.#price(schedule, estimate, Infinity, () => {
        if (isLate()) throw new Abandoned("late");
      });
      if (!(price instanceof Abandoned)) this.#confirmed.set(key, price);
    }
    return this.#confirmed.get(key);
  }

  confirmed(schedule: Schedule): Priced | undefined {
    return this.#confirmed.get(keyOf(schedule));
  }

  #costOf(rough: Priced, designed: Design | undefined): Pick<Candidate, "seconds" | "funcs" | "waiting" | "work"> {
    const { funcs, terms, work } = rough;
    const waste = [...funcs].map(([func, seconds]) => seconds * (designed?.waste.get(func) ?? 0));
    const seconds = waste.reduce((a, b) => a + b, cautious(rough, this.problem.target));
    return { seconds, funcs, work, waiting: (terms.memory ?? 0) / seconds };
  }

  /** Only a design has a `watch`. */
  #price(
    schedule: Schedule,
    model: typeof sketch,
    ceiling: number,
    watch?: () => void,
  ): Priced | Abandoned | undefined {
    const { pipeline, target, workload } = this.problem;
    const start = workDone();
    const rough = { hopeless: ceiling, bounds: model === sketch };
    const priced = (): Priced => {
      const result = model(resolve(pipeline, schedule), target, workload, rough);
      return { ...result, work: workDone() - start };
    };
    try {
      const result = watch ? watched(watch, priced) : priced();
      const isRestrictive = watch && result.program.checks.some(({ code }) => scheduleChecks.has(code));
      return !isRestrictive && runsAt(result.program, workload) ? result : undefined;
    } catch (error) {
      if (error instanceof Abandoned) return error;
      if (!(error instanceof ScheduleError)) this.#supervisor.crashed(schedule, error);
      return undefined;
    } finally {
      this.effort += 1 + 0.5 * schedule.directives.length + (workDone() - start) / workInEffort;
    }
  }

  /** A candidate's decisions, those that bear on most of its time first. Those that bear on little are left out. */
  decisionsOf({ design: designed, funcs, waiting }: Candidate): Decision[] {
    const total = [...funcs.values()].reduce((a, b) => a + b, 0);
    const shareOf = ({ func, kind }: Decision): number => {
      const readers = bearOnReaders.has(kind) ? designed?.readers.get(func) : undefined;
      const affected = new Set([func, ...(designed?.guests.get(func) ?? []), ...(readers ?? [])]);
      return func ? [...affected].reduce((sum, name) => sum + (funcs.get(name) ?? 0), 0) / total : 0.3;
    };
    const weightOf = ({ kind }: Decision): number =>
      Math.max(0.8 ** decisionKinds.indexOf(kind), kind === "prefetch" ? 2 * waiting : 0);
    const priority = (decision: Decision): number =>
      shareOf(decision) * weightOf(decision) * (1 + 0.1 * this.#supervisor.random());
    return (designed?.decisions ?? [])
      .filter((decision) => shareOf(decision) > 2 * (1 - leastGain))
      .map((decision) => ({ decision, priority: priority(decision) }))
      .sort((a, b) => b.priority - a.priority)
      .map(({ decision }) => decision);
  }

  /** The candidate that differs from `from` in the given choices. */
  vary(from: Candidate, changes: Choices): Promise<Candidate | undefined> {
    const terms = { family: from.family, toBeat: plausible * from.seconds };
    return this.add(this.design({ ...from.design?.choices, ...changes }), terms);
  }

  /** Goes round the decisions until none improves or `mayGoOn` fails. Gives the best that it met. */
  async descend(start: Candidate, mayGoOn: () => Promise<boolean>): Promise<Candidate> {
    let best = start;
    let tried = new Set<string>();
    let bestOfLastRound: Candidate | undefined;
    while (await mayGoOn()) {
      const decision = this.decisionsOf(best).find(({ key }) => !tried.has(key));
      if (!decision) {
        if (best === bestOfLastRound) break;
        [tried, bestOfLastRound] = [new Set(), best];
        continue;
      }
      const from = best;
      for (const choice of decision.alternatives) {
        const next = (await mayGoOn()) ? await this.vary(from, { [decision.key]: choice }) : undefined;
        if (next && next.seconds < leastGain * best.seconds) best = next;
        // A size that gains is followed further in the same direction before its other neighbours are tried.
        if (best !== from && typeof choice === "number") break;
      }
      if (best === from || typeof decision.alternatives[0] !== "number") tried.add(decision.key);
    }
    return best;
  }
}
