import { type Plan, usesDevice } from "../../../ir/plan.ts";
import type { Runnable } from "../../runtime/executor.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import { defaultThreads } from "../../runtime/threads/count.ts";
import type { Offloads } from "../hexagon/offloads.ts";
import { buildWasm } from "./build.ts";
import { cachedWasm, type RunnableWasm } from "./cached.ts";
import { wasmExecutor } from "./executor.ts";

/** The cache holds no Hexagon code, so a plan that uses the DSP is built every time. */
async function moduleFor(plan: Plan, options: CompileOptions): Promise<RunnableWasm & { offloads?: Offloads }> {
  if (!usesDevice(plan)) return { ...(await cachedWasm(plan, options)), offloads: undefined };
  const { program, wasm, offloads } = await buildWasm(plan, options);
  const { Offloads } = await import("../hexagon/offloads.ts");
  return { program, wasm, offloads: offloads.length > 0 ? new Offloads(program, offloads, options) : undefined };
}

export async function forWasm(plan: Plan, options: CompileOptions): Promise<Runnable> {
  const { program, wasm, offloads } = await moduleFor(plan, options);
  const { threads = await defaultThreads(), profile: profiled = false } = options;
  return { program, executor: await wasmExecutor(program, wasm, { threads, profiled, offloads }) };
}
