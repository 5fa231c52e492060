/** Works out the loops of one nest: their variables and ends, the values of the original indices, and the guards. */

import { factsOf, greatestValue, greatestValueWithin } from "../../analysis/prove.ts";
import { add, div, index, lt, max, min, mod, mul, sub, variable } from "../../build.ts";
import { quoted, ScheduleError } from "../../errors.ts";
import type { Expr, Variable } from "../../expr.ts";
import { limits } from "../../limits.ts";
import { type LoopId, loopExtents, type Nest } from "../../plan.ts";
import { extentOf, overData, overVariable, point, upTo } from "../../simplify/interval.ts";
import { simplify } from "../../simplify/simplify.ts";
import { isExpanded, type LoopStyle } from "../../stmt.ts";
import { substituter, usesAny } from "../../traverse.ts";
import type { IntegerType } from "../../types.ts";
import type { Box } from "../bounds/footprint.ts";
import type { StoredFunc, StoredStage } from "../bounds/stages.ts";
import { isMultipleOf } from "../storage/layout.ts";

export interface NestLoop {
  readonly variable: Variable;
  readonly end: Expr;
  readonly style: LoopStyle;
  readonly reduces: boolean;
  readonly accumulator?: IntegerType;
  /** Those whose innermost loop this is, in the order in which it is safe to evaluate them. */
  readonly guards: { readonly condition: Expr; readonly reduces: boolean }[];
}

export interface LoopPlan {
  /** Outermost first. */
  readonly loops: readonly NestLoop[];
  /** Puts an expression of the stage in terms of the loops. */
  readonly inLoops: (e: Expr) => Expr;
  /** Whether some loop steps through a Var and an RDom at once. */
  readonly mixed: boolean;
  /** The extents that `fuse` makes, which nothing else limits. */
  readonly products: readonly { readonly loop: string; readonly extent: Expr }[];
}

/** A loop before any directive. `placeholder` is `first` plus its counter. */
interface Root {
  readonly loop: LoopId;
  readonly placeholder: Variable;
  readonly first: Expr;
  readonly extent: Expr;
}

function rootsOf(func: StoredFunc, stage: StoredStage, nest: Nest, box: Box): Root[] {
  return nest.roots.map(({ loop, variable: original }) => {
    const domain = stage.over.get(original);
    if (domain) return { loop, placeholder: domain.counter, first: index(0), extent: domain.extent };
    const dimension = func.planned.definition.variables.indexOf(original);
    return {
      loop,
      placeholder: func.coordinates[dimension],
      first: box[dimension].low,
      extent: extentOf(box[dimension]),
    };
  });
}

/** For each loop, split away or not, the positions of the remaining loops that it depends on; 0 is innermost. */
function positionsOf(nest: Nest): { positions: Map<LoopId, number[]>; fused: Set<LoopId> } {
  const positions = new Map(nest.loops.map(({ id }, position) => [id, [position]]));
  const fused = new Set<LoopId>();
  const of = (loop: LoopId): number[] => positions.get(loop) ?? [];
  for (const step of nest.steps.toReversed()) {
    if (step.kind === "split") {
      positions.set(step.from, [...of(step.outer), ...of(step.inner)]);
      if (fused.has(step.outer) || fused.has(step.inner)) fused.add(step.from);
    } else if (step.kind === "fuse") {
      for (const part of [step.inner, step.outer]) {
        fused.add(part);
        positions.set(part, of(step.fused));
      }
    } else {
      positions.set(step.loop, of(nest.roots.find((root) => root.variable === step.variable)?.loop as LoopId));
      fused.add(step.loop);
    }
  }
  return { positions, fused };
}

