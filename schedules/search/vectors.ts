/** Which axes of a stage become lanes, and the first guess at a register tile. */
import { bitsOf } from "../../ir/types.ts";
import type { Context, Placed } from "./context.ts";
import { extentAlong, grownDimensions, motionOf, type Spans, tileWithin } from "./motion.ts";
import { type Box, lengthOf, type Span, spanFrom } from "./spans.ts";
import type { Axis, Node, Regions, Stage } from "./structure.ts";

/** A stage with what it reads, taking the reductions that are computed in its registers as part of it. */
export class Reading {
  readonly placed: Placed;
  /** The stage among those reductions that does the most work. */
  readonly core: Placed | undefined;
  readonly #context: Context;
  readonly #leaves: readonly Node[];
  readonly #whole: Spans;
  readonly #moved: (axis: Axis, read: Node) => number[];

  constructor(context: Context, placed: Placed) {
    this.#context = context;
    this.placed = placed;
    this.#leaves = [...context.roles.leavesOf(placed.stage, true)];
    this.#whole = context.structure.spansOf(placed.node, placed.stage, context.structure.whole.get(placed.node) as Box);
    this.#moved = motionOf(context.structure, placed.node, placed.stage);
    this.core = heaviestCore(context, placed.stage);
  }

  /** Whether each result takes a loop, so that loads matter more than the store. */
  get accumulates(): boolean {
    const { stage } = this.placed;
    return this.core !== undefined || stage.hasNestedReduction || stage.axes.some(({ free }) => !free);
  }

  /** Whether it computes in floats on a target that does so lane by lane, which makes code for each lane. */
  get hasScalarFloats(): boolean {
    return !this.#context.target.floatLanes && this.#inlinedStages().some(({ usesFloats }) => usesFloats);
  }

