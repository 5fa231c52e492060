/** Which lanes of a logical vector a register holds, and in what order. */

import { sequence } from "../../../ir/lists.ts";
import { isSigned, type Type } from "../../../ir/types.ts";
import { bytesOf, unused } from "../../vector/lanes.ts";
import { vectorBytes } from "../isa/code.ts";
import type { LaneType } from "../isa/row.ts";

/** The lane at each position of one register. Their number gives their width. */
export interface Lanes {
  readonly picks: readonly number[];
  /** Equal for equal picks. */
  readonly key: string;
}

/** The registers that hold a vector, each lane in one of them. */
export type Layout = readonly Lanes[];

export const lanesPerRegister = (type: Type): number => vectorBytes / bytesOf(type);

/** A type as HVX syntax spells it. */
export function laneType(type: Type, signed = isSigned(type)): LaneType {
  return `${signed ? "" : "u"}${"bhw"[Math.log2(bytesOf(type))]}` as LaneType;
}

export const lanesOf = (picks: readonly number[]): Lanes => ({ picks, key: picks.join() });
export const isEmpty = ({ picks }: Lanes): boolean => picks.every((lane) => lane === unused);
export const holds = (layout: Layout, lanes: Lanes): boolean => layout.some(({ key }) => key === lanes.key);

export function inOrder(type: Type, count: number): Layout {
  const size = lanesPerRegister(type);
  return sequence(Math.ceil(count / size), (register) =>
    lanesOf(sequence(size, (at) => (register * size + at < count ? register * size + at : unused))),
  );
}

/** The lanes at even positions and those at odd ones: what a widening instruction leaves in its pair. */
export const evenAndOdd = ({ picks }: Lanes): Lanes[] =>
  [0, 1].map((parity) => lanesOf(picks.filter((_, at) => at % 2 === parity)));

export const lowAndHigh = ({ picks }: Lanes): Lanes[] =>
  [0, picks.length / 2].map((start) => lanesOf(picks.slice(start, start + picks.length / 2)));

export const interleaved = (even: Lanes, odd?: Lanes): Lanes =>
  lanesOf(even.picks.flatMap((lane, at) => [lane, odd?.picks[at] ?? unused]));

const joined = (low: Lanes, high?: Lanes): Lanes =>
  lanesOf([...low.picks, ...(high?.picks ?? low.picks.map(() => unused))]);

/** The layout after widening to twice the width. A vector that then fits one register keeps its order. */
export function widenedLayout(layout: Layout): Layout {
  const [low, high] = lowAndHigh(layout[0]);
  if (layout.length === 1 && isEmpty(high)) return [low];
  return layout.flatMap(evenAndOdd).filter((lanes) => !isEmpty(lanes));
}

/** The layout after narrowing to half the width, which undoes `widenedLayout`. */
export function narrowedLayout(layout: Layout): Layout {
  return sequence(Math.ceil(layout.length / 2), (pair) => {
    const [first, second] = layout.slice(2 * pair, 2 * pair + 2);
    const alternate = second && first.picks[0] < second.picks[0] && second.picks[0] < first.picks[1];
    return alternate ? interleaved(first, second) : joined(first, second);
  });
}
