/** Counts the instructions that a C compiler is expected to give each body of a program. No compiler is run. */

import type { InstructionCounts } from "../../../ir/instruction-counts.ts";
import type { Program } from "../../../ir/program.ts";
import { isValue } from "../../vector/code/graph.ts";
import type { Core } from "../../vector/model/core.ts";
import { countsOf } from "../../vector/model/counts.ts";
import { FunctionBuilder } from "../function.ts";
import { NativeLinkage } from "../native.ts";
import type { Processor } from "../traits.ts";
import { instructionCost } from "./instruction-costs.ts";
import { Optimiser, type Priced } from "./optimised.ts";

const coreOf = ({ vectorRegisters }: Processor): Core<Priced> => ({
  // On x86, a loop's counter and bound take two of the fifteen general registers.
  registers: { vector: vectorRegisters, integer: 13 },
  bankOf: ({ bank }) => bank,
  costOf: (item) => (isValue(item) ? item.cost : (item.shape?.cost ?? {})),
  placeOf: ({ op }) => op,
});

export function countNativeInstructions(program: Program, processor: Processor): InstructionCounts {
  const linkage = new NativeLinkage(program, processor, { checked: false, profiled: false });
  new FunctionBuilder(linkage).running(program.body);
  const roots = linkage.graphs.map(({ root }) => new Optimiser(root, (item) => instructionCost(item, processor)).root);
  return countsOf(roots, coreOf(processor));
}
