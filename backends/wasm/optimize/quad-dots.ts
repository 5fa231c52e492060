/** The relaxed instruction that adds four byte products to each 32-bit lane. */

import { scopesUnder, useCounts } from "../../vector/code/liveness.ts";
import type { Graph, Item, Value } from "../graph/graph.ts";
import { knownBits } from "../graph/values.ts";
import { quadDotAdd } from "../select/legal.ts";

/** Moves each addition of a quad product into the product. */
export function fuseQuadDots(graph: Graph): void {
  const uses = useCounts(graph.root);
  for (const scope of scopesUnder(graph.root)) {
    const fused = new Set<Item>();
    const isFree = (value: Value): boolean =>
      value.op === quadDotAdd && knownBits(value.args[2]) === 0n && value.scope === scope && uses.get(value) === 1;
    for (const item of scope.items) {
      const side = item.kind === "pure" && item.op === "i32x4.add" ? item.args.findLastIndex(isFree) : -1;
      if (side < 0) continue;
      const product = item.args[side];
      fused.add(product);
      // In place, so that the sum's users need no change.
      Object.assign(item, { op: quadDotAdd, args: [product.args[0], product.args[1], item.args[1 - side]] });
    }
    scope.items = scope.items.filter((item) => !fused.has(item));
  }
}
