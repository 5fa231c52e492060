/** The native target on this machine. Bundlers for browsers leave this file out, as `package.json` tells them to. */

import { totalmem } from "node:os";
import { processorWith, traitsFor } from "../../../backends/c/traits.ts";
import { processorName } from "../../runtime/engine-name.ts";
import { memoryIsShared } from "../../runtime/heap.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import { featuresOf } from "../c/target.ts";
import { hexagonOffload } from "../hexagon/target.ts";
import { buildForHost, listingForHost } from "../host.ts";
import type { Hosted } from "../resolving.ts";
import type { Target } from "../target.ts";
import { sourceHost } from "./build.ts";
import { type Compiler, findCompiler } from "./compiler.ts";
import { loadKoffi } from "./koffi.ts";
import { NoNative } from "./refusal.ts";
import { forNative, type Toolchain } from "./runnable.ts";
import { support } from "./support.ts";

/** By the variables that decide the search. */
const compilers = new Map<string, Promise<Compiler>>();

function compilerHere(): Promise<Compiler> {
  const { CC = "", PATH } = process.env;
  const key = JSON.stringify([CC, PATH]);
  const compiler = compilers.get(key) ?? findCompiler(CC.trim());
  compilers.set(key, compiler);
  return compiler;
}

export async function toolchainHere(cache?: CompileOptions["cache"]): Promise<Toolchain> {
  if (process.platform === "win32") throw new NoNative("it needs POSIX threads, which Windows lacks", "WSL");
  if (!process.arch.endsWith("64")) throw new NoNative(`it needs a 64-bit process, not ${process.arch}`, "");
  const compiler = await compilerHere();
  const processor = processorWith((macro) => compiler.macros.has(macro));
  return { compiler, processor, support: await support(loadKoffi(), compiler, cache) };
}

export async function installed(
  cache: CompileOptions["cache"],
): Promise<Pick<Target, "features" | "ownMemoryBytes" | Hosted>> {
  const toolchain = await toolchainHere(cache);
  const { compiler, processor } = toolchain;
  return {
    features: () => featuresOf(processor),
    ownMemoryBytes: () =>
      memoryIsShared() ? Math.min(totalmem(), process.constrainedMemory?.() || Infinity) : undefined,
    run: (_, plan, options) => forNative(toolchain, plan, options),
    async explain(plan, options, observe) {
      const built = await buildForHost(sourceHost(processor, options), plan, options, observe);
      return listingForHost(built, () => built.code.source, built.code.notes);
    },
    pricing: {
      // The compiler's flags may leave out instructions that the processor has.
      machineName: async () => `${await processorName()}, ${compiler.name}, ${8 * processor.vectorBytes}-bit vectors`,
      async costs() {
        const { countNativeInstructions } = await import("../../../backends/c/model/instruction-counts.ts");
        return {
          traits: traitsFor(processor),
          countInstructions: (program) => countNativeInstructions(program, processor),
        };
      },
      offload: hexagonOffload,
    },
  };
}
