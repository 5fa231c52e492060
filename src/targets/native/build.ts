import type { NativeOptions, NativeSource } from "../../../backends/c/native-abi.ts";
import { type Processor, traitsFor } from "../../../backends/c/traits.ts";
import { BitloomError } from "../../../ir/errors.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import { reasonOf } from "../../support/describe.ts";
import type { Host } from "../host.ts";
import { buildLibrary, type Compiler } from "./compiler.ts";
import { fewerHeaders } from "./headers.ts";

export const nativeOptionsFor = ({ checked = false, profile = false }: CompileOptions): NativeOptions => ({
  checked,
  profiled: profile,
});

/** Goes as far as the C. */
export const sourceHost = (processor: Processor, options: CompileOptions): Host<NativeSource> => ({
  traits: traitsFor(processor),
  generate: async (program) =>
    (await import("../../../backends/c/native.ts")).compileNative(program, processor, nativeOptionsFor(options)),
});

export async function buildKernel(compiler: Compiler, source: string): Promise<Uint8Array<ArrayBuffer>> {
  // The shortcut rests on how a compiler arranges its headers, which no standard fixes. A second try also serves a
  // program that handles Ctrl-C, which the compiler does not.
  const quick = await buildLibrary(compiler, fewerHeaders(source, compiler.macros) + source).catch(() => undefined);
  try {
    return quick ?? (await buildLibrary(compiler, source));
  } catch (cause) {
    throw new BitloomError("c-compiler-failed", `${compiler.name} failed to build a kernel: ${reasonOf(cause)}`, {
      cause,
    });
  }
}
