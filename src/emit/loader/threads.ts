/** Starts the threaded form of an emitted module, which shares out its loops itself. */
import { queue } from "../../../backends/wasm/standalone/queue-layout.ts";
import { Heap, memoryIsShared, reserveHeap } from "../../runtime/heap.ts";
import { builtIn, inNode } from "../../runtime/node.ts";
import { defaultThreads } from "../../runtime/threads/count.ts";
import { type ModuleInstance, startAlone } from "./instance.ts";

type Assignment = readonly [module: WebAssembly.Module, imports: WebAssembly.Imports, thread: number];

/** Workers get this function as text, so it may use nothing outside itself. It returns when the module is stopped. */
const assist = ([module, imports, thread]: Assignment, port: Pick<MessagePort, "postMessage">): void => {
  const { help } = new WebAssembly.Instance(module, imports).exports;
  port.postMessage(0);
  (help as (thread: number) => void)(thread);
};

/** It gets one message, so it needs none of the pool's connections. Once it has started, it keeps no process alive. */
async function startHelper(assignment: Assignment): Promise<void> {
  if (inNode) {
    const { Worker } = await builtIn<typeof import("node:worker_threads")>("worker_threads");
    const main = `import("node:worker_threads").then(({parentPort:p})=>p.once("message",m=>(${assist})(m,p)))`;
    const worker = new Worker(main, { eval: true, execArgv: [], env: {} });
    worker.postMessage(assignment);
    await new Promise((resolve, reject) => worker.once("message", resolve).once("error", reject));
    worker.unref();
  } else {
    const main = `onmessage=e=>{(${assist})(e.data,self);close()}`;
    const url = URL.createObjectURL(new Blob([main], { type: "text/javascript" }));
    const worker = new Worker(url);
    worker.postMessage(assignment);
    await new Promise((onmessage, onerror) => Object.assign(worker, { onmessage, onerror }));
    URL.revokeObjectURL(url);
  }
}

/** `bytes` is the form of the module for one thread, to fall back on. */
export async function startThreads(
  bytes: BufferSource,
  threaded: BufferSource,
  wanted?: number,
): Promise<ModuleInstance> {
  const alone = (reason: string): Promise<ModuleInstance> =>
    startAlone(bytes, [{ kind: "one-thread", message: `Parallel loops run on one thread, because ${reason}.` }]);
  const threads = wanted ?? (await defaultThreads());
  if (threads < 2) return startAlone(bytes);
  if (!memoryIsShared()) return alone("a page gets shared memory only under cross-origin isolation");
  const heap = reserveHeap(true);
  if (!(heap instanceof Heap)) return alone("the engine granted no shared memory");
  const imports = { env: { memory: heap.memory } };
  const { module, instance } = await WebAssembly.instantiate(threaded, imports);
  const words = new Int32Array(heap.buffer);
  const stop = (): void => {
    Atomics.store(words, queue.stop / 4, 1);
    Atomics.add(words, queue.turn / 4, 2);
    Atomics.notify(words, queue.turn / 4);
  };
  words[queue.threads / 4] = threads;
  try {
    await Promise.all(Array.from({ length: threads - 1 }, (_, i) => startHelper([module, imports, i + 1])));
    return { exports: instance.exports, heap, threads, notes: [], stop };
  } catch (error) {
    stop();
    return alone(`a worker could not start (${(error as Error).message ?? "the page does not allow it"})`);
  }
}
