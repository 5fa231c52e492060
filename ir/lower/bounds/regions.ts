/**
 * Bounds inference for a whole run, from consumers to producers. It does not look at loops: wherever a schedule
 * computes a Func, it stays inside the region found here, so checking these regions makes every schedule safe.
 */

import { compareTerms } from "../../analysis/linear.ts";
import { boolean, index, lt } from "../../build.ts";
import { quoted } from "../../errors.ts";
import type { Expr } from "../../expr.ts";
import { limits } from "../../limits.ts";
import { given, type Interval, overData, overVariable, point, type Relax, upTo } from "../../simplify/interval.ts";
import { simplify } from "../../simplify/simplify.ts";
import { allOf, anyOf, type Checks, contains, namesText, numbersBetween, spanText } from "./checks.ts";
import { type Box, type Footprint, footprintFinder, overCounter, relaxed, unionOfBoxes } from "./footprint.ts";
import type { Counter } from "./lift.ts";
import type { TensorShape } from "./signature.ts";
import { type StoredFunc, type StoredStage, writeNeeds } from "./stages.ts";

export interface Region {
  readonly box: Box;
  /** Unless all of these hold, nothing is read and `box` means nothing. */
  readonly conditions: readonly Expr[];
}

export interface Demand extends Region {
  /** Whether this run computes a Func that reads it. Only `precompute()` makes that vary. */
  readonly wanted: Expr;
  readonly consumers: ReadonlySet<string>;
}

type Conditional = [condition: Expr, box: Box];

/** A box whose condition fails takes the other's place. A far value in its stead would overflow when it is scaled. */
function eitherOf([first, a]: Conditional, [second, b]: Conditional): Conditional {
  const chosen = (condition: Expr, own: Box, other: Box): Box => own.map((span, i) => given(condition, span, other[i]));
  return [anyOf([first, second]), unionOfBoxes(chosen(first, a, b), chosen(second, b, a))];
}

function unionOfRegions(regions: readonly Region[]): Region {
  const common = regions[0].conditions.filter((each) => regions.every((region) => region.conditions.includes(each)));
  const byCondition = new Map<Expr, Box>();
  for (const { box, conditions } of regions) {
    const own = allOf(conditions.filter((each) => !common.includes(each)).sort(compareTerms));
    byCondition.set(own, unionOfBoxes(byCondition.get(own) ?? box, box));
  }
  const [some, box] = [...byCondition].reduce(eitherOf);
  return { box, conditions: some === boolean(true) ? common : [...common, some] };
}

const overBox = (func: StoredFunc, box: Box): Relax[] => [
  ...func.coordinates.map((coordinate, dimension) => overVariable(coordinate, box[dimension], true)),
  overData,
];

/** `counters` is innermost first. A bound uses few of them, and inlining can make thousands, so it visits only those. */
function overCounters(counters: readonly Counter[]): Relax {
  const positions = new Map(counters.map(({ counter }, position) => [counter, position]));
  const relaxations = counters.map(({ counter, extent }) => overVariable(counter, upTo(extent)));
  const from = (first: number, bounds: Interval): Interval => {
    const used = [...bounds.low.freeVariables, ...bounds.high.freeVariables].map((each) => positions.get(each) ?? -1);
    const next = Math.min(...used.filter((position) => position >= first));
    return next === Infinity ? bounds : from(next + 1, relaxations[next](bounds));
  };
  return (bounds) => from(0, bounds);
}

/** What one stage reads and writes when its Vars range over `box`. */
function footprintsOf(func: StoredFunc, stage: StoredStage, box: Box): Footprint[] {
  const find = footprintFinder();
  const written: Footprint = { source: func.name, box: stage.at.map(point), needs: writeNeeds(func, stage) };
  // An accumulator is read and written back even if another extent is empty.
  const accumulates = [...stage.over.values()].every(({ counter }) =>
    stage.at.every((e) => !e.readsData && !e.freeVariables.has(counter)),
  );
  let footprints = [...find([...stage.written, ...stage.standsFor]), ...(accumulates ? [] : [written])];
  for (const { counter, extent } of stage.over.values()) {
    footprints = [...overCounter(footprints, counter, extent, true), ...find([extent])];
  }
  return overBox(func, box).reduce(relaxed, [...footprints, ...(accumulates ? [written] : [])]);
}

const regionOf = ({ box, needs }: Footprint, given: readonly Expr[]): Region => ({
  box,
  conditions: [...new Set([...given, ...needs.map((need) => simplify(lt(index(0), need)))])],
});

