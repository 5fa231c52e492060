/** Selects shuffles and broadcasts, by passing the demand on to their sources where that costs nothing. */

import * as b from "../../../ir/build.ts";
import type { Expr, Shuffle } from "../../../ir/expr.ts";
import { bitsOf, isInteger } from "../../../ir/types.ts";
import { isUsed, sourceOfLane } from "../../vector/lanes.ts";
import type { Value } from "../graph/graph.ts";
import { i32, laneBits, repeated, subtract32 } from "../graph/values.ts";
import { cheapest } from "./cheapest.ts";
import { isNatural, type Lanes, mapLanes } from "./lanes.ts";
import { height, isMovement } from "./movement.ts";
import { composeLanes, splat } from "./permute.ts";
import type { Selector } from "./selector.ts";

/** Beyond this height, an expression is computed once, in order, however its lanes are wanted. */
const tallestReordered = 8;

/** A scalar as a lane holds it, `count` to a register: a `bool` becomes a mask. */
function asLane(s: Selector, e: Expr, count: number): Value {
  const { graph } = s;
  if (e.type !== "bool") return s.scalar(e);
  const mask = subtract32(graph, i32(graph, 0), s.scalar(e));
  return count === 2 ? graph.pure("i64", "i64.extend_i32_s", mask) : mask;
}

export function selectSplat(s: Selector, e: Expr, count: number): Value {
  if (e.kind === "constant") return repeated(s.graph, 128 / count, laneBits(e.type, e.value));
  return splat(s.graph, asLane(s, e, count), count);
}

/** An element-wise operator that has no vector form. */
export function selectByLane(s: Selector, e: Expr, lanes: Lanes, reason: string): Value {
  s.around.noteScalarLanes(reason);
  return s.register(s.lanes.byLane(e), lanes);
}

/** Registers of `e` in any order of lanes: either the work is done in that order, or its result is shuffled. */
export function selectReordered(s: Selector, e: Expr, registers: readonly Lanes[], mayRedo = true): Value[] {
  const direct = (): Value[] => registers.map((lanes) => s.register(e, lanes));
  if (isMovement(e) || registers.every(isNatural)) return direct();
  const shuffled = (): Value[] =>
    registers.map((lanes) => composeLanes(s.graph, lanes, (lane) => s.piece(e, lane, lanes.length)));
  return mayRedo && height(e) <= tallestReordered ? cheapest(s.graph, [shuffled, direct]) : shuffled();
}

/** A narrowing that takes one aligned part of each of some words: they, and which part, counted from the lowest. */
function partOfWords(e: Expr): { words: Expr; part: number } | undefined {
  const [wide] = e.args;
  if (e.kind !== "cast" || !isInteger(e.type) || !isInteger(wide.type)) return undefined;
  const count = b.isBinary(wide, "shr") ? Number(b.constantValue(wide.args[1])) : 0;
  if (bitsOf(wide.type) === bitsOf(e.type) || !(count >= 0 && count + bitsOf(e.type) <= bitsOf(wide.type)))
    return undefined;
  return count % bitsOf(e.type) === 0
    ? { words: b.isBinary(wide, "shr") ? wide.args[0] : wide, part: count / bitsOf(e.type) }
    : undefined;
}

/** The parts of the same words already lie side by side in those words' registers. */
function selectPartsOfWords(s: Selector, e: Shuffle, lanes: Lanes): Value | undefined {
  const parts = new Map(e.args.map((arg) => [arg, partOfWords(arg)]));
  const words = parts.get(e.args[0])?.words;
  if (!words || parts.size === 1 || [...parts.values()].some((each) => each?.words !== words)) return undefined;
  const perWord = bitsOf(words.type) / bitsOf(e.type);
  const count = lanes.length / perWord;
  return composeLanes(s.graph, lanes, (position) => {
    const { source, lane } = sourceOfLane(e, position);
    const word = s.piece(words.lanes === 1 ? b.broadcast(words, count) : words, lane, count);
    return { value: word.value, lane: word.lane * perWord + (parts.get(source)?.part ?? 0) };
  });
}

export function selectShuffle(s: Selector, e: Shuffle, lanes: Lanes): Value {
  const parts = selectPartsOfWords(s, e, lanes);
  if (parts) return parts;
  const sources = new Set(lanes.filter(isUsed).map((lane) => sourceOfLane(e, lane).source));
  if (sources.size === 1) {
    const [source] = sources;
    const picks = mapLanes(lanes, (lane) => sourceOfLane(e, lane).lane);
    const repeatsLanes = new Set(e.picks).size < e.lanes;
    return selectReordered(s, source, [picks], !repeatsLanes)[0];
  }
  return composeLanes(s.graph, lanes, (position) => {
    const { source, lane } = sourceOfLane(e, position);
    if (source.lanes === 1) return { value: asLane(s, source, lanes.length), lane: 0 };
    return s.piece(source, lane, lanes.length);
  });
}