  /** The lanes that fill a register with the narrowest elements that move along an axis. */
  naturalLanes(axis: Axis): number {
    const moving = this.#leaves.filter((leaf) => this.#moved(axis, leaf).length > 0);
    const bits = Math.min(...[this.placed.node, ...moving].map(({ type }) => bitsOf(type)));
    return (8 * this.#context.target.traits.vectorBytes) / Math.max(bits, axis.free ? 8 : 4);
  }

  wholeExtent(axis: Axis): number {
    return extentAlong(this.#whole, axis);
  }

  /** How many ends of an axis meet a boundary condition, which shows as a tile there reading less than another. */
  clampedEnds(axis: Axis): number {
    const middle = tileWithin(this.#whole, this.placed.stage, (each) => (each === axis ? 2 : each.free ? 1 : Infinity));
    const { low, high } = this.#whole.get(axis.variable) as Span;
    const regionsAt = (spans: Spans): Regions => this.#context.structure.regionsFor(this.placed.stage, spans);
    const isClamped = (first: number): boolean => {
      const atEnd = regionsAt(new Map(middle).set(axis.variable, spanFrom(first, 2)));
      return this.#leaves.some((leaf) => grownDimensions(atEnd.get(leaf), regionsAt(middle).get(leaf)).length > 0);
    };
    return [low, high - 1].filter(isClamped).length;
  }

  /** The most that anything stored upstream must be computed beyond a block along an axis. */
  haloAlong(axis: Axis): number {
    const { structure, roles } = this.#context;
    const point = structure.regionsFor(
      this.placed.stage,
      tileWithin(this.#whole, this.placed.stage, ({ free }) => (free ? 1 : Infinity)),
    );
    const stored = [...point].filter(([node]) => node.kind === "func" && roles.of(node) === "stored");
    return Math.max(0, ...stored.flatMap(([node, box]) => this.#moved(axis, node).map((d) => lengthOf(box[d]) - 1)));
  }

  /** How many of the things that it reads stay still along an axis, and so can be loaded once for a tile. */
  reuseAlong(axis: Axis): number {
    return this.#leaves.filter((leaf) => this.#moved(axis, leaf).length === 0).length;
  }

  /** Whether lanes along an axis would read an Input or write an output across its rows. */
  isStrided(axis: Axis): boolean {
    const crossesRows = (leaf: Node): boolean => leaf.kind === "input" && this.#moved(axis, leaf).some((d) => d > 0);
    return (
      this.#leaves.some(crossesRows) || (this.placed.node.output && !this.accumulates && (axis.dimension ?? 0) > 0)
    );
  }

  /** Higher where lanes would be neighbours in memory, and where there are enough of them. */
  contiguity(axis: Axis): number {
    const { node, spans, innermost } = this.placed;
    const ofLeaf = (leaf: Node): number => {
      const dimensions = this.#moved(axis, leaf);
      if (dimensions.length === 0) return 0;
      // The layout of a stored Func follows its consumer, though only a precomputed one's does so for nothing.
      if (dimensions.every((d) => d === 0) || this.#context.roles.of(leaf) === "precomputed") return 1;
      return leaf.kind === "input" || leaf.output || dimensions.length > 1 ? -2 : -0.25;
    };
    const ofStore = !axis.free ? 0 : axis.dimension === innermost ? 1.5 : -2;
    const shortfall = Math.max(1 - extentAlong(spans, axis) / Math.min(this.naturalLanes(axis), 8), 0);
    const storeWeight = this.accumulates ? 0.2 : this.#context.roles.of(node) === "precomputed" ? 4 : 1;
    return this.#leaves.reduce((total, leaf) => total + ofLeaf(leaf), storeWeight * ofStore - 5 * shortfall);
  }

  /** The axes that can be lanes, the most contiguous first. */
  candidates(free: boolean): Axis[] {
    const { stage, spans } = this.placed;
    const possible = (axis: Axis): boolean => axis.free || this.#context.mayReorder(stage);
    return stage.axes
      .filter((axis) => axis.free === free && possible(axis) && extentAlong(spans, axis) > 1)
      .sort((a, b) => this.contiguity(b) - this.contiguity(a));
  }

  /** The free axis, other than `taken`, along which a tile saves the most loads. */
  reusingAxis(taken: readonly Axis[]): Axis | undefined {
    return this.candidates(true)
      .filter((axis) => !taken.includes(axis) && this.reuseAlong(axis) > 0)
      .sort((a, b) => this.reuseAlong(b) - this.reuseAlong(a))[0];
  }

  /** Innermost first. */
  usualVector(): Axis[] {
    const sumsIntegers = this.core !== undefined || this.#inlinedStages().some((each) => each.hasNestedReduction);
    if (this.hasScalarFloats && !sumsIntegers) return [];
    const [[pure, otherPure], [reduction]] = [this.candidates(true), this.candidates(false)];
    if (!pure) return reduction && !this.core ? [reduction] : [];
    const { vector } = this.#context.style;
    // A nested reduction has no loops to reorder, so only lanes can make a tile share its passes.
    const second = this.placed.stage.hasNestedReduction ? this.reusingAxis([pure]) : undefined;
    if (vector === "other" && otherPure && this.accumulates && !this.placed.covered.has(otherPure)) return [otherPure];
    if (!reduction || this.core) return second ? [pure, second] : [pure];
    if (vector === "pairs") return [this.#neighbours() ?? reduction, pure];
    const prefersReduction = this.contiguity(reduction) > this.contiguity(pure);
    return vector === "reduction" || (vector === "contiguous" && prefersReduction) ? [reduction] : [pure];
  }

  vectorOptions(): Axis[][] {
    const [pure, reduction] = [this.candidates(true).slice(0, 3), this.candidates(false).slice(0, 2)];
    const inners = new Set([...[this.#neighbours() ?? []].flat(), ...reduction, ...pure.slice(0, 2)]);
    const pairs = [...inners].flatMap((inner) =>
      pure.slice(0, 2).flatMap((outer) => (outer === inner ? [] : [[inner, outer]])),
    );
    const bothReductions = reduction.length === 2 ? [reduction] : [];
    return [...[...pure, ...reduction].map((axis) => [axis]), ...pairs, ...bothReductions, []];
  }

  /** The stage, and those of the Funcs that are inlined in it. */
  #inlinedStages(): Stage[] {
    const stages = new Set([this.placed.stage]);
    for (const { reads } of stages) {
      for (const { callee } of reads) if (this.#context.roles.of(callee) === "inline") stages.add(callee.stages[0]);
    }
    return [...stages];
  }

  /** The innermost RDom, if it is as short as the runs that a dot-product instruction sums. */
  #neighbours(): Axis | undefined {
    const first = this.placed.stage.axes.find(({ free }) => !free);
    return first && this.candidates(false).includes(first) && [2, 4].includes(first.constantExtent ?? 0)
      ? first
      : undefined;
  }
}

function heaviestCore({ roles, structure }: Context, stage: Stage): Placed | undefined {
  const cores = new Set([...roles.leavesOf(stage)].filter((leaf) => roles.of(leaf) === "core"));
  for (const leaf of [...cores].flatMap((core) => core.stages.flatMap((each) => [...roles.leavesOf(each)]))) {
    if (roles.of(leaf) === "core") cores.add(leaf);
  }
  const work = (each: { stage: Stage }): number => roles.evaluations.get(each.stage) ?? 0;
  const [heaviest] = [...cores]
    .flatMap((node) => node.stages.map((each) => ({ node, stage: each })))
    .sort((a, b) => work(b) - work(a));
  if (!heaviest) return undefined;
  const spans = structure.spansOf(heaviest.node, heaviest.stage, structure.whole.get(heaviest.node) as Box);
  return { ...heaviest, spans, innermost: 0, covered: new Set() };
}
