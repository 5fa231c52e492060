import { traitsOf } from "../../../backends/hexagon/traits.ts";
import { dspFor } from "../../../backends/hexagon/versions.ts";
import type { WasmModule, WasmOptions } from "../../../backends/wasm/abi.ts";
import { lower } from "../../../ir/lower/lower.ts";
import { type Plan, usesDevice } from "../../../ir/plan.ts";
import type { Program } from "../../../ir/program.ts";
import type { Stmt } from "../../../ir/stmt.ts";
import { hasQuadDot, hasRelaxedSimd } from "../../runtime/features.ts";
import { memoryIsShared } from "../../runtime/heap.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import type { CompiledOffload } from "../hexagon/offloads.ts";

export const wasmOptionsFor = (options: CompileOptions): WasmOptions => ({
  sharedMemory: memoryIsShared(),
  relaxedSimd: options.relaxedSimd !== false && hasRelaxedSimd(),
  quadDot: options.relaxedSimd !== false && hasQuadDot(),
  checked: options.checked ?? false,
  profiled: options.profile ?? false,
});

/** Lowers a plan and generates its module for this engine. `observe` sees the IR after each pass. */
export async function buildWasm(
  plan: Plan,
  options: CompileOptions,
  observe?: (pass: string, body: Stmt) => void,
): Promise<{ readonly program: Program; readonly wasm: WasmModule; readonly offloads: readonly CompiledOffload[] }> {
  // Loaded here so that a program which only interprets, or only reads files, never pays for binaryen.
  const { wasmTraits } = await import("../../../backends/wasm/traits.ts");
  const usesDsp = usesDevice(plan);
  const program = lower(plan, usesDsp ? { ...wasmTraits, offload: traitsOf(dspFor(options)) } : wasmTraits, observe);
  const { compileWasm } = await import("../../../backends/wasm/compile.ts");
  const wasm = await compileWasm(program, wasmOptionsFor(options));
  const offloads = usesDsp
    ? (await import("../hexagon/build.ts")).buildOffloads(program, wasm.offloads, dspFor(options))
    : [];
  const notes = [...program.notes, ...offloads.flatMap(({ compiled }) => compiled.notes)];
  return { program: { ...program, notes }, wasm, offloads };
}
