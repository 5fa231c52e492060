/** Selects `l2fetch`. */
import * as b from "../../../../ir/build.ts";
import type { Expr } from "../../../../ir/expr.ts";
import { simplify } from "../../../../ir/simplify/simplify.ts";
import type { Prefetch } from "../../../../ir/stmt.ts";
import { bytesOf } from "../../../vector/lanes.ts";
import type { Selector } from "../selector.ts";

/** The most that a field of an `l2fetch` descriptor holds. */
export const largestFetch = 0xffff;

/** A box too large for the descriptor is cut short. An empty one may have no valid address, so it is skipped. */
export function selectPrefetch(s: Selector, { buffer, index, width, rows, stride }: Prefetch): void {
  const { graph, around } = s;
  const size = bytesOf(buffer.type);
  const most = Math.floor(largestFetch / size);
  const bytes = (elements: Expr): Expr => b.mul(b.max(b.min(elements, most), 1), size);
  const height = b.select(b.le(stride, most), b.min(rows, largestFetch), b.index(1));
  const fetch = (): void => {
    const [across, down, apart] = [bytes(width), height, bytes(stride)].map((e) => s.scalar(simplify(e)));
    const descriptor = graph.pair(graph.op("R=combine(R.l,R.l)", across, down), apart);
    graph.perform("l2fetch(R,RR)", [around.memory.address(around.addresses.locate(buffer, index)), descriptor]);
  };
  graph.branch(s.condition(simplify(b.lt(b.index(0), b.min(width, rows)))), [{ repeats: 1 }, fetch]);
}
