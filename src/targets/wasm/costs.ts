import { countWasmInstructions } from "../../../backends/wasm/model/instruction-counts.ts";
import { wasmTraits } from "../../../backends/wasm/traits.ts";
import type { MachineOptions } from "../registry.ts";
import type { Costs } from "../target.ts";
import { wasmOptionsFor } from "./build.ts";

export function wasmCosts(options: MachineOptions): Costs {
  const settings = wasmOptionsFor(options);
  return { traits: wasmTraits, countInstructions: (program) => countWasmInstructions(program, settings) };
}
