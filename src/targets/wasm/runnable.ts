import type { WasmModule } from "../../../backends/wasm/abi.ts";
import type { Plan } from "../../../ir/plan.ts";
import { openStore } from "../../cache/store.ts";
import type { KernelNote, Runnable } from "../../runtime/executor.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import { defaultThreads } from "../../runtime/threads/count.ts";
import { loadForHost } from "../host.ts";
import { wasmHost, wasmOptionsFor } from "./build.ts";
import { wasmExecutor } from "./executor.ts";
export async function forWasm(
  plan: Plan,
  options: CompileOptions,
  notes: readonly KernelNote[] = [],
): Promise<Runnable> {
  const cache = { store: await openStore(options.cache), key: wasmOptionsFor(options) };
  const { program, code, offloads } = await loadForHost<Omit<WasmModule, "text">>(
    wasmHost(options),
    plan,
    options,
    cache,
  );
  const { threads = await defaultThreads(), profile: profiled = false } = options;
  return { program, executor: await wasmExecutor(program, code, { threads, profiled, offloads, notes }) };
}
