/** A compiled function on the Hexagon simulator, working in kernel memory. */
import type { HexagonCode } from "../../../backends/hexagon/compile.ts";
import type { Profile } from "../../../backends/hexagon/simulator/profile.ts";
import { Simulator } from "../../../backends/hexagon/simulator/simulator.ts";
import type { Program } from "../../../ir/program.ts";
import { type Job, sizeEvaluator } from "../../runtime/executor.ts";
import { Block, heap, type Region } from "../../runtime/heap.ts";
import type { CompileOptions } from "../../runtime/options.ts";

export type DspOptions = Pick<CompileOptions, "threads" | "packetLimit">;

/** Room for the simulator to align the stack. */
const spareBytes = 256;

export class DspFunction {
  readonly #simulator: Simulator;
  readonly #program: Program;
  readonly #workspace: Block;
  readonly #packetLimit: number | undefined;

  constructor(
    program: Program,
    { code, stackBytes, machine }: HexagonCode,
    { threads = machine.threads, packetLimit }: DspOptions,
  ) {
    this.#program = program;
    this.#simulator = new Simulator(code, { ...machine, threads: Math.min(threads, machine.threads) });
    this.#workspace = new Block(
      stackBytes + this.#simulator.constantBytes + spareBytes,
      "the simulator's stack",
      heap(),
    );
    this.#packetLimit = packetLimit;
  }

  /** It may touch nothing but its frame and the job's memory. */
  call(frame: Region, job: Job): Profile {
    const { inputs, outputs, precomputed, scratch } = job;
    const sizeOf = sizeEvaluator(this.#program, job);
    const areas = Object.entries(this.#program.onChip ?? {}).map(([memory, { offset, bytes }]) => [
      memory,
      { address: scratch.address + sizeOf(offset), bytes: sizeOf(bytes) },
    ]);
    const readOnly = [frame, ...inputs].map(({ address, bytes }) => ({ address, bytes, readOnly: true }));
    return this.#simulator.run({
      ...Object.fromEntries(areas),
      memory: heap().memory,
      ranges: [...readOnly, ...outputs, ...precomputed, scratch],
      workspace: this.#workspace,
      arguments: [frame.address],
      packetLimit: this.#packetLimit,
    }).profile;
  }

  dispose(): void {
    this.#workspace.release();
  }
}
