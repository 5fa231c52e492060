/** From a lowered program to a WebAssembly binary. */
import type { Program } from "../../ir/program.ts";
import type { WasmModule, WasmOptions } from "./abi.ts";
import { assemble } from "./encode/assemble.ts";
import { functionText } from "./encode/code.ts";
import { type Linkage, ModuleBuilder } from "./encode/module.ts";
import { buildFunctions } from "./function.ts";

export async function compileWasm(program: Program, options: WasmOptions, linkage?: Linkage): Promise<WasmModule> {
  const module = new ModuleBuilder(program, options, linkage);
  buildFunctions(module);
  return {
    binary: await assemble(module),
    text: () => module.text(functionText),
    offloads: module.offloads,
    frameBytes: module.frameBytes,
    usesThreads: module.usesThreads,
    bufferNames: [...module.buffers.keys()].map((buffer) => buffer.name),
    funcNames: [...module.funcs.keys()],
    notes: [...module.notes.values()],
  };
}
