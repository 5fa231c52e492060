/** The compile cache. A hit skips lowering and code generation, and so never loads binaryen. */
import type { WasmModule } from "../../../backends/wasm/abi.ts";
import { wasmTraits } from "../../../backends/wasm/traits.ts";
import { lower } from "../../../ir/lower/lower.ts";
import type { Plan } from "../../../ir/plan.ts";
import type { Note } from "../../../ir/program.ts";
import { restoredInterface, type StoredInterface, storedInterface } from "../../cache/interface.ts";
import { outlineOf } from "../../cache/outline.ts";
import { openStore } from "../../cache/store.ts";
import type { Interface } from "../../runtime/executor.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import { buildWasm, wasmOptionsFor } from "./build.ts";

export interface RunnableWasm {
  readonly program: Interface & { readonly notes: readonly Note[] };
  readonly wasm: Omit<WasmModule, "text">;
}

interface Entry {
  readonly program: StoredInterface;
  readonly notes: readonly Note[];
  readonly wasm: Omit<WasmModule, "text" | "binary">;
  /** In base 64. */
  readonly binary: string;
}

function entryOf({ program, wasm: { binary, ...wasm } }: RunnableWasm): Entry {
  return {
    program: storedInterface(program),
    notes: program.notes,
    wasm,
    binary: Buffer.from(binary).toString("base64"),
  };
}

function restored({ program, notes, wasm, binary }: Entry, plan: Plan): RunnableWasm {
  return {
    program: { ...restoredInterface(program, () => lower(plan, wasmTraits)), notes },
    wasm: { ...wasm, binary: new Uint8Array(Buffer.from(binary, "base64")) },
  };
}

/** `buildWasm`, through the cache. The plan must run on the host alone. */
export async function cachedWasm(plan: Plan, options: CompileOptions): Promise<RunnableWasm> {
  const { cache = true } = options;
  const store = cache === false ? undefined : await openStore(cache === true ? undefined : cache);
  if (!store) return buildWasm(plan, options);
  const key = outlineOf({ plan, options: wasmOptionsFor(options) });
  const text = await store.read(key);
  if (text !== undefined) return restored(JSON.parse(text), plan);
  const built = await buildWasm(plan, options);
  await store.write(key, JSON.stringify(entryOf(built)));
  return built;
}
