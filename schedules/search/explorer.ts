/** Prices candidates with the model, and walks downhill from them one decision at a time. */
import { ScheduleError } from "../../ir/errors.ts";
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

export class Explorer {
  /** Every candidate that could be priced, in the order in which they were met. */
  readonly candidates: Candidate[] = [];
  /** Roughly the milliseconds of work so far. It is counted and not timed, so that a seed gives the same search. */
  effort = 0;
  readonly structure: Structure;
  readonly problem: Problem;
  readonly #supervisor: Supervisor;
  readonly #known = new Map<string, Candidate | undefined>();
  readonly #confirmed = new Map<string, Estimate | undefined>();

  constructor(problem: Problem, supervisor: Supervisor) {
    this.problem = problem;
    this.#supervisor = supervisor;
    this.structure = new Structure(problem.pipeline, problem.workload);
  }

  design(choices: Choices): Design {
    this.effort += 0.15 * this.structure.nodes.length;
    return design(this.structure, this.problem, choices);
  }

  rewrittenStarts(): Choices[] {
    return rewrittenStarts(this.structure, this.problem);
  }

  /** Nothing, if the schedule is refused. */
  async add(source: Design | Schedule, family = this.candidates.length): Promise<Candidate | undefined> {
    const [schedule, designed] = "schedule" in source ? [source.schedule, source] : [source, undefined];
    const key = keyOf(schedule);
    if (this.#known.has(key)) return this.#known.get(key);
    await this.#supervisor.pause();
    const rough = this.#price(schedule, designed !== undefined, designed ? sketch : estimate);
    const waste = [...(rough?.funcs ?? [])].map(([func, seconds]) => seconds * (designed?.waste.get(func) ?? 0));
    const seconds = waste.reduce((a, b) => a + b, rough ? cautious(rough, this.problem.target) : 0);
    const candidate = rough && { schedule, design: designed, family, seconds, funcs: rough.funcs };
    if (candidate) this.candidates.push(candidate);
    if (!designed) this.#confirmed.set(key, rough);
    this.#known.set(key, candidate);
    return candidate;
  }

  /** The price of the code that `compile` makes, edges and all. Nothing, if that refuses it. */
  async confirm({ schedule }: Candidate): Promise<Estimate | undefined> {
    const key = keyOf(schedule);
    if (!this.#confirmed.has(key)) {
      await this.#supervisor.pause();
      this.#confirmed.set(key, this.#price(schedule, true, estimate));
    }
    return this.#confirmed.get(key);
  }

  confirmed(schedule: Schedule): Estimate | undefined {
    return this.#confirmed.get(keyOf(schedule));
  }

  #price(schedule: Schedule, designed: boolean, model: typeof estimate): Estimate | undefined {
    const { pipeline, target, workload } = this.problem;
    this.effort += 1;
    try {
      const result = model(resolve(pipeline, schedule), target, workload, true);
      this.effort += 0.5 * schedule.directives.length + 0.015 * result.instructions;
      const isRestrictive = designed && result.program.checks.some(({ code }) => scheduleChecks.has(code));
      return !isRestrictive && runsAt(result.program, workload) ? result : undefined;
    } catch (error) {
      if (!(error instanceof ScheduleError)) this.#supervisor.crashed(schedule, error);
      return undefined;
    }
  }

  /** A candidate's decisions, those that bear on most of its time first. Those that bear on little are left out. */
  decisionsOf({ design: designed, funcs }: Candidate): Decision[] {
    const total = [...funcs.values()].reduce((a, b) => a + b, 0);
    const shareOf = ({ func, kind }: Decision): number => {
      const readers = bearOnReaders.has(kind) ? designed?.readers.get(func) : undefined;
      const affected = new Set([func, ...(designed?.guests.get(func) ?? []), ...(readers ?? [])]);
      return func ? [...affected].reduce((sum, name) => sum + (funcs.get(name) ?? 0), 0) / total : 0.3;
    };
    const priority = (decision: Decision): number =>
      shareOf(decision) * 0.8 ** decisionKinds.indexOf(decision.kind) * (1 + 0.1 * this.#supervisor.random());
    return (designed?.decisions ?? [])
      .filter((decision) => shareOf(decision) > 2 * (1 - leastGain))
      .map((decision) => ({ decision, priority: priority(decision) }))
      .sort((a, b) => b.priority - a.priority)
      .map(({ decision }) => decision);
  }

  /** The candidate that differs from `from` in the given choices. */
  vary(from: Candidate, changes: Choices): Promise<Candidate | undefined> {
    return this.add(this.design({ ...from.design?.choices, ...changes }), from.family);
  }

  /** Goes round the decisions until none improves or `mayGoOn` fails. Gives the best that it met. */
  async descend(start: Candidate, mayGoOn: () => boolean): Promise<Candidate> {
    let best = start;
    let tried = new Set<string>();
    let bestOfLastRound: Candidate | undefined;
    while (mayGoOn()) {
      const decision = this.decisionsOf(best).find(({ key }) => !tried.has(key));
      if (!decision) {
        if (best === bestOfLastRound) break;
        [tried, bestOfLastRound] = [new Set(), best];
        continue;
      }
      const from = best;
      for (const choice of decision.alternatives) {
        const next = mayGoOn() ? await this.vary(from, { [decision.key]: choice }) : undefined;
        if (next && next.seconds < leastGain * best.seconds) best = next;
        // A size that gains is followed further in the same direction before its other neighbours are tried.
        if (best !== from && typeof choice === "number") break;
      }
      if (best === from || typeof decision.alternatives[0] !== "number") tried.add(decision.key);
    }
    return best;
  }
}