export class Regions {
  private readonly reads = new Map<string, { region: Region; wanted: Expr; consumer: string }[]>();
  private readonly checks: Checks;

  constructor(checks: Checks) {
    this.checks = checks;
  }

  /** What the Funcs recorded so far read of a Func or Input; with `wanted`, only those computed under it. */
  demandFor(source: string, wanted?: Expr): Demand | undefined {
    const reads = this.reads.get(source)?.filter((each) => !wanted || each.wanted === wanted);
    if (!reads) return undefined;
    return {
      ...unionOfRegions(reads.map((each) => each.region)),
      wanted: anyOf([...new Set(reads.map((each) => each.wanted))]),
      consumers: new Set(reads.map((each) => each.consumer)),
    };
  }

  /**
   * Notes that `func` is computed over `result`, and gives the box of each of its stages. An earlier stage's holds
   * whatever a later one touches, so the first is the one to store.
   */
  record(func: StoredFunc, result: Demand): Box[] {
    const when = allOf([result.wanted, ...result.conditions]);
    const boxes: Box[] = [];
    let box = result.box;
    for (const stage of func.stages.toReversed()) {
      boxes.unshift(box);
      this.checkCoordinates(func, box, when);
      this.checkObligations(func, stage, box, when);
      const own: Region[] = [{ box, conditions: [] }];
      for (const footprint of footprintsOf(func, stage, box)) {
        if (footprint.source === func.name) own.push(regionOf(footprint, []));
        else {
          const read = { region: regionOf(footprint, result.conditions), wanted: result.wanted, consumer: func.name };
          this.reads.set(footprint.source, [...(this.reads.get(footprint.source) ?? []), read]);
        }
      }
      box = unionOfRegions(own).box.map((each, dimension) =>
        func.separable[dimension] ? result.box[dimension] : each,
      );
    }
    return boxes;
  }

  /** A run that only computes precomputed Funcs does not know the other readers' sizes, so each kind is checked apart. */
  checkInput(shape: TensorShape): void {
    const { name } = shape.tensor;
    for (const wanted of new Set(this.reads.get(name)?.map((each) => each.wanted))) {
      this.checkDemand(shape, this.demandFor(name, wanted) as Demand);
    }
  }

  private checkDemand({ tensor: { name }, extents }: TensorShape, demand: Demand): void {
    demand.box.forEach((read, dimension) => {
      const readers = `${namesText(demand.consumers)} ${demand.consumers.size > 1 ? "read" : "reads"}`;
      this.checks.require({
        when: allOf([demand.wanted, ...demand.conditions]),
        holds: contains(upTo(extents[dimension]), read),
        blame: "input",
        code: "out-of-bounds",
        summary: `Input ${quoted(name)} is too small in dimension ${dimension}.`,
        message: (evaluate) =>
          `${readers} Input ${quoted(name)} ${spanText(read, evaluate)} in dimension ${dimension}, but its extent ` +
          `there is ${evaluate(extents[dimension])}. Give a larger input, ask for a smaller output, or clamp the index.`,
      });
    });
  }

  private checkCoordinates(func: StoredFunc, box: Box, when: Expr): void {
    box.forEach((span, dimension) => {
      this.checks.require({
        when,
        holds: contains(numbersBetween(-limits.coordinate, limits.coordinate), span),
        blame: "input",
        code: "too-large",
        summary: `${quoted(func.name)} is needed beyond coordinate ${limits.coordinate}.`,
        message: (evaluate) =>
          `${quoted(func.name)} is needed ${spanText(span, evaluate)} in dimension ${dimension}; ` +
          `a stored Func's coordinates stop at plus or minus ${limits.coordinate}.`,
      });
    });
  }

  private checkObligations(func: StoredFunc, stage: StoredStage, box: Box, when: Expr): void {
    const relaxations = [overCounters(stage.counters), ...overBox(func, box)];
    for (const { value, least, greatest } of stage.obligations) {
      const span = relaxations.reduce((bounds, relax) => relax(bounds), point(simplify(value)));
      this.checks.require({
        when,
        holds: contains(numbersBetween(least, greatest), span),
        blame: "input",
        code: "index-overflow",
        summary: `An index or extent in ${quoted(func.name)} is too large.`,
        message: (evaluate) =>
          `With these sizes, an index or extent in ${quoted(func.name)} runs ${spanText(span, evaluate)}; ` +
          `it must stay between ${least} and ${greatest}.`,
      });
    }
  }
}
