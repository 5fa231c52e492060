/** Decides a stage's register tile: its lanes and its unrolled copies. */
import { bitsOf } from "../../ir/types.ts";
import type { Context } from "./context.ts";
import { extentAlong } from "./motion.ts";
import type { Axis } from "./structure.ts";
import { Reading } from "./vectors.ts";

export interface Tile {
  /** Innermost first. */
  readonly vector: readonly Axis[];
  readonly lanes: ReadonlyMap<Axis, number>;
  readonly copies: ReadonlyMap<Axis, number>;
}

export const sizeAlong = ({ lanes, copies }: Tile, axis: Axis): number =>
  (lanes.get(axis) ?? 1) * (copies.get(axis) ?? 1);

/** Bounds on the code of one stage, which keep compiling quick. */
const mostCopies = 32;
const mostRegisters = 64;
/** Lanes that lie apart in memory are loaded one by one, so they add to the code as copies do. */
const mostPieces = { lanes: 32, all: 128 };

const powerOfTwoUpTo = (n: number): number => 2 ** Math.floor(Math.log2(Math.max(n, 1)));

/** Powers of two, and the numbers half-way between them where those leave no tail or a short one. */
function sizesNear(size: number, extent: number): number[] {
  const floor = powerOfTwoUpTo(size);
  const between = [1.5 * size, 0.75 * size].filter((each) => extent % each <= extent / 8);
  const near = size === floor ? [2 * size, size / 2, ...between] : [2 * floor, floor];
  return [...near, ...(size === 1 ? [4] : []), ...(extent <= 2 * size + 3 ? [extent] : [])].filter(Number.isInteger);
}

type Sizes = Map<Axis, number>;

/** Sizes that keep about half of the registers as accumulators, and reuse each load along a second axis. */
function usualSizes(context: Context, reading: Reading, vector: readonly Axis[]): { lanes: Sizes; copies: Sizes } {
  const { node, spans } = reading.placed;
  const [lanes, copies]: Sizes[] = [new Map(), new Map()];
  for (const axis of vector) lanes.set(axis, reading.naturalLanes(axis));
  const [first, outer] = vector;
  if (outer) lanes.set(first.free ? outer : first, first.free || first.constantExtent === 4 ? 4 : 2);
  if (!reading.accumulates) return { lanes, copies };

  const budget = context.target.vectorRegisters / 2;
  const coreReading = reading.core && new Reading(context, reading.core);
  const coreAxes = coreReading?.usualVector() ?? [];
  const pure = vector.find(({ free }) => free);
  if (!pure || (coreAxes.length === 1 && !coreAxes[0].free)) {
    // No lanes run along the results, so every result of the tile takes a register of its own.
    const wide = pure ?? reading.reusingAxis([]) ?? reading.candidates(true)[0];
    const tall = wide && reading.reusingAxis([wide]);
    if (wide) (pure ? lanes : copies).set(wide, 4);
    else if (first) copies.set(first, 4);
    if (tall) copies.set(tall, 2);
    return { lanes, copies };
  }
  const perRegister = (8 * context.target.traits.vectorBytes) / bitsOf((reading.core?.node ?? node).type);
  const tall = outer?.free && first.free ? undefined : reading.reusingAxis([pure]);
  const wanted = Math.max(lanes.get(pure) as number, (tall || outer ? 2 : 4) * perRegister);
  const width = reading.hasScalarFloats ? perRegister : wanted;
  lanes.set(pure, width);
  const registers = Math.min(width, extentAlong(spans, pure)) / perRegister;
  if (tall) copies.set(tall, Math.min(powerOfTwoUpTo(budget / registers), 4));
  return { lanes, copies };
}

/** One register of words, and no copies. */
function smallSizes(context: Context, reading: Reading, vector: readonly Axis[]): { lanes: Sizes; copies: Sizes } {
  const { lanes } = usualSizes(context, reading, vector);
  for (const [axis, count] of lanes) lanes.set(axis, Math.min(count, context.target.traits.vectorBytes / 4));
  return { lanes, copies: new Map() };
}

