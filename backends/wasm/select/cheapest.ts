/** Chooses between ways to compute the same thing by building each; the losers are dead code and are never printed. */
import type { Graph, Value } from "../graph/graph.ts";

/** Roughly the x86 instructions that V8 spends, where that is not one. */
const weights: readonly (readonly [RegExp, number])[] = [
  [/^i32\./, 0],
  [/^i64x2\.mul|popcnt/, 8],
  [/extmul|bitselect/, 3],
  [/_lane|swizzle|^i32x4\.mul|extend_high|load(8|16)_splat/, 2],
  [/shuffle/, 1.25],
];

/** The share of its cost that a value keeps for each scope that it is hoisted out of. */
const hoistedShare = 1 / 8;

function costOf(graph: Graph, results: readonly Value[], firstNew: number): number {
  const needed = new Set(results);
  let total = 0;
  for (const value of needed) {
    if (value.id < firstNew) continue;
    const weight = weights.find(([pattern]) => pattern.test(value.op))?.[1] ?? 1;
    total += weight * hoistedShare ** (graph.scope.depth - value.scope.depth);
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
