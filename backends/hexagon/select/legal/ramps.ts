/** Recognises indices that count along the lanes and are then moved and clamped, as at the edge of an image. */

import { cannotWrap } from "../../../../ir/analysis/range.ts";
import type { Expr, Gather } from "../../../../ir/expr.ts";
import { isInteger } from "../../../../ir/types.ts";
import { bytesOf, unused } from "../../../vector/lanes.ts";
import { ScalarLanes } from "../../../vector/scalar-lanes.ts";
import { vectorBytes } from "../../isa/code.ts";
import { inOrder, type Lanes } from "../lanes.ts";

const longestChain = 16;

/** Constants such that `e` keeps their order, and puts no two lanes further apart than they do. */
function rampOf(e: Expr, depth = 0): readonly number[] | undefined {
  if (e.kind === "constants") return e.values.map(Number);
  if (depth === longestChain || !isInteger(e.type) || !cannotWrap(e)) return undefined;
  const [x, y] = e.args;
  if (e.kind === "cast") return rampOf(x, depth + 1);
  if (e.kind !== "binary" || !["add", "min", "max"].includes(e.op)) return undefined;
  if (y.kind === "broadcast") return rampOf(x, depth + 1);
  return x.kind === "broadcast" ? rampOf(y, depth + 1) : undefined;
}

/** The lanes of one register, from the one with the least index to that with the greatest. */
const ascending = (ramp: readonly number[], { picks }: Lanes): number[] =>
  picks.filter((lane) => lane !== unused).sort((x, y) => ramp[x] - ramp[y]);

/** Whether each register of a gather, taken in order, reads from within one vector's length of memory. */
export function readsWindows({ type, lanes, args: [, indices], entries }: Gather): boolean {
  const ramp = entries === undefined && rampOf(indices);
  if (!ramp) return false;
  return inOrder(type, lanes).every((register) => {
    const sorted = ascending(ramp, register);
    return (ramp[sorted[sorted.length - 1]] - ramp[sorted[0]]) * bytesOf(type) < vectorBytes;
  });
}

/** The least and the greatest index in one register of such a gather, as scalars. */
export function endsOfWindow({ args: [, indices] }: Gather, lanes: Lanes): readonly [Expr, Expr] {
  const sorted = ascending(rampOf(indices) as number[], lanes);
  const scalars = new ScalarLanes(() => true);
  return [scalars.of(indices, sorted[0]), scalars.of(indices, sorted[sorted.length - 1])];
}
