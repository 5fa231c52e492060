/** Chooses between ways to compute the same thing by building each; the losers are dead code and are never printed. */

import { instructionsIn } from "../../vector/model/core.ts";
import type { Graph, Value } from "../graph/graph.ts";
import { instructionCost } from "../model/instruction-costs.ts";

/** The share of its cost that a value keeps for each scope that it is hoisted out of. */
const hoistedShare = 1 / 8;

function costOf(graph: Graph, results: readonly Value[], firstNew: number): number {
  const needed = new Set(results);
  let total = 0;
  for (const value of needed) {
    // Most scalar work becomes part of an address, or runs beside the vector unit.
    if (value.id < firstNew || value.op.startsWith("i32.")) continue;
    total += instructionsIn(instructionCost(value.op)) * hoistedShare ** (graph.scope.depth - value.scope.depth);
    for (const arg of value.args) needed.add(arg);
  }
  return total;
}

/** The first way wins a tie. */
export function cheapest<T extends Value | Value[]>(graph: Graph, ways: readonly (() => T)[]): T {
  if (ways.length === 1) return ways[0]();
  const firstNew = graph.size;
  const results = ways.map((way) => way());
  const costs = results.map((result) => costOf(graph, Array.isArray(result) ? result : [result], firstNew));
  return results[costs.indexOf(Math.min(...costs))];
}
