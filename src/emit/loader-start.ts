/** The parts of a loader that fetch the module, choose its variant and start its workers. */
import { maximumPages } from "../../backends/wasm/abi.ts";
import { queue } from "../../backends/wasm/standalone/work-queue.ts";
import { maximaToTry } from "../runtime/heap.ts";
import { threadLimit } from "../runtime/threads/work-queue.ts";

/** For a module with no parallel loop. */
export const startSource = `async function start(bytes) {
  const { exports } = (await WebAssembly.instantiate(bytes)).instance;
  return { exports, memory: exports.memory, threads: 1, notes: [] };
}`;

export const threadsSource = `// A helper keeps no process alive.
async function startHelper(data) {
  const main = (reply) => "const { help } = new WebAssembly.Instance(data.module, data.imports).exports;" + reply + "(0); help(data.thread);";
  if (!inNode) {
    const url = URL.createObjectURL(new Blob(["onmessage = ({ data }) => {" + main("postMessage") + "close() }"], { type: "text/javascript" }));
    const worker = new Worker(url);
    worker.postMessage(data);
    await new Promise((resolve, reject) => Object.assign(worker, { onmessage: resolve, onerror: reject }));
    return URL.revokeObjectURL(url);
  }
  const source = 'import("node:worker_threads").then(({ parentPort: port }) => port.once("message", (data) => {' + main("port.postMessage") + "}))";
  const worker = new (await builtIn("worker_threads")).Worker(source, { eval: true, execArgv: [], env: {} });
  worker.postMessage(data);
  await new Promise((resolve, reject) => worker.once("message", resolve).once("error", reject));
  worker.unref();
}

async function start(bytes, patch, wanted) {
  const threads = wanted ?? Math.min(inNode ? (await builtIn("os")).availableParallelism() : navigator.hardwareConcurrency, ${threadLimit});
  const alone = async (reason) => {
    const { exports } = (await WebAssembly.instantiate(bytes)).instance;
    const notes = reason ? [{ kind: "one-thread", message: "Parallel loops run on one thread, because " + reason + "." }] : [];
    return { exports, memory: exports.memory, threads: 1, notes };
  };
  if (!(threads > 1)) return alone();
  if (!globalThis.SharedArrayBuffer || globalThis.crossOriginIsolated === false) {
    return alone("a page gets shared memory only under cross-origin isolation");
  }
  let memory, limit;
  for (const maximum of [${maximaToTry}]) {
    try {
      memory = new WebAssembly.Memory({ initial: 2, maximum, shared: true });
      if (maximum < ${maximumPages}) limit = "This engine granted " + maximum / 16 + " MiB.";
      break;
    } catch {}
  }
  if (!memory) return alone("the engine granted no shared memory");
  const imports = { env: { memory } };
  const { module, instance } = await WebAssembly.instantiate(patched(bytes, patch), imports);
  const words = new Int32Array(memory.buffer);
  const stop = () => {
    Atomics.store(words, ${queue.stop / 4}, 1);
    Atomics.add(words, ${queue.turn / 4}, 2);
    Atomics.notify(words, ${queue.turn / 4});
  };
  words[${queue.threads / 4}] = threads;
  try {
    await Promise.all(Array.from({ length: threads - 1 }, (_, i) => startHelper({ module, imports, thread: i + 1 })));
    return { exports: instance.exports, memory, limit, threads, notes: [], stop };
  } catch (error) {
    stop();
    return alone("a worker could not start (" + (error.message ?? "the page does not allow it") + ")");
  }
}`;

const chooseRelaxed = `const relaxed = mayRelax !== false && patched(plain, patches.relaxed);
  const relaxedSimd = relaxed && WebAssembly.validate(relaxed);
  const started = await (relaxedSimd ? start(relaxed, patches.relaxedThreads, threads) : start(plain, patches.threads, threads));`;

const chooseStandard = `const relaxedSimd = false, started = await start(plain, patches.threads, threads);`;

/** The address of the module is spelled as bundlers expect, so that they carry the file along. */
export const loadSource = (name: string, checksum: number, hasRelaxed: boolean): string =>
  `const inNode = Boolean(globalThis.process?.versions?.node);
const builtIn = (name) => import(/* @vite-ignore */ /* webpackIgnore: true */ "node:" + name);

async function bytesFrom(source) {
  if (typeof source !== "string" && !source.href) return new Uint8Array(source);
  const address = source.href ?? source;
  if (inNode && !/^(https?|data|blob):/.test(address)) {
    const reading = (await builtIn("fs/promises")).readFile(address.startsWith("file:") ? new URL(address) : address);
    return reading.catch(({ code }) =>
      refuse(code === "ENOENT" ? "file-not-found" : "file-unreadable", { name: address }, "cannot be read: " + code + "."));
  }
  // A password or query may be a secret, and the errors of fetch quote them.
  const shown = { name: address.replace(/[/][/][^/]*@/, "//").replace(/[?#].*/s, "") };
  const response = await fetch(address).catch(({ cause }) =>
    refuse("file-unreadable", shown, "cannot be fetched" + (cause?.code ? ": " + cause.code : "") + "."));
  if (!response.ok) refuse("file-not-found", shown, "gave HTTP status " + response.status + ".");
  return new Uint8Array(await response.arrayBuffer());
}

export async function load(options = {}) {
  const { threads, wasm = new URL("./${name}.wasm", import.meta.url), relaxedSimd: mayRelax, ...others } = options;
  for (const name in others) refuse("unknown-option", { name }, "is no option of load.");
  if (threads !== undefined && !(Number.isInteger(threads) && threads >= 1 && threads <= ${threadLimit})) {
    refuse("bad-option", { name: "threads" }, "must be a whole number from 1 to ${threadLimit}.");
  }
  const plain = await bytesFrom(wasm);
  if (plain.reduce((sum, byte) => (Math.imul(sum, 33) + byte) >>> 0, 0) !== ${checksum}) {
    refuse("wrong-module", { name: "${name}.wasm" }, "is not the file that was emitted with this script.");
  }
  ${hasRelaxed ? chooseRelaxed : chooseStandard}
  const { exports, memory, stop, notes } = started, heap = new Heap(memory, started.limit);
  const facts = { threads: started.threads, relaxedSimd, notes }, args = heap.take(struct.bytes).address;
  return kernelOf({ heap, args, facts, stop, kernels: 0, run: exports.${name}, scratch: exports.${name}_scratch }, [], {});
}`;
