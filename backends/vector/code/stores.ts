/** What every target needs to know of a store. */

import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import type { Store } from "../../../ir/stmt.ts";
import { nodesOf } from "../../../ir/traverse.ts";

/** The same store for memory that no other thread writes meanwhile. */
export function withoutAtomics(store: Store): Store {
  const { buffer, places, value, atomicXor } = store;
  if (!atomicXor) return store;
  return { ...store, atomicXor: undefined, value: b.xor(b.load(buffer, places[0].index, places[0].offsets), value) };
}

/** Whether no lane reads an element that another lane writes, so that each can be stored as soon as it is computed. */
export function lanesAreIndependent({ buffer, places, value }: Store): boolean {
  const readers = new Set<Expr>();
  for (const e of nodesOf([value, ...places.map((place) => place.index)])) {
    if (("buffer" in e && e.buffer === buffer) || e.args.some((arg) => readers.has(arg))) readers.add(e);
  }
  const [{ index, offsets }] = places;
  const own = places.length === 1 && new Set(offsets).size === offsets.length && b.load(buffer, index, offsets);
  const staysInLane = (e: Expr): boolean =>
    e === own || ["cast", "bitcast", "unary", "binary", "select"].includes(e.kind);
  return [...readers].every(staysInLane) && !places.some((place) => readers.has(place.index));
}

/** The lanes of a store that go to consecutive elements, from `index + offset` on. */
export interface Run {
  readonly index: Expr;
  readonly offset: number;
  readonly lanes: readonly number[];
}

/** Cuts each place into runs whose lengths are powers of two up to `longest`. Of lanes that collide, the last stays. */
export function runsOf({ places }: Store, longest: number): Run[] {
  const runs: Run[] = [];
  let firstLane = 0;
  for (const { index, offsets } of places) {
    const laneAt = new Map(offsets.map((offset, i) => [offset, firstLane + i]));
    const sorted = [...laneAt.keys()].sort((x, y) => x - y);
    firstLane += offsets.length;
    for (let at = 0, count = longest; at < sorted.length; at += count, count = longest) {
      while (sorted[at + count - 1] !== sorted[at] + count - 1) count /= 2;
      runs.push({
        index,
        offset: sorted[at],
        lanes: sorted.slice(at, at + count).map((each) => laneAt.get(each) as number),
      });
    }
  }
  return runs;
}
