/**
 * The order in which each vector is cheapest to compute. Widening separates even lanes from odd ones, element-wise
 * work keeps whatever order it is given, and narrowing interleaves them again, so most shuffles never happen.
 */

import * as b from "../../../../ir/build.ts";
import type { Expr, Load } from "../../../../ir/expr.ts";
import { sequence } from "../../../../ir/lists.ts";
import { memoised } from "../../../../ir/traverse.ts";
import { bitsOf, integerType } from "../../../../ir/types.ts";
import type { Group, RegisterBuffers } from "../../../vector/code/registers.ts";
import { combinesLanes, isUsed, unused } from "../../../vector/lanes.ts";
import type { Shape } from "../graph/graph.ts";
import {
  inOrder,
  interleaved,
  type Layout,
  lanesOf,
  lanesPerRegister,
  narrowedLayout,
  widenedLayout,
} from "../lanes.ts";
import { isVtcmGather, type Legality } from "./legal.ts";

/** Undefined for a vector that is as cheap in one order as in another. */
export type LayoutOf = (e: Expr) => Layout | undefined;

/** Expressions deeper than this are selected from the leaves up, so they cannot wait to be told an order. */
export const deepExpression = 96;

/** The order of a load's lanes in the registers of its allocation, unless they would leave much of those unused. */
function layoutInRegisters(registers: RegisterBuffers<Shape>, e: Load): Layout | undefined {
  const picksIn = new Map<Group, number[]>();
  for (const [lane, place] of registers.placementsOf(e).entries()) {
    if (!place || place.group.length === 1) return undefined;
    const picks = picksIn.get(place.group) ?? place.group.map(() => unused);
    if (isUsed(picks[place.position])) return undefined;
    picks[place.position] = lane;
    picksIn.set(place.group, picks);
  }
  if (picksIn.size > 2 ** Math.ceil(Math.log2(Math.ceil(e.lanes / lanesPerRegister(e.type))))) return undefined;
  return registers
    .groupsOf(e.buffer)
    .flatMap((group) => (picksIn.has(group) ? [lanesOf(picksIn.get(group) as number[])] : []));
}

export function layouts(legality: Legality, registers: RegisterBuffers<Shape>): LayoutOf {
  const orInOrder = (e: Expr): Layout => layoutOf(e) ?? inOrder(e.type, e.lanes);

  function ofOperator(e: Expr): Layout | undefined {
    const [first] = e.args;
    if (isVtcmGather(e)) return layoutOf(b.cast(integerType(false, bitsOf(e.type)), e.args[1]));
    if (e.kind === "cast" && e.type === "f16") {
      const wide = layoutOf(first);
      return wide && sequence(Math.ceil(wide.length / 2), (pair) => interleaved(wide[2 * pair], wide[2 * pair + 1]));
    }
    if (e.kind === "gather") {
      if (e.entries === undefined) return inOrder(e.type, e.lanes);
      let layout = orInOrder(b.cast("u8", e.args[1]));
      for (let bits = 8; bits < bitsOf(e.type); bits *= 2) layout = widenedLayout(layout);
      return layout;
    }
    if (e.kind === "cast" && bitsOf(e.type) > bitsOf(first.type)) return widenedLayout(orInOrder(first));
    if (e.kind === "cast" && bitsOf(e.type) < bitsOf(first.type)) {
      const wide = layoutOf(first);
      return wide && narrowedLayout(wide);
    }
    const fits = (layout: Layout | undefined): boolean =>
      layout !== undefined && (e.type === "bool" || layout[0].picks.length === lanesPerRegister(e.type));
    // An accumulator takes the order of what is added to it, so a load has the last word.
    const operands = e.args.toSorted((x, y) => Number(x.kind === "load") - Number(y.kind === "load"));
    return operands.map(layoutOf).find(fits);
  }

  const layoutOf: LayoutOf = memoised((given) => {
    if (given.lanes === 1) return undefined;
    const e = legality.legal(given);
    if (e !== given) return layoutOf(e);
    if (legality.inScalars(e)) return undefined;
    if (e.kind === "load") return layoutInRegisters(registers, e);
    if (e.kind === "shuffle" || e.kind === "broadcast") return undefined;
    const layout = combinesLanes(e) ? undefined : ofOperator(e);
    return layout ?? (e.depth > deepExpression && e.type !== "bool" ? inOrder(e.type, e.lanes) : undefined);
  });
  return layoutOf;
}
