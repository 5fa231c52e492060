/** Builds the loop nest of a pipeline: outputs first, then each producer where its consumers need it. */

import type { OnChipMemory } from "../../accelerator.ts";
import { hull, rangeOf } from "../../analysis/range.ts";
import { add, boolean, cast, div, identityFor, index, lt, min, mul, select, sub } from "../../build.ts";
import type { Buffer, Expr, InputDef } from "../../expr.ts";
import { extentOf, intersectionOf, interval, point, upTo } from "../../simplify/interval.ts";
import { simplify } from "../../simplify/simplify.ts";
import { block, nothing, type Stmt, when } from "../../stmt.ts";
import { bitsOf, isFloat } from "../../types.ts";
import { allOf, type Checks } from "../bounds/checks.ts";
import {
  boundedSpan,
  checkFolds,
  checkFused,
  checkOutputExtent,
  checkSizes,
  refuseRacingBits,
} from "../bounds/demands.ts";
import { type Box, boxRead, overLoops, reads, unionOfBoxes } from "../bounds/footprint.ts";
import type { Demand, Regions } from "../bounds/regions.ts";
import type { Signature, TensorShape } from "../bounds/signature.ts";
import type { StoredFunc } from "../bounds/stages.ts";
import { flattenReads, type Layout, roundedUp, type Storage, storageFor, tensorLayout } from "../storage/layout.ts";
import { produce } from "./nest.ts";
import type { Prefetches } from "./prefetch.ts";
import { loopsOn, type Placement, placementsOf, rewriteSites, type Site } from "./sites.ts";
import { Slides } from "./slide.ts";
import { multiplyTiles } from "./tiles.ts";

export interface Lowering {
  readonly signature: Signature;
  readonly regions: Regions;
  readonly checks: Checks;
  readonly prefetches: Prefetches;
}

/** The memory of a `precompute()` Func. `region` changes whenever the part of it that is needed does. */
export interface PrecomputedStorage {
  readonly buffer: Buffer;
  readonly bytes: Expr;
  readonly region: readonly Expr[];
}

export function outputDemand(signature: Signature, { extents }: TensorShape): Demand {
  const conditions = extents.map((extent) => simplify(lt(index(0), extent))).filter((each) => each !== boolean(true));
  return { box: extents.map(upTo), conditions, wanted: signature.wantsOutputs, consumers: new Set() };
}

const activeWhen = (demand: Demand): Expr => allOf([demand.wanted, ...demand.conditions]);

const rounded = (func: StoredFunc, box: Box): Box =>
  box.map((span, i) => {
    const { multiple } = func.planned.dimensions[i];
    return multiple === 1 ? span : interval(span.low, sub(add(span.low, roundedUp(extentOf(span), multiple)), 1));
  });

/** A Func that others read, once its region is known. */
interface Producer {
  readonly func: StoredFunc;
  readonly demand: Demand;
  readonly buffer: Buffer;
  /** Of each stage, over the whole run. */
  readonly boxes: readonly Box[];
  /** What one visit to each site must make valid. */
  readonly windows: ReadonlyMap<Site, Box>;
}

export class Realizer {
  body: Stmt = nothing;
  readonly precomputed = new Map<string, PrecomputedStorage>();
  private readonly slides = new Slides();
  private readonly lowering: Lowering;
  private readonly memories: readonly OnChipMemory[];

  constructor(lowering: Lowering, memories: readonly OnChipMemory[]) {
    this.memories = memories;
    this.lowering = lowering;
  }

  addOutput(func: StoredFunc, shape: TensorShape): void {
    const asked = outputDemand(this.lowering.signature, shape);
    // A bound equals the output's extent in any run that passes the checks, and may be known before one.
    const demand = { ...asked, box: asked.box.map((span, i) => func.bounds[i] ?? span) };
    shape.extents.forEach((extent, dimension) => {
      checkOutputExtent(this.lowering.checks, func, dimension, extent, activeWhen(demand));
    });
    const layout = tensorLayout(shape);
    const computed = this.produce(func, layout, this.lowering.regions.record(func, demand), [], activeWhen(demand));
    this.body = block([when(activeWhen(demand), flattenReads(computed, func.name, layout)), this.body]);
  }

  addInput(shape: TensorShape): void {
    const [{ name }, layout] = [shape.tensor, tensorLayout(shape)];
    this.body = flattenReads(
      this.lowering.prefetches.place(this.body, name, layout, shape.extents.map(upTo)),
      name,
      layout,
    );
  }

  addProducer(func: StoredFunc, asked: Demand): void {
    const { regions, signature } = this.lowering;
    const { name, planned } = func;
    const wanted = planned.precompute
      ? signature.addArgument(`${name}.stale`, "bool", { kind: "stale", name })
      : asked.wanted;
    const demand: Demand = {
      ...asked,
      wanted,
      box: asked.box.map((span, i) => boundedSpan(this.lowering.checks, func, i, span, activeWhen(asked))),
    };
    // The simplifier may have dropped every read; what the Func itself reads is still checked.
    const placements = reads(this.body, name) ? placementsOf(this.body, func) : [];
    const windows = new Map(
      placements.flatMap(({ store, computes }) =>
        computes.map((site) => [site, this.windowAt(site, store, func, demand.box)] as const),
      ),
    );
    const boxes = regions.record(func, { ...demand, box: this.computedBox(func, demand.box, windows) });
    const buffer = this.bufferFor(func);
    const changes = placements.map((placement): [Site, () => Stmt] => {
      const realized = this.realize({ func, demand, buffer, boxes, windows }, placement);
      return [placement.store, () => realized];
    });
    if (changes.length > 0) this.body = rewriteSites({ path: [], body: this.body }, new Map(changes));
    else if (planned.precompute)
      this.precomputed.set(name, { buffer: signature.memoryOf(buffer), bytes: index(0), region: [] });
  }

