/**
 * Sums many widened unsigned lanes without widening them. Read at twice their width, they add up to the sum of the
 * even lanes plus that of the odd ones shifted up. The odd sum costs a shift for each term, and the even one follows.
 */

import { beforeWidening, rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Binary, Expr } from "../../../ir/expr.ts";
import { bitsOf, isInteger } from "../../../ir/types.ts";
import type { Value } from "../graph/graph.ts";
import { integerShape, shiftLanes } from "../graph/values.ts";
import { enclosing, isNatural, type Lanes } from "./lanes.ts";
import { zip } from "./permute.ts";
import type { Selector } from "./selector.ts";

/** With fewer terms, parting the two sums costs more than is saved. */
const leastTerms = 4;
const mostTerms = 64;

/** Whether `narrow` is computed in unsigned lanes of half of `bits`. A load, in contrast, widens for free. */
export const widensByParity = (narrow: Expr, bits: number): boolean =>
  2 * bitsOf(narrow.type) === bits &&
  (narrow.kind === "binary" || narrow.kind === "gather") &&
  rangeOf(narrow).min >= 0n;

/** Terms that fill under half their lanes are better added narrow. */
const suits = (narrow: Expr, bits: number): boolean =>
  widensByParity(narrow, bits) && rangeOf(narrow).max >= 2n ** BigInt(bits / 2 - 1);

function narrowTermsOf(sum: Binary): Expr[] | undefined {
  const [pending, terms]: Expr[][] = [[sum], []];
  for (let next = pending.pop(); next; next = pending.pop()) {
    if (b.isBinary(next, "add")) pending.push(...next.args);
    else if (suits(beforeWidening(next), bitsOf(sum.type))) terms.unshift(beforeWidening(next));
    else return undefined;
    if (pending.length + terms.length > mostTerms) return undefined;
  }
  return terms.length >= leastTerms ? terms : undefined;
}

export function selectPairedSum(s: Selector, e: Binary, lanes: Lanes): Value | undefined {
  const bits = bitsOf(e.type);
  const inPairs = e.op === "add" && isInteger(e.type) && e.lanes % (2 * lanes.length) === 0 && isNatural(lanes);
  const terms = inPairs ? narrowTermsOf(e) : undefined;
  if (!terms) return undefined;
  const { graph } = s;
  const shape = integerShape(bits);
  const narrow = enclosing(lanes, 2 * lanes.length, e.lanes);
  let sums: Value[] | undefined;
  for (const term of terms) {
    const pair = s.register(term, narrow.lanes);
    const parts = [pair, shiftLanes(graph, bits, "shr_u", pair, bits / 2)];
    sums = sums?.map((sum, i) => graph.vector(`${shape}.add`, sum, parts[i])) ?? parts;
  }
  const [whole, odd] = sums as Value[];
  const even = graph.vector(`${shape}.sub`, whole, shiftLanes(graph, bits, "shl", odd, bits / 2));
  return zip(graph, lanes.length, narrow.part, even, odd);
}
