/** Counts the work of each body of a program, from the graphs of its functions. */
import type { InstructionCounts, Unit, Work } from "../../../ir/instruction-counts.ts";
import type { If, Loop } from "../../../ir/stmt.ts";
import { type Effect, type Item, isValue, type Scope, type Value } from "../code/graph.ts";
import { isNest, scopesUnder } from "../code/liveness.ts";
import { type Core, instructionsIn } from "./core.ts";
import { spillsOf } from "./pressure.ts";

const isInstruction = <Shape>(item: Item<Shape>): item is Value<Shape> | Effect<Shape> =>
  item.kind === "pure" || item.kind === "load" || item.kind === "effect";

function usesOf<Shape>(items: readonly Item<Shape>[], { costOf }: Core<Shape>): Record<Unit, number> {
  const uses = { issue: 0, vector: 0, multiply: 0, shuffle: 0, load: 0, store: 0 };
  for (const item of items) {
    if (item.kind === "if") uses.issue++;
    if (!isInstruction(item)) continue;
    const cost = costOf(item);
    const { vector = 0, multiply = 0, shuffle = 0, load = 0, store = 0 } = cost;
    uses.issue += instructionsIn(cost);
    uses.vector += vector + multiply + shuffle;
    uses.multiply += multiply;
    uses.shuffle += shuffle;
    uses.load += load;
    uses.store += store;
  }
  return uses;
}

/** From a store until a load of the same address has its value. */
const forwardingLatency = 4;

/** The longest path from a cell's content to its next content, or from a load to a store at the same fixed address. */
function chainOf<Shape>(scope: Scope<Shape>, { costOf, placeOf }: Core<Shape>): number {
  const longest = new Map<Value<Shape>, { readonly from: Value<Shape> | string; readonly latency: number }>();
  let chain = 0;
  for (const item of scope.items) {
    if (item.kind === "read") longest.set(item, { from: item.args[0], latency: 0 });
    else if (item.kind === "load" && item.args[0].scope !== scope) {
      longest.set(item, { from: placeOf(item), latency: forwardingLatency });
    } else if (isValue(item)) {
      // Addresses run ahead of the data, so a path through one holds nothing up.
      const operands = item.kind === "load" ? item.args.slice(1) : item.args;
      const paths = operands.flatMap((arg) => longest.get(arg) ?? []);
      const [path] = paths.sort((a, b) => Number(typeof a.from === "string") - Number(typeof b.from === "string"));
      if (path) longest.set(item, { ...path, latency: path.latency + (costOf(item).latency ?? 1) });
    } else if (!isNest(item) && item.args.length === 2) {
      const path = longest.get(item.args[1]);
      const end = item.kind === "write" ? item.args[0] : placeOf(item);
      if (path?.from === end) chain = Math.max(chain, path.latency);
    }
  }
  return chain;
}

export function countsOf<Shape>(roots: readonly Scope<Shape>[], core: Core<Shape>): InstructionCounts {
  const { itemsOf = ({ items }) => items } = core;
  const bodies = new Map<Loop | If, Work[]>();
  for (const scope of roots.flatMap(scopesUnder)) {
    if (typeof scope.origin !== "object" || scope.origin === scope.parent?.origin) continue;
    const { stmt, side } = scope.origin;
    const sides = bodies.get(stmt) ?? [];
    sides[side] = {
      uses: usesOf(itemsOf(scope), core),
      chain: scope.isLoop ? chainOf(scope, core) : 0,
      ...spillsOf(scope, core),
    };
    bodies.set(stmt, sides);
  }
  return { root: { uses: usesOf(roots.flatMap(itemsOf), core) }, bodies };
}