  /** The body of one storage site, with the Func allocated, computed and read there. */
  private realize({ func, demand, buffer, boxes, windows }: Producer, { store, computes }: Placement): Stmt {
    const { checks, prefetches } = this.lowering;
    const between = (site: Site): readonly Stmt[] => site.path.slice(store.path.length);
    /** Only separable dimensions are computed in parts. */
    const stageBoxes = (part: Box): Box[] =>
      boxes.map((box) => rounded(func, part).map((span, i) => (func.separable[i] ? span : box[i])));
    const stored = (site: Site): Box => stageBoxes(windows.get(site) as Box)[0];
    const everStored = (site: Site): Box =>
      stored(site).map((span, i) =>
        site === store ? span : intersectionOf(overLoops(span, loopsOn(between(site))), boxes[0][i]),
      );
    const held = computes.map(everStored).reduce(unionOfBoxes);
    const storage = storageFor(func, buffer, held, boxes[0], (e) => overLoops(point(e), loopsOn(store.path)).high);
    const { layout } = storage;
    checkSizes(checks, func, storage, activeWhen(demand));

    const productions = computes.map((site): [Site, (body: Stmt) => Stmt] => {
      checkFolds(checks, func, stored(site), site, activeWhen(demand));
      const fresh = this.slides.newPartOf(windows.get(site) as Box, func, between(site), computes.length === 1);
      const active = site.path.length === 0 ? activeWhen(demand) : allOf(demand.conditions);
      const computed = when(active, this.produce(func, layout, stageBoxes(fresh), site.path, activeWhen(demand)));
      return [site, (body) => block([computed, body])];
    });
    const produced = prefetches.place(rewriteSites(store, new Map(productions)), func.name, layout, held);
    return this.allocate(func, storage, demand, held, flattenReads(produced, func.name, layout));
  }

  private produce(func: StoredFunc, layout: Layout, boxes: readonly Box[], path: readonly Stmt[], active: Expr): Stmt {
    refuseRacingBits(func);
    const { signature, prefetches, checks } = this.lowering;
    if (func.planned.engine === "matrix") return multiplyTiles(func, layout, boxes[0], checks);
    const limitProduct = (loop: string, extent: Expr, condition: Expr): void =>
      checkFused(checks, func, loop, overLoops(point(extent), loopsOn(path)).high, allOf([active, condition]));
    return produce(
      { func, source: signature.sources.get(func.name) as InputDef, layout, prefetches, limitProduct },
      boxes,
    );
  }

  private bufferFor({ name, planned, stages: [first] }: StoredFunc): Buffer {
    const { type } = planned.definition;
    const { range, type: carrier } = this.lowering.signature.sources.get(name) as InputDef;
    const start = first.combine && !isFloat(type) ? [rangeOf(identityFor(first.combine, carrier))] : [];
    const indirect = this.memories.find(({ name }) => name === planned.memory)?.indirect;
    return this.lowering.signature.addBuffer(
      name,
      type,
      range && hull([range, ...start]),
      planned.memory && { memory: planned.memory, indirect, unordered: !first.combine && planned.stages.length === 1 },
    );
  }

  private allocate(
    func: StoredFunc,
    { layout: { buffer }, sizes }: Storage,
    demand: Demand,
    held: Box,
    body: Stmt,
  ): Stmt {
    const size = sizes[sizes.length - 1];
    const only = (condition: Expr): Expr => simplify(select(condition, size, index(0)));
    if (!func.planned.precompute) {
      const small = size.kind === "constant" && size.value <= 1 << 16;
      return { kind: "allocate", buffer, elements: small ? size : only(activeWhen(demand)), body };
    }
    const needed = allOf(demand.conditions);
    this.precomputed.set(func.name, {
      buffer: this.lowering.signature.memoryOf(buffer),
      bytes: simplify(div(add(mul(only(needed), bitsOf(func.planned.definition.type)), 7), 8)),
      region: [
        simplify(cast("index", needed)),
        ...held.flatMap(({ low, high }) => [low, high]),
        ...demand.box.flatMap(({ low, high }) => [low, high]),
      ],
    });
    return body;
  }

  /** What one visit to `site` must make valid. */
  private windowAt(site: Site, store: Site, func: StoredFunc, whole: Box): Box {
    if (site.path.length === 0) return whole;
    const read = this.slides.wholeWindow(boxRead(site.body, func.name), site.path.slice(store.path.length));
    return read.map((span, i) => (func.separable[i] && !func.bounds[i] ? intersectionOf(span, whole[i]) : whole[i]));
  }

  /** Rounding computes past what is read, by an amount that depends on where the windows fall. */
  private computedBox(func: StoredFunc, whole: Box, windows: ReadonlyMap<Site, Box>): Box {
    return whole.map((span, i) => {
      const { multiple } = func.planned.dimensions[i];
      if (multiple === 1 || windows.size === 0) return span;
      const reached = [...windows].map(([site, window]) => [overLoops(rounded(func, window)[i], loopsOn(site.path))]);
      return interval(span.low, min(reached.reduce<Box>(unionOfBoxes, [span])[0].high, add(span.high, multiple - 1)));
    });
  }
}