export function planLoops(func: StoredFunc, stage: StoredStage, nest: Nest, box: Box): LoopPlan {
  const roots = rootsOf(func, stage, nest, box);
  const { positions, fused } = positionsOf(nest);
  const at = (root: Root): number[] => positions.get(root.loop) as number[];
  const [guards, dataGuards]: Expr[][] = [[], []];

  /** An RDom's extent may depend on indices whose loops the schedule puts inside. Its loops then run to the greatest. */
  const usableExtent = (root: Root): Expr => {
    const needed = roots.filter((other) => root.extent.freeVariables.has(other.placeholder));
    const outside = (other: Root): boolean => Math.min(...at(other)) > Math.max(...at(root));
    if (needed.length === 0 || (!fused.has(root.loop) && needed.every(outside))) return root.extent;
    const innermostFirst = [...stage.over.values()].map(({ counter, extent }) => overVariable(counter, upTo(extent)));
    const relaxations = [...innermostFirst, ...func.coordinates.map((each, i) => overVariable(each, box[i])), overData];
    const { high } = relaxations.reduce((bounds, relax) => relax(bounds), point(root.extent));
    if (high.kind === "constant" && high.value >= limits.coordinate) throw unboundedOrder(func.name, root, needed);
    dataGuards.unshift(lt(root.placeholder, root.extent));
    return high;
  };
  const innermostFirst = [...stage.over.values()].map(
    ({ counter }) => roots.find((root) => root.placeholder === counter) as Root,
  );
  const rootExtents = new Map(
    [...new Set([...innermostFirst, ...roots])].map((root) => [root.loop, usableExtent(root)]),
  );
  const extents = loopExtents(nest.steps, rootExtents);
  const extentFor = (loop: LoopId): Expr => simplify(extents.get(loop) as Expr);

  const given = nest.condition ? factsOf(nest.condition) : [];
  const values = new Map<LoopId, Expr>();
  const loops = nest.loops.toReversed().map(({ id, style, accumulator }): NestLoop => {
    const extent = extentFor(id);
    const greatest = isExpanded(style) ? greatestValueWithin(extent, limits.vectorLanes, given) : greatestValue(extent);
    const most = Math.max(Math.min(greatest, 2 ** 31 - 1), 1);
    if (isExpanded(style)) requireConstantBound(func, id, style, most);
    const counter = variable(id.name, "index", "loop", { min: 0n, max: BigInt(most - 1) });
    values.set(id, counter);
    if (isExpanded(style)) guards.push(lt(counter, extent));
    const end = isExpanded(style) ? index(most) : extent;
    return { variable: counter, end, style, reduces: id.reduces, accumulator, guards: [] };
  });

  const value = (loop: LoopId): Expr => values.get(loop) as Expr;
  for (const step of nest.steps.toReversed()) {
    if (step.kind === "fuse") {
      values.set(step.inner, mod(value(step.fused), extentFor(step.inner)));
      values.set(step.outer, div(value(step.fused), extentFor(step.inner)));
    } else if (step.kind === "pin") {
      values.set(step.loop, func.coordinates[func.planned.definition.variables.indexOf(step.variable)]);
      guards.push(lt(value(step.loop), extentFor(step.loop)));
    } else {
      const [extent, start] = [extentFor(step.from), mul(value(step.outer), step.factor)];
      const exact = step.tail === "round" || isMultipleOf(extent, step.factor);
      const shifts = step.tail === "shift" && !exact;
      values.set(step.from, add(shifts ? min(start, max(sub(extent, step.factor), 0)) : start, value(step.inner)));
      // A shifted tail needs its guard only when the whole extent is below the factor.
      if (!exact) guards.push(lt(shifts ? value(step.inner) : value(step.from), extent));
    }
  }

  const placeholders = new Map(roots.map((root) => [root.placeholder, add(root.first, value(root.loop))]));
  const substitute = substituter(placeholders);
  const resolve = (e: Expr): Expr => (usesAny(e, placeholders) ? resolve(substitute(e)) : e);
  const placed = loops.map((loop): NestLoop => ({ ...loop, end: simplify(resolve(loop.end)) }));
  // A guard that reads data comes after those that make its indices valid. Its loop is chosen before simplifying.
  for (const guard of [...guards.sort((a, b) => Number(a.readsData) - Number(b.readsData)), ...dataGuards].map(
    resolve,
  )) {
    const used = placed.filter((loop) => guard.freeVariables.has(loop.variable));
    used.at(-1)?.guards.push({ condition: simplify(guard), reduces: used.some((loop) => loop.reduces) });
  }
  const mixed = roots.some(
    (root) => !root.loop.reduces && at(root).some((position) => nest.loops[position].id.reduces),
  );
  const products = nest.steps.flatMap((step) =>
    step.kind === "fuse" ? [{ loop: step.fused.name, extent: extentFor(step.fused) }] : [],
  );
  return { loops: placed, inLoops: (e) => simplify(resolve(e)), mixed, products };
}

function requireConstantBound(
  { name: func, coordinates }: StoredFunc,
  loop: LoopId,
  style: LoopStyle,
  most: number,
): void {
  const [directive, limit] =
    style === "unrolled" ? ["unroll", limits.unrolledCopies] : ["vectorize", limits.vectorLanes];
  if (most <= limit) return;
  const problem = most >= 2 ** 24 ? "has no constant upper bound" : `can reach ${most}, and the limit is ${limit}`;
  const isVar = coordinates.some(({ name }) => name === loop.name);
  throw new ScheduleError(
    "unbounded-loop",
    `In ${quoted(func)}, ${directive}(${loop.name}) needs a small constant extent, but the extent of ${quoted(loop.name)} ` +
      `${problem}.\nTry: ${directive}(${loop.name}, 4)${isVar ? `, or bound(${loop.name}, min, extent) if its range is fixed` : ""}`,
  );
}

function unboundedOrder(func: string, root: Root, needed: readonly Root[]): ScheduleError {
  const outer = needed.map((other) => other.loop.name);
  return new ScheduleError(
    "dependent-loop",
    `In ${quoted(func)}, the extent of ${quoted(root.loop.name)} comes from data that ${outer.map(quoted).join(" and ")} ` +
      `selects, and has no upper bound, so its loops must stay inside those and cannot be fused.\n` +
      `Try: reorder(${[root.loop.name, ...outer].join(", ")}), or clamp the extent.`,
  );
}
