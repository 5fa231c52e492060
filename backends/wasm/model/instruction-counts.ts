/** Counts the instructions that selection gives each body of a program. Nothing is printed or assembled. */

import type { InstructionCounts, Unit, Work } from "../../../ir/instruction-counts.ts";
import type { Program } from "../../../ir/program.ts";
import type { If, Loop } from "../../../ir/stmt.ts";
import { isValue } from "../../vector/code/graph.ts";
import { isNest, scopesUnder } from "../../vector/code/liveness.ts";
import type { WasmOptions } from "../abi.ts";
import { ModuleBuilder } from "../encode/module.ts";
import { buildFunctions } from "../function.ts";
import type { Graph, Item, Scope, Value } from "../graph/graph.ts";
import { instructionCost, instructionsIn } from "./instruction-costs.ts";
import { spillsOf } from "./pressure.ts";

class GraphCollector extends ModuleBuilder {
  readonly graphs: Graph[] = [];

  override addFunction(_name: string, _parameters: readonly string[], graph: Graph): void {
    this.graphs.push(graph);
  }
}

const isInstruction = (item: Item): boolean => item.kind === "pure" || item.kind === "load" || item.kind === "effect";

/** A scope's own items, and those that were hoisted out of its loops to just inside the test that they run at all. */
const itemsOf = (scope: Scope): Item[] =>
  scope.items.flatMap((item) => {
    const guarded = item.kind === "if" && item.scopes[0].origin === scope.origin ? item.scopes[0] : undefined;
    const isFence = guarded?.items.every((each) => each.kind === "effect" && each.op.endsWith(".store"));
    return guarded && !isFence ? [item, ...guarded.items] : [item];
  });

function usesOf(items: readonly Item[]): Record<Unit, number> {
  const uses = { issue: 0, vector: 0, multiply: 0, shuffle: 0, load: 0, store: 0 };
  for (const item of items) {
    if (item.kind === "if") uses.issue++;
    if (!isInstruction(item)) continue;
    const cost = instructionCost(item.op);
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
function chainOf(scope: Scope): number {
  const placeOf = (op: string, pointer: Value): string => `${pointer.id} ${/offset=\d+/.exec(op)}`;
  const longest = new Map<Value, { readonly from: Value | string; readonly latency: number }>();
  let chain = 0;
  for (const item of scope.items) {
    if (item.kind === "read") longest.set(item, { from: item.args[0], latency: 0 });
    else if (item.kind === "load" && item.args[0].scope !== scope) {
      longest.set(item, { from: placeOf(item.op, item.args[0]), latency: forwardingLatency });
    } else if (isValue(item)) {
      // Addresses run ahead of the data, so a path through one holds nothing up.
      const operands = item.kind === "load" ? item.args.slice(1) : item.args;
      const paths = operands.flatMap((arg) => longest.get(arg) ?? []);
      const [path] = paths.sort((a, b) => Number(typeof a.from === "string") - Number(typeof b.from === "string"));
      if (path) longest.set(item, { ...path, latency: path.latency + (instructionCost(item.op).latency ?? 1) });
    } else if (!isNest(item) && item.args.length === 2) {
      const path = longest.get(item.args[1]);
      const end = item.kind === "write" ? item.args[0] : placeOf(item.op, item.args[0]);
      if (path?.from === end) chain = Math.max(chain, path.latency);
    }
  }
  return chain;
}

const workOf = (scope: Scope): Work => ({
  uses: usesOf(itemsOf(scope)),
  chain: scope.isLoop ? chainOf(scope) : 0,
  ...spillsOf(scope),
});

export function countWasmInstructions(program: Program, options: WasmOptions): InstructionCounts {
  const module = new GraphCollector(program, options);
  buildFunctions(module);
  const bodies = new Map<Loop | If, Work[]>();
  for (const scope of module.graphs.flatMap(({ root }) => scopesUnder(root))) {
    if (typeof scope.origin !== "object" || scope.origin === scope.parent?.origin) continue;
    const { stmt, side } = scope.origin;
    const sides = bodies.get(stmt) ?? [];
    sides[side] = workOf(scope);
    bodies.set(stmt, sides);
  }
  return { root: { uses: usesOf(module.graphs.flatMap(({ root }) => itemsOf(root))) }, bodies };
}
