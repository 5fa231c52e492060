import type { NativeLayout } from "../../../backends/c/native-abi.ts";
import type { Processor } from "../../../backends/c/traits.ts";
import { quoted } from "../../../ir/errors.ts";
import type { Plan } from "../../../ir/plan.ts";
import type { Built } from "../../cache/kernels.ts";
import { openStore, type Store } from "../../cache/store.ts";
import type { KernelNote, Runnable } from "../../runtime/executor.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import { coreCount, defaultThreads } from "../../runtime/threads/count.ts";
import { sampler } from "../../runtime/threads/sampler.ts";
import { reasonOf } from "../../support/describe.ts";
import { type Host, loadForHost } from "../host.ts";
import { buildKernel, nativeOptionsFor, sourceHost } from "./build.ts";
import type { Compiler } from "./compiler.ts";
import { NativeExecutor } from "./executor.ts";
import { loadLibrary } from "./koffi.ts";
import { NoNative } from "./refusal.ts";
import type { Support } from "./support.ts";

/** What this machine has. */
export interface Toolchain {
  readonly compiler: Compiler;
  readonly processor: Processor;
  readonly support: Support;
}

function libraryHost({ compiler, processor }: Toolchain, options: CompileOptions): Host<Built<NativeLayout>["code"]> {
  const { traits, generate } = sourceHost(processor, options);
  return {
    traits,
    async generate(program) {
      const { source, ...layout } = await generate(program);
      return { ...layout, binary: await buildKernel(compiler, source) };
    },
  };
}

function cacheNotes(store: Store | undefined): KernelNote[] {
  if (!store?.isShared()) return [];
  const message = `Native code is not cached, because other users could write to ${quoted(store.folder)}.`;
  return [{ kind: "shared-cache", func: "", message }];
}

function threadNotes(wanted: number, started: number): KernelNote[] {
  if (started > 1 || wanted === 1) return [];
  return [
    {
      kind: "one-thread",
      func: "",
      message: "Parallel loops run on one thread, because the system would start no other.",
    },
  ];
}

export async function forNative(toolchain: Toolchain, plan: Plan, options: CompileOptions): Promise<Runnable> {
  const { compiler, support } = toolchain;
  const store = await openStore(options.cache, "private");
  const key = { compiler: compiler.identity, ...nativeOptionsFor(options) };
  const { program, code, offloads } = await loadForHost<NativeLayout>(libraryHost(toolchain, options), plan, options, {
    store,
    key,
  });
  const { binary, ...layout } = code;
  const wanted = layout.usesThreads ? (options.threads ?? (await defaultThreads())) : 1;
  const threads = Math.min(wanted, support.start(wanted, await coreCount()));
  const executor = new NativeExecutor({
    program,
    layout,
    support,
    threads,
    offloads,
    notes: [...program.notes, ...layout.notes, ...cacheNotes(store), ...threadNotes(wanted, threads)],
    sampler: options.profile ? await sampler() : undefined,
    library: await loadLibrary(support.koffi, binary).catch((cause) => {
      throw new NoNative(`a kernel could not be loaded (${reasonOf(cause)})`, "making room in TMPDIR", { cause });
    }),
  });
  return { program, executor };
}
