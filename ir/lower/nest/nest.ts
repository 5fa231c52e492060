/** The loops that compute one Func over a box. */

import { add, boolean, call, cast, identityFor, index, load, lt, ne, variable } from "../../build.ts";
import type { Buffer, Expr, InputDef } from "../../expr.ts";
import type { Nest } from "../../plan.ts";
import { extentOf } from "../../simplify/interval.ts";
import { block, isExpanded, type Stmt, type Store, store, when } from "../../stmt.ts";
import { nodesOf, replacer, usesAny } from "../../traverse.ts";
import { allOf } from "../bounds/checks.ts";
import type { Box } from "../bounds/footprint.ts";
import { type StoredFunc, type StoredStage, writeNeeds } from "../bounds/stages.ts";
import { type Layout, writeAt } from "../storage/layout.ts";
import { type LoopPlan, type NestLoop, planLoops } from "./loop-plan.ts";
import type { Prefetches } from "./prefetch.ts";
import { pureOnly, slotsOf, wrap, wrapSum } from "./wrap.ts";

export interface Destination {
  readonly func: StoredFunc;
  /** What the Func's own reads call. */
  readonly source: InputDef;
  readonly layout: Layout;
  readonly prefetches: Prefetches;
  /** Checks the extent of a fused loop, in runs where `condition` holds. */
  readonly limitProduct: (loop: string, extent: Expr, condition: Expr) => void;
}

function fill({ func, layout }: Destination, box: Box, value: Expr): Stmt {
  const loops = box.map((span, i): NestLoop => {
    const counter = variable(func.coordinates[i].name, "index", "loop", { min: 0n, max: 2n ** 31n - 2n });
    return { variable: counter, end: extentOf(span), style: "serial", reduces: false, guards: [] };
  });
  const at = box.map(({ low }, i) => add(low, loops[i].variable));
  return wrap(func.name, loops.toReversed(), writeAt(layout, at, value));
}

/**
 * The position of the outermost reduction loop around which a tile can be held in an accumulator of its own: every
 * pure loop inside it is unrolled or vectorised, and the stage reads nothing of itself but that tile.
 */
function accumulatorPosition(source: InputDef, stage: StoredStage, { loops, mixed }: LoopPlan): number {
  const counters = new Set([...stage.over.values()].map(({ counter }) => counter));
  if (mixed || stage.at.some((e) => e.readsData || usesAny(e, counters))) return -1;
  const own = call(source, stage.at);
  const read = nodesOf([stage.value, ...[...stage.over.values()].map(({ extent }) => extent)]);
  if (read.some((e) => e.kind === "call" && e.callee === source && e !== own)) return -1;
  const position = loops.findIndex(
    (loop, i) => loop.reduces && loops.slice(i).every((each) => each.reduces || isExpanded(each.style)),
  );
  // The lanes of a reduction further out would each write their own copy of the tile back.
  return loops.some((loop, i) => i < position && loop.reduces && loop.style === "vectorized") ? -1 : position;
}

function accumulate(
  { func, source, layout }: Destination,
  stage: StoredStage,
  plan: LoopPlan,
  loops: readonly NestLoop[],
  start?: Expr,
): Stmt {
  const tile = pureOnly(loops);
  const buffer: Buffer = {
    name: `${func.name}.accumulator`,
    type: layout.buffer.type,
    range: layout.buffer.range,
    accumulates: true,
  };
  const { slot, elements } = slotsOf(tile);
  const held = source.type === "bool" ? ne(load(buffer, slot), 0) : load(buffer, slot);
  const own = call(source, stage.at);
  const hold = (value: Expr): Store => store(buffer, slot, cast(buffer.type, value));
  const term = replacer(new Map([[own, held]]))(stage.value);
  const body = block([
    wrap(func.name, tile, hold(plan.inLoops(start ?? own))),
    wrapSum(func.name, loops, plan.inLoops(term), (value) => ({ ...hold(value), combine: stage.combine })),
    wrap(func.name, tile, writeAt(layout, stage.at.map(plan.inLoops), held)),
  ]);
  const nonEmpty = allOf(writeNeeds(func, stage).map((extent) => lt(index(0), extent)));
  return when(nonEmpty, { kind: "allocate", buffer, elements: index(elements), body });
}

function nestOf(destination: Destination, stage: StoredStage, nest: Nest, box: Box): Stmt {
  const { func, source, layout, prefetches } = destination;
  const plan = planLoops(func, stage, nest, box);
  const { loops, inLoops } = plan;
  for (const { source: name, loop, distance } of nest.prefetches) {
    const position = nest.loops.findIndex(({ id }) => id === loop);
    prefetches.request(func.name, name, loops[loops.length - 1 - position].variable, distance);
  }

  for (const { loop, extent } of plan.products) destination.limitProduct(loop, extent, nest.condition ?? boolean(true));

  const at = stage.at.map(inLoops);
  const start = stage === func.stages[0] && stage.combine ? identityFor(stage.combine, source.type) : undefined;
  const firstReduction = Math.max(
    loops.findIndex((loop) => loop.reduces),
    0,
  );
  const tilePosition = accumulatorPosition(source, stage, plan);
  const narrowOutside = loops.slice(0, Math.max(tilePosition, 0)).findLast((loop) => loop.accumulator)?.accumulator;
  const position = narrowOutside ? -1 : tilePosition;
  const startsInAccumulator = position === firstReduction;
  const loopsFrom = (first: number): Stmt => {
    if (position >= 0) {
      const held = accumulate(destination, stage, plan, loops.slice(position), startsInAccumulator ? start : undefined);
      return wrap(func.name, loops.slice(first, position), held);
    }
    // Inside a narrow accumulator, the tile that is held in registers is narrow too.
    const summed = loops.map((loop, i) =>
      i === tilePosition ? { ...loop, accumulator: loop.accumulator ?? narrowOutside } : loop,
    );
    return wrapSum(func.name, summed.slice(first), inLoops(stage.value), (value) =>
      writeAt(layout, at, value, stage.combine),
    );
  };
  if (!start || startsInAccumulator) return loopsFrom(0);
  if (plan.mixed) return block([fill(destination, box, start), loopsFrom(0)]);
  const clear = wrap(func.name, pureOnly(loops.slice(firstReduction)), writeAt(layout, at, start));
  return wrap(func.name, loops.slice(0, firstReduction), block([clear, loopsFrom(firstReduction)]));
}

/** Computes each stage over its box. */
export function produce(destination: Destination, boxes: readonly Box[]): Stmt {
  const { name, stages, planned } = destination.func;
  const bodies = stages.map((stage, i) =>
    stage.nests
      .map((nest) => ({ condition: nest.condition, body: nestOf(destination, stage, nest, boxes[i]) }))
      .reduceRight(
        (otherwise: Stmt | undefined, { condition, body }) => (condition ? when(condition, body, otherwise) : body),
        undefined,
      ),
  );
  return { kind: "produce", func: name, device: planned.device, body: block(bodies as Stmt[]) };
}
