/** Selects reductions across lanes. */

import { rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Dot, ReduceLanes } from "../../../ir/expr.ts";
import { chunksOf, sequence } from "../../../ir/lists.ts";
import { isUsed, lanesOfRuns, runOf, unused } from "../../vector/lanes.ts";
import type { Value } from "../graph/graph.ts";
import { repeated } from "../graph/values.ts";
import { cheapest } from "./cheapest.ts";
import { combine } from "./combine.ts";
import { hasClearSign } from "./floats.ts";
import { type Lanes, mapLanes } from "./lanes.ts";
import { quadDotAdd } from "./legal.ts";
import { compose, unzip } from "./permute.ts";
import type { Selector } from "./selector.ts";
import { selectSplat } from "./shuffles.ts";
import { widen } from "./widen.ts";

/** Longer runs are never fetched one position at a time. */
const longestStridedRun = 64;

function combiner(s: Selector, e: ReduceLanes): (x: Value, y: Value) => Value {
  const type = e.op === "max" && hasClearSign(e.args[0]) ? "i32" : e.type;
  return (x, y) => combine(s, e.op, type, x, y);
}

/** One register for each position in the runs. Best where the data lies with the result's lanes side by side. */
const byPosition = (s: Selector, e: ReduceLanes, lanes: Lanes): Value =>
  sequence(runOf(e), (position) => mapLanes(lanes, (lane) => lane * runOf(e) + position))
    .map((terms) => s.register(e.args[0], terms))
    .reduce(combiner(s, e));

/** Folds each run into one register, or a part of one, and then combines neighbouring lanes until one is left. */
function byRun(s: Selector, e: ReduceLanes, lanes: Lanes): Value {
  const { graph } = s;
  const [count, run] = [lanes.length, runOf(e)];
  const merge = combiner(s, e);
  const width = Math.min(count, 2 ** Math.ceil(Math.log2(run)));
  const identity = e.type === "f32" && e.op === "add" ? b.constant("f32", -0) : b.identityFor(e.op, e.type);
  const stretch = (results: Lanes, first: number): Value => {
    const inRun = (i: number): boolean => first + (i % width) < run;
    const terms = results.flatMap((lane) =>
      sequence(width, (i) => (isUsed(lane) && inRun(i) ? lane * run + first + i : unused)),
    );
    const value = s.register(e.args[0], terms);
    if (first + width <= run) return value;
    const filler = selectSplat(s, identity, count);
    return compose(
      graph,
      sequence(count, (lane) => ({ value: inRun(lane) ? value : filler, lane })),
    );
  };
  let level = chunksOf(lanes, count / width).map((results) =>
    results.some(isUsed)
      ? sequence(Math.ceil(run / width), (i) => stretch(results, i * width)).reduce(merge)
      : undefined,
  );
  if (e.lanes === 1 && level[0]) return foldRegister(s, level[0], width, count, merge);
  while (level.length > 1) {
    level = chunksOf(level, 2).map(([left, right]) => {
      const [x, y] = [left ?? right, right ?? left];
      return x && y && merge(unzip(graph, count, 0, x, y), unzip(graph, count, 1, x, y));
    });
  }
  return level[0] as Value;
}

/** Leaves in lane 0 the combination of the first `width` lanes. */
function foldRegister(
  s: Selector,
  start: Value,
  width: number,
  count: number,
  merge: (x: Value, y: Value) => Value,
): Value {
  let value = start;
  for (let half = width / 2; half >= 1; half /= 2) {
    const upper = sequence(count, (i) => (i < half ? { value, lane: half + i } : undefined));
    value = merge(value, compose(s.graph, upper));
  }
  return value;
}

export function selectDot(s: Selector, e: Dot, lanes: Lanes): Value {
  const { graph } = s;
  const operand = (at: number): Value => s.register(e.args[at], lanesOfRuns(lanes, runOf(e)));
  if (e.instruction === "extadd_pairwise")
    return widen(s, e.instruction, e.args[0].type, operand(0), rangeOf(e.args[0]));
  // It sums from zero, since nothing yet knows what else will use the product.
  const start = e.instruction === quadDotAdd ? [repeated(graph, 32, 0)] : [];
  return graph.vector(e.instruction, operand(0), operand(1), ...start);
}

export function selectReduction(s: Selector, e: ReduceLanes, lanes: Lanes): Value {
  const strided = e.lanes > 1 && runOf(e) <= longestStridedRun ? [() => byPosition(s, e, lanes)] : [];
  return cheapest(s.graph, [() => byRun(s, e, lanes), ...strided]);
}
