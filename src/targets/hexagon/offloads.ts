/** The parts of a wasm pipeline that run on the DSP. They share the module's memory, so nothing is really copied. */
import type { HexagonCode } from "../../../backends/hexagon/compile.ts";
import { remoteCallSeconds } from "../../../backends/hexagon/machine.ts";
import { frameBuffers, type Offload } from "../../../backends/wasm/abi.ts";
import type { Buffer } from "../../../ir/expr.ts";
import type { Program } from "../../../ir/program.ts";
import { buffersRead, buffersWritten } from "../../../ir/stmt.ts";

import { bytesFor } from "../../../ir/types.ts";
import { type Job, sizeEvaluator } from "../../runtime/executor.ts";
import type { Region } from "../../runtime/heap.ts";
import { noWork, type OffloadProfile, withCall } from "../../runtime/hexagon-profile.ts";
import { DspFunction, type DspOptions } from "./dsp-function.ts";

export interface CompiledOffload extends Offload {
  readonly compiled: HexagonCode;
}

interface Part {
  readonly offload: CompiledOffload;
  readonly kernel: DspFunction;
  readonly read: ReadonlySet<Buffer>;
  readonly written: ReadonlySet<Buffer>;
}

const costOf = (calls: number, bytesIn: number, bytesOut: number, bytesPerSecond = 1): OffloadProfile => ({
  calls,
  callSeconds: calls * remoteCallSeconds,
  bytesIn,
  bytesOut,
  transferSeconds: (bytesIn + bytesOut) / bytesPerSecond,
});

export class Offloads {
  readonly #program: Program;
  readonly #parts: readonly Part[];

  constructor(program: Program, offloads: readonly CompiledOffload[], options: DspOptions) {
    this.#program = program;
    this.#parts = offloads.map((offload) => ({
      offload,
      kernel: new DspFunction(program, offload.compiled, options),
      read: buffersRead(offload.body),
      written: buffersWritten(offload.body),
    }));
  }

  /** Starts a run's profile, and gives the function that its module calls. */
  begin(frame: Region, job: Job): (position: number) => void {
    let [total, cost] = [noWork, costOf(0, 0, 0)];
    job.tally.hexagon = { ...total, offload: cost };
    return (position) => {
      const { offload, kernel, read, written } = this.#parts[position];
      const shared = this.#sharedSizes(offload, job);
      const sizeOf = (buffers: ReadonlySet<Buffer>): number =>
        [...buffers].reduce((bytes, buffer) => bytes + (shared.get(buffer) ?? 0), 0);
      total = withCall(total, kernel.call(frame, job));
      cost = costOf(
        cost.calls + 1,
        cost.bytesIn + sizeOf(read),
        cost.bytesOut + sizeOf(written),
        offload.compiled.machine.memoryBytesPerSecond,
      );
      job.tally.hexagon = { ...total, offload: cost };
    };
  }

  dispose(): void {
    for (const { kernel } of this.#parts) kernel.dispose();
  }

  /** The bytes of each buffer that the host sees too. */
  #sharedSizes({ scratch }: Offload, job: Job): Map<Buffer, number> {
    const program = this.#program;
    const sizeOf = sizeEvaluator(program, job);
    const regions = [...job.inputs, ...job.outputs, ...job.precomputed];
    return new Map([
      ...frameBuffers(program).map((buffer, at) => [buffer, regions[at].bytes] as const),
      ...scratch.map(({ buffer, elements }) => [buffer, bytesFor(buffer.type, sizeOf(elements))] as const),
    ]);
  }
}
