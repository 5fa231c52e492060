/** Selects comparisons and selects. A vector of `bool` is a mask, as wide as whatever uses it. */

import { rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Binary, Expr } from "../../../ir/expr.ts";
import { chunksOf } from "../../../ir/lists.ts";
import { memoised } from "../../../ir/traverse.ts";
import { bitsOf, integerType, isSigned, rangeFits } from "../../../ir/types.ts";
import type { Value } from "../graph/graph.ts";
import { integerShape, knownBits, shapeOf, vectorAnd } from "../graph/values.ts";
import { enclosing, type Lanes, lanesPerRegister } from "./lanes.ts";
import { unzip } from "./permute.ts";
import type { Selector } from "./selector.ts";

/** How many lanes to a register a mask has where it is first made. */
export const naturalMaskLanes: (e: Expr) => number = memoised((e) => {
  const source = e.args.find((arg) => arg.lanes > 1);
  if (!source) return 16;
  return source.type === "bool" ? naturalMaskLanes(source) : lanesPerRegister(source.type);
}, new WeakMap());

/** A mask that is made with `count` lanes to a register, brought one step towards the width that is wanted. */
export function resizeMask(s: Selector, e: Expr, lanes: Lanes, count: number): Value {
  const bits = 128 / lanes.length;
  if (count > lanes.length) {
    const narrow = enclosing(lanes, 2 * lanes.length, e.lanes);
    const op = `${integerShape(bits)}.extend_${narrow.part ? "high" : "low"}_${integerShape(bits / 2)}_s`;
    return s.graph.vector(op, s.register(e, narrow.lanes));
  }
  const [low, high] = chunksOf(lanes, lanes.length / 2).map((half) => s.register(e, half));
  if (bits === 32) return unzip(s.graph, 4, 0, low, high);
  return s.graph.vector(`${integerShape(bits)}.narrow_${integerShape(2 * bits)}_s`, low, high);
}

export function selectComparison(s: Selector, e: Binary, lanes: Lanes): Value {
  const { type } = e.args[0];
  if (lanesPerRegister(type) !== lanes.length) return resizeMask(s, e, lanes, lanesPerRegister(type));
  const compare = (op: string, operands = e.args): Value =>
    s.graph.vector(`${shapeOf(type)}.${op}`, ...operands.map((arg) => s.register(arg, lanes)));
  if (type === "f32" || e.op === "eq" || e.op === "ne") return compare(e.op);
  const fitsSigned = (arg: Expr): boolean => rangeFits(rangeOf(arg), integerType(true, bitsOf(type)));
  if (isSigned(type) || e.args.every(fitsSigned)) return compare(`${e.op}_s`);
  if (type !== "u64") return compare(`${e.op}_u`);
  const recentred = e.args.map((arg) => b.xor(arg, 1n << 63n));
  return compare(`${e.op}_s`, recentred);
}

export function selectBlend(s: Selector, e: Expr, lanes: Lanes): Value {
  const [mask, whenTrue, whenFalse] = e.args.map((arg) => s.register(arg, lanes));
  if (knownBits(whenFalse) === 0n) return vectorAnd(s.graph, whenTrue, mask);
  if (knownBits(whenTrue) === 0n) return s.graph.vector("v128.andnot", whenFalse, mask);
  return s.graph.vector("v128.bitselect", whenTrue, whenFalse, mask);
}
