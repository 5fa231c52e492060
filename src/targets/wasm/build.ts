import type { WasmModule, WasmOptions } from "../../../backends/wasm/abi.ts";
import { wasmTraits } from "../../../backends/wasm/traits.ts";
import { hasQuadDot, hasRelaxedSimd } from "../../runtime/features.ts";
import { memoryIsShared } from "../../runtime/heap.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import type { Host } from "../host.ts";

export const wasmOptionsFor = (options: CompileOptions): WasmOptions => ({
  sharedMemory: memoryIsShared(),
  relaxedSimd: options.relaxedSimd !== false && hasRelaxedSimd(),
  quadDot: options.relaxedSimd !== false && hasQuadDot(),
  checked: options.checked ?? false,
  profiled: options.profile ?? false,
});

export const wasmHost = (options: CompileOptions): Host<WasmModule> => ({
  traits: wasmTraits,
  // Loaded here so that a program which only interprets, or only reads files, never pays for binaryen.
  generate: async (program) =>
    (await import("../../../backends/wasm/compile.ts")).compileWasm(program, wasmOptionsFor(options)),
});
