import { Heap } from "../../runtime/heap.ts";

/** An emitted module that is ready to be called. */
export interface ModuleInstance {
  readonly exports: WebAssembly.Exports;
  readonly heap: Heap;
  readonly threads: number;
  readonly notes: readonly { readonly kind: "one-thread"; readonly message: string }[];
  /** Ends its workers. */
  readonly stop?: () => void;
}

/** For the form of a module that has a memory of its own and runs on one thread. */
export async function startAlone(bytes: BufferSource, notes: ModuleInstance["notes"] = []): Promise<ModuleInstance> {
  const { exports } = (await WebAssembly.instantiate(bytes)).instance;
  return { exports, heap: new Heap(exports.memory as WebAssembly.Memory), threads: 1, notes };
}
