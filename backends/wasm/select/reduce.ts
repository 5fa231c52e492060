/** Selects reductions across lanes. */

import { cannotWrap, rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Expr, ReduceLanes } from "../../../ir/expr.ts";
import { chunksOf, sequence } from "../../../ir/lists.ts";
import { bitsOf, integerType, isInteger, isSigned, rangeFits } from "../../../ir/types.ts";
import { beforeWidening, factorsOf, narrowed } from "../../vector/idioms/operands.ts";
import type { Value } from "../graph/graph.ts";
import { quadDot } from "../optimize/quad-dots.ts";
import { cheapest } from "./cheapest.ts";
import { hasClearSign } from "./floats.ts";
import { isUsed, type Lanes, mapLanes, unused } from "./lanes.ts";
import { compose, composeLanes, unzip } from "./permute.ts";
import type { Selector } from "./selector.ts";
import { selectSplat } from "./shuffles.ts";
import { combine } from "./vector.ts";
import { widen } from "./widen.ts";

/** Longer runs are never fetched one position at a time. */
const longestStridedRun = 64;
const mostQuadTerms = 64;

const runOf = (e: ReduceLanes): number => e.args[0].lanes / e.lanes;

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

interface PairSum {
  readonly operands: readonly Expr[];
  readonly apply: (s: Selector, registers: Value[]) => Value;
}

const instruction = (op: string, operands: readonly Expr[]): PairSum => ({
  operands,
  apply: (s, registers) => s.graph.vector(op, ...registers),
});

/** Factors for the relaxed byte product, whose result is defined only if the second has its top bit clear. */
function byteFactors(s: Selector, term: Expr): Expr[] | undefined {
  const bytes = s.around.relaxedSimd ? factorsOf(term)?.flatMap((factor) => narrowed(factor, "i8") ?? []) : undefined;
  if (bytes?.length !== 2) return undefined;
  return [bytes, bytes.toReversed()].find(([, second]) => rangeOf(second).min >= 0n);
}

/** An instruction that sums neighbouring pairs of `term` from operands of half its width. */
function pairSumOf(s: Selector, term: Expr): PairSum | undefined {
  const bits = bitsOf(term.type);
  if (bits !== 16 && bits !== 32) return undefined;
  const bytes = bits === 16 ? byteFactors(s, term) : undefined;
  if (bytes) return instruction("i16x8.relaxed_dot_i8x16_i7x16_s", bytes);
  const factors = bits === 32 ? factorsOf(term) : undefined;
  if (factors?.every((factor) => rangeFits(rangeOf(factor), "i16"))) {
    const operands = factors.map((factor) => narrowed(factor, "i16") ?? b.cast("i16", factor));
    return instruction("i32x4.dot_i16x8_s", operands);
  }
  for (const half of [integerType(true, bits / 2), integerType(false, bits / 2)]) {
    const operand = narrowed(term, half);
    if (!operand) continue;
    return { operands: [operand], apply: (s, [pairs]) => widen(s, "extadd_pairwise", half, pairs, rangeOf(term)) };
  }
  return undefined;
}

function sumsInPairs(s: Selector, term: Expr, budget = 8): boolean {
  if (pairSumOf(s, term)) return true;
  const splits = budget > 0 && (b.isBinary(term, "add") || b.isBinary(term, "sub"));
  return splits && term.args.some((arg) => sumsInPairs(s, arg, budget - 1));
}

/** The same integer sum in stages that instructions do whole, if there are such. */
function inStages(s: Selector, e: ReduceLanes): Expr | undefined {
  const [term] = e.args;
  const bits = bitsOf(e.type);
  const sum = (terms: Expr, lanes = e.lanes): Expr => b.reduceLanes("add", terms, lanes);
  const pairsIn = (type: Expr["type"], terms: Expr): Expr =>
    sum(b.cast(e.type, sum(b.cast(type, terms), term.lanes / 2)));
  const inner = beforeWidening(term);
  if (bits >= 32 && runOf(e) % 4 === 0) {
    if (byteFactors(s, term)) return pairsIn("i16", b.mul(...shortFactors(term)));
    if (bitsOf(inner.type) === 8 && !factorsOf(term)) return pairsIn(integerType(isSigned(inner.type), 16), inner);
  }
  if (bits === 64 && bitsOf(inner.type) < 64) {
    const { min, max } = rangeOf(term);
    if (rangeFits({ min: 2n * min, max: 2n * max }, "i32")) return pairsIn("i32", inner);
  }
  if (pairSumOf(s, term)) return runOf(e) > 2 ? sum(sum(term, term.lanes / 2)) : undefined;
  return sumsInPairs(s, term) ? b.withArgs(term, [sum(term.args[0]), sum(term.args[1])]) : undefined;
}