/** RDoms of a few constant steps are written out, like the taps of a filter. */
function unrollShortReductions(reading: Reading, lanes: Sizes, copies: Sizes): void {
  const { stage, spans } = reading.placed;
  let written = 1;
  for (const axis of stage.axes.filter(({ free }) => !free)) {
    const extent = extentAlong(spans, axis);
    if (lanes.has(axis)) {
      if (axis.constantExtent !== undefined && extent <= 4 * reading.naturalLanes(axis) && lanes.size === 1) {
        lanes.set(axis, extent);
      }
    } else if (written * extent <= 9 && !reading.core) {
      copies.set(axis, extent);
      written *= extent;
    } else break;
  }
}

/** The usual one first. What a consumer's tile covers and is not lanes becomes copies, so only so much may be left. */
function possibleVectors(reading: Reading): Axis[][] {
  const { covered, spans } = reading.placed;
  const widest = [...covered].sort((a, b) => extentAlong(spans, b) - extentAlong(spans, a)).slice(0, 1);
  const copiesWith = (vector: readonly Axis[]): number =>
    [...covered].reduce((product, axis) => product * (vector.includes(axis) ? 1 : extentAlong(spans, axis)), 1);
  const fitting = [reading.usualVector(), ...reading.vectorOptions()].filter((each) => copiesWith(each) <= mostCopies);
  return fitting.length > 0 ? fitting : [widest];
}

export function decideTile(context: Context, reading: Reading): Tile {
  const { node, stage, spans, covered } = reading.placed;
  const { decider } = context;
  const label = (axes: readonly Axis[]): string => JSON.stringify(axes.map(({ name }) => name));
  const options = new Map(possibleVectors(reading).map((axes) => [label(axes), axes]));
  const [usualVector] = options.keys();
  const subject = { func: node.name, about: [stage.update] };
  const chosen = decider.decide({ kind: "vector", ...subject, usual: usualVector, options: [...options.keys()] });
  const vector = options.get(chosen) as Axis[];
  const isSmall = context.style.tiles === "small";
  const usual = (isSmall ? smallSizes : usualSizes)(context, reading, vector);
  if (!isSmall) unrollShortReductions(reading, usual.lanes, usual.copies);

  const size = (kind: "lanes" | "copies", axis: Axis, extent: number, most: number): number => {
    const limit = Math.max(Math.min(extent, Math.floor(most)), 1);
    const wanted = usual[kind].get(axis) ?? 1;
    return decider.decide({
      kind,
      func: node.name,
      about: [stage.update, chosen, axis.name],
      usual: wanted <= limit ? wanted : limit <= 16 ? limit : powerOfTwoUpTo(limit),
      options: (current) => sizesNear(current, extent),
      allows: (choice) => choice >= (kind === "lanes" ? 2 : 1) && choice <= limit,
    });
  };
  const [lanes, copies]: Sizes[] = [new Map(), new Map()];
  const product = (sizes: Sizes): number => [...sizes.values()].reduce((a, b) => a * b, 1);
  const mostLanes = (mostRegisters * context.target.traits.vectorBytes) / 4;
  for (const axis of covered) (vector.includes(axis) ? lanes : copies).set(axis, extentAlong(spans, axis));
  for (const axis of vector.filter((each) => !covered.has(each))) {
    const most = Math.min(mostLanes / product(lanes), reading.isStrided(axis) ? mostPieces.lanes : Infinity);
    lanes.set(axis, size("lanes", axis, extentAlong(spans, axis), most));
  }
  const pieces = product(new Map([...lanes].filter(([axis]) => reading.isStrided(axis))));
  const allowedCopies = Math.min(mostCopies, mostPieces.all / pieces);
  // An ordered reduction keeps its order only if the RDoms inside an unrolled one are written out whole.
  let mayUnrollReduction = true;
  for (const axis of stage.axes.toSorted((a, b) => Number(b.free) - Number(a.free))) {
    const extent = Math.floor(extentAlong(spans, axis) / (lanes.get(axis) ?? 1));
    const isSettled = covered.has(axis) || (axis.free && lanes.has(axis) && reading.core);
    if (isSettled || (!axis.free && !mayUnrollReduction)) continue;
    copies.set(axis, size("copies", axis, extent, allowedCopies / product(copies)));
    if (!axis.free && !context.mayReorder(stage)) mayUnrollReduction = copies.get(axis) === axis.constantExtent;
  }
  return { vector, lanes, copies };
}
