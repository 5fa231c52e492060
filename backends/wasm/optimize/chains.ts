/**
 * A loop with few accumulators waits for each addition in turn. Summing one iteration's integer terms first, and
 * adding the accumulator last, lets iterations overlap, for one more register each.
 */

import { scopesUnder, useCounts } from "../../vector/code/liveness.ts";
import type { Effect, Graph, Item, Scope, Value } from "../graph/graph.ts";

/** With more accumulators than this, the adders are kept busy anyway and registers are short. */
const mostAccumulators = 4;

const isIntegerAdd = (value: Value): boolean => /^i\d+x\d+\.add$/.test(value.op);

/** The additions that lead from a cell's old content to its new one, earliest first, if nothing else sees them. */
function chainOf({ args: [cell, content] }: Effect, uses: ReadonlyMap<Value, number>): Value[] {
  const chain: Value[] = [];
  let link = content;
  for (; isIntegerAdd(link) && link.op === content.op && uses.get(link) === 1; link = link.args[0]) chain.push(link);
  return link.kind === "read" && link.args[0] === cell ? chain.reverse() : [];
}

function shorten(graph: Graph, scope: Scope, uses: ReadonlyMap<Value, number>): void {
  const writes = scope.items.filter((item): item is Effect => item.kind === "write" && item.args[0].type === "v128");
  if (writes.length > mostAccumulators) return;
  const replacements = new Map<Item, Item[]>();
  for (const write of writes) {
    const chain = chainOf(write, uses);
    if (chain.length < 2 || chain.some((link) => link.scope !== scope)) continue;
    const [first, ...rest] = chain;
    const add = (...args: Value[]): Value => ({ ...first, id: graph.size++, args });
    let sum = first.args[1];
    replacements.set(first, []);
    for (const link of rest) {
      sum = add(sum, link.args[1]);
      replacements.set(link, [sum]);
    }
    const total = add(first.args[0], sum);
    replacements.set(write, [total, { ...write, args: [write.args[0], total] }]);
  }
  scope.items = scope.items.flatMap((item) => replacements.get(item) ?? item);
}

export function shortenChains(graph: Graph): void {
  const uses = useCounts(graph.root);
  for (const scope of scopesUnder(graph.root)) if (scope.isLoop) shorten(graph, scope, uses);
}