function shortFactors(term: Expr): [Expr, Expr] {
  const [x, y] = (factorsOf(term) ?? []).map((factor) => narrowed(factor, "i16") ?? b.cast("i16", factor));
  return [x, y];
}

/** A widened 16-bit sum of products, summed in 32 bits instead, where `dot` multiplies and adds at once. */
export function asDotProduct(s: Selector, widened: Expr): Expr | undefined {
  const [sum] = widened.args;
  if (sum.kind !== "reduceLanes" || sum.op !== "add" || runOf(sum) % 2 !== 0 || !cannotWrap(sum)) return undefined;
  if (bitsOf(widened.type) !== 32 || !isInteger(widened.type) || bitsOf(sum.type) !== 16) return undefined;
  const term = b.cast(widened.type, sum.args[0]);
  return factorsOf(term) && !byteFactors(s, term) ? b.reduceLanes("add", term, sum.lanes) : undefined;
}

/** The byte products that make up `term`, if it is nothing but their exact sum. */
function byteProductsOf(s: Selector, term: Expr, found: Expr[][] = []): Expr[][] | undefined {
  const factors = byteFactors(s, term);
  if (factors) return [...found, factors];
  const inner = beforeWidening(term);
  const splits = b.isBinary(inner, "add") && (bitsOf(inner.type) === 32 || cannotWrap(inner));
  if (!splits || found.length > mostQuadTerms) return undefined;
  const earlier = byteProductsOf(s, inner.args[0], found);
  return earlier && byteProductsOf(s, inner.args[1], earlier);
}

function selectQuadSum(s: Selector, e: ReduceLanes, lanes: Lanes): Value | undefined {
  const suits = s.around.quadDot && bitsOf(e.type) === 32 && runOf(e) % 4 === 0;
  const products = suits ? byteProductsOf(s, e.args[0]) : undefined;
  if (!products) return undefined;
  const quads = products.map(([x, y]) =>
    b.reduceLanes("add", b.mul(b.cast(e.type, x), b.cast(e.type, y)), x.lanes / 4),
  );
  if (runOf(e) > 4 || quads.length > 1) {
    const together = quads.reduce((x, y) => b.add(x, y));
    return s.register(b.reduceLanes("add", together, e.lanes), lanes);
  }
  const fours = lanes.flatMap((lane) => sequence(4, (i) => (isUsed(lane) ? 4 * lane + i : unused)));
  const [signed, small] = products[0].map((factor) => s.register(factor, fours));
  return quadDot(s.graph, signed, small);
}

export function selectReduction(s: Selector, e: ReduceLanes, lanes: Lanes): Value {
  if (e.lanes === 1 && lanes.slice(1).some(isUsed)) {
    const total = s.piece(e, 0, lanes.length);
    return composeLanes(s.graph, lanes, () => total);
  }
  const [term] = e.args;
  const run = runOf(e);
  const ways: (() => Value)[] = [];
  if (e.op === "add" && isInteger(e.type) && run % 2 === 0) {
    const inQuads = selectQuadSum(s, e, lanes);
    if (inQuads) return inQuads;
    const staged = inStages(s, e);
    if (staged) return s.register(staged, lanes);
    const pairSum = pairSumOf(s, term);
    if (pairSum) {
      const pairs = lanes.flatMap((lane) => (isUsed(lane) ? [2 * lane, 2 * lane + 1] : [unused, unused]));
      return pairSum.apply(
        s,
        pairSum.operands.map((operand) => s.register(operand, pairs)),
      );
    }
  }
  ways.push(() => byRun(s, e, lanes));
  if (e.lanes > 1 && run <= longestStridedRun) ways.push(() => byPosition(s, e, lanes));
  return cheapest(s.graph, ways);
}
