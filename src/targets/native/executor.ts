import { entryName, type NativeLayout } from "../../../backends/c/native-abi.ts";
import { BitloomError } from "../../../ir/errors.ts";
import type { Executor, Interface, Job, KernelNote } from "../../runtime/executor.ts";
import { memoryIsShared } from "../../runtime/heap.ts";
import type { Sampler } from "../../runtime/threads/sampler.ts";
import { callerLane, runnerLane } from "../../runtime/threads/work-queue.ts";
import { listed } from "../../support/describe.ts";
import { yieldToEventLoop } from "../../support/event-loop.ts";
import { type FrameWriter, frameWriter } from "../frame.ts";
import type { Offloads } from "../hexagon/offloads.ts";
import { dspHook, withDsp } from "./dsp-hook.ts";
import { NativeFrame } from "./frame.ts";
import type { Library, Pointer } from "./koffi.ts";
import { HostBlock } from "./memory.ts";
import type { Support } from "./support.ts";

export interface NativeParts {
  readonly program: Pick<Interface, "arguments" | "outputs">;
  readonly layout: NativeLayout;
  readonly library: Library;
  readonly support: Support;
  readonly threads: number;
  readonly notes: readonly KernelNote[];
  readonly sampler: Sampler | undefined;
  readonly offloads: Offloads | undefined;
}

export class NativeExecutor implements Executor {
  readonly threads: number;
  readonly notes: readonly KernelNote[];
  readonly reserve: Executor["reserve"];
  readonly #parts: NativeParts;
  readonly #run: (frame: Pointer) => number;
  readonly #writeValues: FrameWriter;
  /** For `execute`. An asynchronous run has a frame of its own. */
  readonly #frame: NativeFrame;

  constructor(parts: NativeParts) {
    const { program, library, support, offloads } = parts;
    this.threads = parts.threads;
    this.notes = parts.notes;
    // The DSP reaches only kernel memory.
    this.reserve = offloads || !memoryIsShared() ? undefined : (bytes, owner) => new HostBlock(bytes, owner, support);
    this.#parts = parts;
    this.#run = library.func(entryName, "int32_t", ["void *"]);
    this.#writeValues = frameWriter(program);
    this.#frame = this.#newFrame(callerLane);
    if (offloads) this.#frame.setHook("offload", dspHook(support.koffi));
  }

  execute(job: Job): void {
    const { support, sampler, layout, offloads } = this.#parts;
    const frame = this.#frame.write(job, support.kernelMemoryStart);
    const endSampling = sampler?.begin(layout.funcNames, job.tally);
    try {
      this.#check(offloads ? withDsp(offloads.begin(this.#frame, job), () => this.#run(frame)) : this.#run(frame));
    } finally {
      endSampling?.();
    }
  }

  async executeAsync(job: Job): Promise<void> {
    // Only the calling thread reaches the DSP, and memory that is not shared may move during a run.
    if (memoryIsShared() && !this.#parts.offloads && (await this.#executeApart(job))) return;
    await yieldToEventLoop();
    this.execute(job);
  }

  dispose(): void {
    this.#frame.release();
    this.#parts.offloads?.dispose();
    this.#parts.library.unload();
  }

  /** False if no thread could be started. */
  async #executeApart(job: Job): Promise<boolean> {
    const { support, sampler, layout, library } = this.#parts;
    const frame = this.#newFrame(runnerLane);
    const endSampling = sampler?.begin(layout.funcNames, job.tally);
    try {
      const status = await support.runApart(library.symbol(entryName), frame.write(job, support.kernelMemoryStart));
      this.#check(status);
      return status === 0;
    } finally {
      endSampling?.();
      frame.release();
    }
  }

  #newFrame(lane: number): NativeFrame {
    const { layout, support } = this.#parts;
    const frame = new NativeFrame(layout, this.#writeValues, this.threads);
    frame.setHook("parallel", support.parallel);
    frame.setHook("lane", support.lane(lane));
    return frame;
  }

  #check(status: number): void {
    if (status <= 0) return;
    const names = listed(this.#parts.program.outputs.map(({ name }) => name));
    throw new BitloomError(
      "out-of-bounds",
      `Computing ${names} tried an access outside its buffers. This is a bug in bitloom.`,
    );
  }
}
