import type { WasmModule } from "../../../backends/wasm/abi.ts";
import { BitloomError } from "../../../ir/errors.ts";
import type { Program } from "../../../ir/program.ts";
import type { Executor, Job, KernelNote } from "../../runtime/executor.ts";
import { Block, heap, memoryIsShared } from "../../runtime/heap.ts";
import { type Pool, pool } from "../../runtime/threads/pool.ts";
import { type Sampler, sampler } from "../../runtime/threads/sampler.ts";
import type { ModuleExports, SharedModule } from "../../runtime/threads/work-queue.ts";
import { listed, reasonOf } from "../../support/describe.ts";
import { yieldToEventLoop } from "../../support/event-loop.ts";
import { type FrameWriter, frameWriter } from "../frame.ts";
import type { Offloads } from "../hexagon/offloads.ts";

type Callable = Pick<Program, "arguments" | "outputs" | "notes">;

let modulesMade = 0;

const oneThread = (reason: string): KernelNote => ({
  kind: "one-thread",
  func: "",
  message: `Parallel loops run on one thread, because ${reason}.`,
});

/** `profiled` must be what the module was compiled with. */
export async function wasmExecutor(
  program: Callable,
  wasm: Omit<WasmModule, "text">,
  {
    threads,
    profiled,
    offloads,
    notes: given = [],
  }: {
    readonly notes?: readonly KernelNote[];
    readonly threads: number;
    readonly profiled: boolean;
    readonly offloads?: Offloads;
  },
): Promise<Executor> {
  const notes: KernelNote[] = [...given, ...program.notes, ...wasm.notes];
  const wantsHelpers = wasm.usesThreads && threads > 1;
  if (wantsHelpers && !memoryIsShared()) {
    notes.push(oneThread("there is no SharedArrayBuffer here: a page gets it only under cross-origin isolation"));
  }
  const [module, workers, profiler] = await Promise.all([
    WebAssembly.compile(wasm.binary),
    pool(),
    profiled ? sampler() : undefined,
  ]);
  const shared: SharedModule = {
    id: ++modulesMade,
    module,
    threads: wantsHelpers && memoryIsShared() ? threads : 1,
    bufferNames: wasm.bufferNames,
  };
  const executor = new WasmExecutor(program, wasm, shared, workers, profiler, notes, offloads);
  const replies = await workers.share(shared);
  if (replies[0] && !replies.includes(null)) notes.push(oneThread(replies[0]));
  return executor;
}

class WasmExecutor implements Executor {
  readonly threads: number;
  readonly notes: readonly KernelNote[];
  readonly #name: string;
  readonly #writeFrame: FrameWriter;
  readonly #funcNames: readonly string[];
  readonly #shared: SharedModule;
  readonly #pool: Pool;
  readonly #sampler: Sampler | undefined;
  readonly #exports: ModuleExports;
  /** For `execute`. An asynchronous run has a frame of its own. */
  readonly #frame: Block;
  readonly #offloads: Offloads | undefined;
  #callDsp: ((position: number) => void) | undefined;

  constructor(
    program: Callable,
    wasm: Omit<WasmModule, "text">,
    shared: SharedModule,
    workers: Pool,
    profiler: Sampler | undefined,
    notes: readonly KernelNote[],
    offloads: Offloads | undefined,
  ) {
    this.threads = shared.threads;
    this.notes = notes;
    this.#name = listed(program.outputs.map(({ name }) => name));
    this.#writeFrame = frameWriter(program);
    this.#funcNames = wasm.funcNames;
    this.#shared = shared;
    this.#pool = workers;
    this.#sampler = profiler;
    this.#offloads = offloads;
    this.#exports = workers.instantiate(shared, (position) => this.#callDsp?.(position));
    this.#frame = new Block(wasm.frameBytes, "a kernel's arguments", heap());
  }

  execute(job: Job): void {
    this.#pool.replaceLostHelpers();
    this.#writeFrame(this.#frame.address, job);
    this.#callDsp = this.#offloads?.begin(this.#frame, job);
    const endSampling = this.#sampler?.begin(this.#funcNames, job.tally);
    try {
      this.#exports.run(this.#frame.address);
    } catch (cause) {
      if (cause instanceof BitloomError) throw cause;
      throw this.#failure(reasonOf(cause), cause);
    } finally {
      endSampling?.();
    }
  }

  async executeAsync(job: Job): Promise<void> {
    this.#pool.replaceLostHelpers();
    if (!memoryIsShared() || this.#offloads || !(await this.#pool.prepareRunner(this.#shared))) {
      await yieldToEventLoop();
      return this.execute(job);
    }
    const frame = new Block(this.#frame.bytes, "a kernel's arguments", heap());
    this.#writeFrame(frame.address, job);
    const endSampling = this.#sampler?.begin(this.#funcNames, job.tally);
    const failure = await this.#pool.runOnRunner(this.#shared, frame.address);
    endSampling?.();
    frame.release();
    if (failure !== null) throw this.#failure(failure);
  }

  dispose(): void {
    this.#pool.drop(this.#shared);
    this.#frame.release();
    this.#offloads?.dispose();
  }

  /** Only text crosses between threads, so the kind of failure is read from it. */
  #failure(reason: string, cause?: unknown): BitloomError {
    if (reason.startsWith("a worker died")) {
      return new BitloomError("worker-died", `Computing ${this.#name} failed, because ${reason}. It can be run again.`);
    }
    const code = reason.startsWith("an access outside") ? "out-of-bounds" : "kernel-trapped";
    return new BitloomError(code, `Computing ${this.#name} stopped at: ${reason}. This is a bug in bitloom.`, {
      cause,
    });
  }
}
