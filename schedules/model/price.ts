/** Turns counts into seconds, with the rates of one machine. */

import { type Unit, units } from "../../ir/instruction-counts.ts";
import { type Priced, withUnits } from "../accelerator/cost.ts";
import type { Activity } from "./analyse.ts";
import type { MachineProfile } from "./machine.ts";

export interface Cost {
  readonly seconds: number;
  /** They add up to `seconds`. */
  readonly terms: Readonly<Record<string, number>>;
  /** The seconds of each Func that has loops of its own. */
  readonly funcs: ReadonlyMap<string, number>;
}

/** What no calibration measures. These were fitted to the benchmark's pipelines, other than those set aside. */
export const fitted = {
  /** The exponent of the norm over units that work side by side. Infinity would be a perfect overlap. */
  unitOverlap: 4,
  /** The same, between computing and waiting for lines. */
  memoryOverlap: 4,
  /** Instructions that a core looks ahead, and so the length of a loop whose chain hides behind its neighbours. */
  window: 200,
  /** V8 spills more than the best allocation would. */
  spillFactor: 1.1,
  /** Issue slots that starting and leaving a loop takes. */
  loopEntry: 7,
  /** The cost of writing a line back, as a share of streaming it in. */
  writeBack: 0.9,
  /** What a scattered line costs on top, as a multiple, when it competes for its set: in the first cache, and beyond. */
  crowdingNear: 1.4,
  crowding: 3,
  /** The share of the norm that is left, since each unit's rate was measured with a loop's overhead in it. */
  efficiency: 0.8,
  /** Instructions that stay decoded. A longer body issues more slowly, by up to `decoding` times. */
  decoded: 8000,
  decoding: 2.5,
  /** The share of each further thread that is gained. */
  threadGain: 0.9,
};

const norm = (values: readonly number[], exponent: number): number =>
  values.reduce((total, value) => total + value ** exponent, 0) ** (1 / exponent);

/** The seconds of one pass without spills, with them, and with the wait for the pass before. */
function passSeconds({ work, runs, entries, codeAround }: Activity, machine: MachineProfile): [number, number, number] {
  const { uses, stalls = 0, chain = 0, reloads = 0, spills = 0 } = work;
  const issued = uses.issue ?? 0;
  const slot = machine.unitSeconds.issue;
  if (!machine.outOfOrder) return [issued * slot, issued * slot, (issued + stalls) * slot];
  const lost = (code: number): number => Math.min((code / fitted.decoded) ** 2, 1);
  // A loop's first pass comes after all the other code of the loop around it.
  const first = entries > 0 ? entries / runs : 1;
  const undecoded = (first * lost(codeAround) + (1 - first) * lost(issued)) * (fitted.decoding - 1) * issued;
  const starts = (fitted.loopEntry * entries) / runs + undecoded;
  const busy = (extra: Partial<Record<Unit, number>>): number =>
    fitted.efficiency *
    norm(
      units.map((unit) => ((uses[unit] ?? 0) + (extra[unit] ?? 0)) * machine.unitSeconds[unit]),
      fitted.unitOverlap,
    );
  const [load, store] = [reloads * fitted.spillFactor, spills * fitted.spillFactor];
  const spilling = busy({ issue: starts + load + store, load, store });
  const length = (issued * runs) / Math.max(entries, 1);
  const waiting = (chain * machine.latency * length) / (length + fitted.window);
  return [busy({ issue: starts }), spilling, norm([spilling, waiting], 2 * fitted.unitOverlap)];
}

/** Lines are named for where they come from. */
export const supplierNames = ({ caches }: MachineProfile): string[] => [
  ...caches.slice(1).map(({ name }) => name),
  ...(caches.length > 0 ? ["memory"] : []),
];

/** For each cache, the seconds of the lines that miss it and are found in the next. */
function fillSeconds({ traffic }: Activity, { caches }: MachineProfile): number[] {
  return caches.map(({ streamedLine, scatteredLine, lineBytes, passive }, level) => {
    const { streamed, scattered, crowded, written } = traffic[level];
    const seconds =
      (streamed + (passive ? 0 : fitted.writeBack * written)) * streamedLine +
      (scattered + (level === 0 ? fitted.crowdingNear : fitted.crowding) * crowded) * scatteredLine;
    const further = traffic[level + 1];
    const passedOn = further ? (further.streamed + further.scattered) * caches[level + 1].lineBytes : 0;
    return seconds > 0 ? seconds * Math.max(1 - passedOn / ((streamed + scattered) * lineBytes), 0) : 0;
  });
}

/** How long a body's lines take to cross the one bus that a passive cache's threads share. */
function busSeconds({ traffic }: Activity, { caches }: MachineProfile): number {
  const [last, lines] = [caches.at(-1), traffic.at(-1)];
  return last?.passive && lines ? (lines.streamed + lines.scattered) * last.streamedLine : 0;
}

export function price(activities: readonly Activity[], machine: MachineProfile, threads: number): Cost {
  const suppliers = supplierNames(machine);
  const names = ["instructions", "spills", "latency", ...suppliers, "parallel", "call"];
  const terms = Object.fromEntries(names.map((name) => [name, name === "call" ? machine.call : 0]));
  const funcs = new Map<string, number>();
  const priced: Priced[] = [];
  const running = Math.min(threads, machine.cores);
  let busOverrun = 0;
  for (const activity of activities) {
    const [plain, spilling, computing] = passSeconds(activity, machine).map((seconds) => seconds * activity.runs);
    const fills = fillSeconds(activity, machine);
    const filling = fills.reduce((a, b) => a + b, 0);
    const alone = norm([computing, filling], machine.outOfOrder ? fitted.memoryOverlap : 1);
    const sharing = Math.min(running, activity.tasks);
    const rounds = Math.ceil(activity.tasks / running - 1e-9);
    const shared = (((alone * rounds) / activity.tasks) * sharing) / (1 + (sharing - 1) * fitted.threadGain);
    const forking = threads > 1 ? activity.forks * machine.fork : 0;
    terms.instructions += plain / sharing;
    terms.spills += (spilling - plain) / sharing;
    terms.latency += Math.max(computing - spilling, 0) / sharing;
    fills.forEach((seconds, level) => {
      if (seconds > 0) terms[suppliers[level]] += (Math.max(alone - computing, 0) * seconds) / filling / sharing;
    });
    terms.parallel += Math.max(shared - alone / sharing, 0) + forking;
    funcs.set(activity.func, (funcs.get(activity.func) ?? 0) + shared + forking);
    const { tasks } = activity;
    if (sharing > 1) busOverrun += busSeconds(activity, machine) - shared;
    for (const [i, work] of activity.units.entries()) {
      // A producer gets a thread of its own only if there is one to spare.
      const units = threads > 1 || work.transfers > 0 ? work : { ...work, ahead: false };
      priced.push({ units, tasks, sharing, seconds: i === 0 ? shared + forking : 0 });
    }
  }
  if (busOverrun > 0) terms.memory += busOverrun;
  const all = machine.units ? withUnits(terms, priced, machine.units) : terms;
  return { seconds: Object.values(all).reduce((a, b) => a + b), terms: all, funcs };
}
