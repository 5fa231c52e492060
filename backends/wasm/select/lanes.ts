/** Lists of lanes: what selection asks of an expression. */

import { sequence } from "../../../ir/lists.ts";
import { bitsOf, type Type } from "../../../ir/types.ts";
import { isUsed, unused } from "../../vector/lanes.ts";

/**
 * For each lane of one register, the lane of an expression that it is to hold, or `unused`. Its length sets the width
 * of the lanes, which is the type's own except that a `bool` is a mask of any width.
 */
export type Lanes = readonly number[];

export const lanesPerRegister = (type: Type): number => 128 / bitsOf(type);

export const padded = (lanes: Lanes, count: number): Lanes => sequence(count, (i) => lanes[i] ?? unused);

export const mapLanes = (lanes: Lanes, change: (lane: number) => number): Lanes =>
  lanes.map((lane) => (isUsed(lane) ? change(lane) : unused));

/** The register that holds `lane` when `total` lanes are laid out in order, `count` to a register. */
export function naturalLanes(lane: number, count: number, total: number): Lanes {
  const first = lane - (lane % count);
  return sequence(count, (i) => (first + i < total ? first + i : unused));
}

/** How many registers of one vector are worked on side by side. */
export const batchSize = (registers: number): number => (registers <= 8 ? registers : 4);

/** The `start` for which every used position i holds `start + pattern(i)`, if there is one. */
export function startOf(lanes: Lanes, pattern: (i: number) => number = (i) => i): number | undefined {
  const first = lanes.findIndex(isUsed);
  const start = lanes[first] - pattern(first);
  return start >= 0 && lanes.every((lane, i) => !isUsed(lane) || lane === start + pattern(i)) ? start : undefined;
}

/** Whether the lanes are a register of the layout in order. */
export const isNatural = (lanes: Lanes): boolean => (startOf(lanes) ?? Number.NaN) % lanes.length === 0;

/** A register of `count` narrower lanes that has `lanes` as its `part`-th stretch: a natural one where possible. */
export function enclosing(lanes: Lanes, count: number, total: number): { lanes: Lanes; part: number } {
  if (!isNatural(lanes)) return { lanes: padded(lanes, count), part: 0 };
  const start = startOf(lanes) ?? 0;
  return { lanes: naturalLanes(start, count, total), part: (start % count) / lanes.length };
}
