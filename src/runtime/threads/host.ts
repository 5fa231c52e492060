/** Workers in Node and in browsers, behind one interface. */

import { builtIn, inNode } from "../node.ts";
import { coreCount } from "./count.ts";

/** A worker's side of its connection. */
export interface WorkerPort<In, Out> {
  listen(receive: (message: In) => void): void;
  send(message: Out): void;
}

export interface WorkerEvents {
  message(message: unknown): void;
  /** May be called more than once. */
  death(reason: string): void;
}

export interface HostWorker {
  send(message: unknown): void;
  /** Whether it keeps the process alive. At first it does not. */
  hold(held: boolean): void;
  /** Tells, without the event loop, that a worker which had started has been stopped. */
  hasStopped(): boolean;
}

export interface Host {
  readonly cores: number;
  /** `main` is the text of an expression that uses `port`, a `WorkerPort`. */
  spawn(main: string, events: WorkerEvents): HostWorker;
}

async function nodeHost(cores: number): Promise<Host> {
  const { Worker } = await builtIn<typeof import("node:worker_threads")>("worker_threads");
  return {
    cores,
    spawn(main, events) {
      const source = `import("node:worker_threads").then(({ parentPort }) => {
        const port = { listen: (f) => parentPort.on("message", f), send: (m) => parentPort.postMessage(m) };
        ${main};
      });`;
      // The parent's flags and NODE_OPTIONS may name loaders or an input type, which this script must not inherit.
      const worker = new Worker(source, { eval: true, execArgv: [], env: {} });
      worker.on("message", events.message);
      worker.on("error", (error) => events.death(error.message));
      worker.on("exit", (code) => events.death(`it exited with code ${code}`));
      worker.unref();
      return {
        send: (message) => worker.postMessage(message),
        hold: (held) => (held ? worker.ref() : worker.unref()),
        // Node gives an idle time of -1 for a stopped worker, even before the exit event is delivered.
        hasStopped: () => worker.threadId < 0 || (worker.performance?.eventLoopUtilization?.()?.idle ?? 0) < 0,
      };
    },
  };
}

function webHost(cores: number): Host {
  return {
    cores,
    spawn(main, events) {
      const source = `const port = {
        listen: (f) => addEventListener("message", (event) => f(event.data)),
        send: (m) => postMessage(m),
      };
      ${main};`;
      const url = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
      const worker = new Worker(url, { type: "module" });
      worker.addEventListener("message", () => URL.revokeObjectURL(url), { once: true });
      worker.addEventListener("message", (event) => events.message(event.data));
      worker.addEventListener("error", (event) => events.death(event.message || "the page does not allow it"));
      return { send: (message) => worker.postMessage(message), hold: () => {}, hasStopped: () => false };
    },
  };
}

let found: Promise<Host> | undefined;

export function host(): Promise<Host> {
  found ??= coreCount().then((cores) => (inNode ? nodeHost(cores) : webHost(cores)));
  return found;
}

/** A browser's main thread may not. */
export function maySleep(): boolean {
  try {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 1, 0);
    return true;
  } catch {
    return false;
  }
}
