/** Counts the instructions that selection gives each body of a program. Nothing is printed or assembled. */

import type { InstructionCounts } from "../../../ir/instruction-counts.ts";
import type { Program } from "../../../ir/program.ts";
import type { Core } from "../../vector/model/core.ts";
import { countsOf } from "../../vector/model/counts.ts";
import type { WasmOptions } from "../abi.ts";
import { ModuleBuilder } from "../encode/module.ts";
import { buildFunctions } from "../function.ts";
import { bankOf, type Graph, type Item, type Scope, type Shape } from "../graph/graph.ts";
import { instructionCost } from "./instruction-costs.ts";

class GraphCollector extends ModuleBuilder {
  readonly graphs: Graph[] = [];

  override addFunction(_name: string, _parameters: readonly string[], graph: Graph): void {
    this.graphs.push(graph);
  }
}

/** A scope's own items, and those that were hoisted out of its loops to just inside the test that they run at all. */
const itemsOf = (scope: Scope): Item[] =>
  scope.items.flatMap((item) => {
    const guarded = item.kind === "if" && item.scopes[0].origin === scope.origin ? item.scopes[0] : undefined;
    const isFence = guarded?.items.every((each) => each.kind === "effect" && each.op.endsWith(".store"));
    return guarded && !isFence ? [item, ...guarded.items] : [item];
  });

const v8: Core<Shape> = {
  // What V8 can allocate on x86-64, less one for temporaries and one for the memory's base.
  registers: { vector: 14, integer: 10 },
  bankOf,
  costOf: ({ op }) => instructionCost(op),
  placeOf: ({ op, args }) => `${args[0].id} ${/offset=\d+/.exec(op)}`,
  itemsOf,
};

export function countWasmInstructions(program: Program, options: WasmOptions): InstructionCounts {
  const module = new GraphCollector(program, options);
  buildFunctions(module);
  return countsOf(
    module.graphs.map(({ root }) => root),
    v8,
  );
}
