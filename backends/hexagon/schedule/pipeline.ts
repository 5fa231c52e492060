/** Software pipelining: finds how closely the iterations of each innermost loop can follow each other. */
import { sequence } from "../../../ir/lists.ts";
import { popcount } from "../isa/arithmetic.ts";
import { vectorResources } from "../isa/units.ts";
import { allocatable } from "./allocate.ts";
import { type Block, type Bundle, type Code, effectsOf, isVirtual, type Register } from "./code.ts";
import { type Dependence, dependencesOf, isStore } from "./dependences.ts";
import { earliestTimes, type LoopBody, moduloSchedule } from "./modulo.ts";
import { listSchedule, standsAlone } from "./packets.ts";
import { type Demand, demandOf } from "./resources.ts";
import { type Overlap, splitIntoStages } from "./stages.ts";

/** A longer body has work enough to fill packets without overlap. */
const longestBody = 300;
/** A loop of this many packets is left alone unless overlap could make it this much faster. */
const [longLoop, leastGain] = [40, 1.15];
/** Moves to try for each bundle. Only the shortest intervals of a vector loop's usual copy get the thorough search. */
const [quickEffort, thoroughEffort] = [60, 600];
const mostIntervals = 6;
/** With fewer iterations, the prologue and epilogue would be all there is. */
const leastIterations = 3;

/** The fewest packets that hold the demands, by each slot and unit alone. */
function leastPackets(demands: readonly Demand[]): number {
  const forms = demands.flatMap((demand) => demand.forms);
  const words = demands.reduce((total, demand) => total + demand.words, 0);
  const unaligned = forms.filter(({ unit }) => unit === "vectorUnaligned").length;
  const ofSlots = [0b0001, 0b0011, 0b1100, 0b1111].map(
    (mask) =>
      (forms.filter(({ slots }) => (slots & ~mask) === 0).length + (mask & 0b0010 ? unaligned : 0)) / popcount(mask),
  );
  const { permute, shift, multiply0, multiply1 } = vectorResources;
  const ofUnits = [permute, shift, multiply0 | multiply1, 0b1111].map((mask) => {
    const confined = forms.filter(({ resources }) => resources.every((choice) => (choice & ~mask) === 0));
    return confined.reduce((total, { resources }) => total + popcount(resources[0] ?? 0), 0) / popcount(mask);
  });
  const loads = forms.filter(({ isVector, access }) => isVector && access?.kind === "load").length;
  return Math.ceil(Math.max(1, words / 4, loads, ...ofSlots, ...ofUnits));
}

/** Lives that wrap round a loop, and pairs, cannot be packed perfectly. */
const spareRegisters = (file: string): number => (file === "V" ? 2 : 0);

/** Whether each file has room for what the kernel keeps live at once. Those that it only reads count throughout. */
function fitsRegisters(
  code: Code,
  bundles: readonly Bundle[],
  dependences: readonly Dependence[],
  { interval, times }: Overlap,
): boolean {
  const live = sequence(interval, () => new Set<Register>());
  const written = new Set(bundles.flatMap((bundle) => effectsOf(bundle).writes));
  for (const [at, bundle] of bundles.entries()) {
    const { reads, writes } = effectsOf(bundle);
    for (const register of writes) live[times[at] % interval].add(register);
    for (const register of reads) if (!written.has(register)) for (const row of live) row.add(register);
  }
  for (const { from, to, iterations, register } of dependences) {
    if (register === undefined) continue;
    for (let time = times[from]; time < times[to] + iterations * interval; time++) live[time % interval].add(register);
  }
  return Object.entries(allocatable).every(([file, count]) =>
    live.every(
      (row) =>
        [...row].filter((register) => isVirtual(register) && code.fileOf(register) === file).length <=
        count - spareRegisters(file),
    ),
  );
}

function pressuresOf(code: Code, count: number, dependences: readonly Dependence[]): number[] {
  const pressures = new Array(count).fill(0);
  const flows = dependences.filter(({ register }) => register !== undefined && isVirtual(register));
  for (const { from, to, register } of flows) {
    const readers = flows.filter((flow) => flow.from === from && flow.register === register).length;
    const weight = (code.fileOf(register as Register) === "R" ? 0.5 : 1) / readers;
    pressures[from] -= weight;
    pressures[to] += weight;
  }
  return pressures;
}

/** The shortest interval that units and recurrences allow, or more than `most` if that is longer. */
function leastInterval(demands: readonly Demand[], dependences: readonly Dependence[], most: number): number {
  const start = demands.map(() => 0);
  let interval = leastPackets(demands);
  while (interval <= most && !earliestTimes(dependences, interval, start)) interval++;
  return interval;
}

/** The shortest overlap found that beats running iterations one after another. */
function overlapOf(code: Code, { bundles, origin }: Block): Overlap | undefined {
  const demands = bundles.map(demandOf);
  const plain = listSchedule(bundles).length;
  if (plain >= longLoop && plain <= leastPackets(demands) * leastGain) return undefined;

  const dependences = dependencesOf(bundles, true);
  let interval = leastInterval(demands, dependences, plain);
  const body: LoopBody = { demands, dependences, pressures: pressuresOf(code, bundles.length, dependences) };
  const matters = origin !== "spare" && demands.some(({ forms }) => forms.some((form) => form.isVector));
  for (let tries = 0; tries < mostIntervals && interval <= plain; interval += Math.ceil((++tries * interval) / 32)) {
    const times = moduloSchedule(body, interval, matters && tries < 2 ? thoroughEffort : quickEffort);
    if (times && fitsRegisters(code, bundles, dependences, { interval, times })) return { interval, times };
  }
  return undefined;
}

function canPipeline(loop: Block): boolean {
  const { bundles, endsLoop, successors, rare, marks } = loop;
  const isInnermost = endsLoop === 0 && successors.includes(loop);
  // The modulo scheduler would load a gather's result in the very next packet.
  if (bundles.some((bundle) => bundle.some((op) => (op.footprint?.source && !isStore(op)) || standsAlone(op))))
    return false;
  return isInnermost && !rare && marks.length === 0 && bundles.length > 0 && bundles.length <= longestBody;
}

export function pipelineLoops(code: Code): void {
  for (const loop of code.blocks.filter(canPipeline)) {
    const before = code.blocks[code.blocks.indexOf(loop) - 1];
    const overlap = loop.frequency >= leastIterations * before.frequency && overlapOf(code, loop);
    if (overlap) splitIntoStages(code, before, loop, overlap);
  }
}

/** The packets that each loop's kernel would have at best. This is far quicker than finding the kernel. */
export function leastKernels({ blocks }: Code): Map<Block, number> {
  const least = ({ bundles }: Block): number =>
    leastInterval(bundles.map(demandOf), dependencesOf(bundles, true), listSchedule(bundles).length);
  return new Map(blocks.filter(canPipeline).map((loop) => [loop, least(loop)]));
}
