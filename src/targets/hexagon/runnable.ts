/** Runs a whole pipeline on the Hexagon simulator. */

import type { HexagonCode } from "../../../backends/hexagon/compile.ts";
import { dspFor } from "../../../backends/hexagon/versions.ts";
import { frameBuffers, slotBytes } from "../../../backends/wasm/abi.ts";
import type { Plan } from "../../../ir/plan.ts";
import type { Program } from "../../../ir/program.ts";
import type { Executor, Job, Runnable } from "../../runtime/executor.ts";
import { Block, heap } from "../../runtime/heap.ts";
import { noWork, withCall } from "../../runtime/hexagon-profile.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import { frameWriter } from "../frame.ts";
import { buildHexagon } from "./build.ts";
import { DspFunction, type DspOptions } from "./dsp-function.ts";

function hexagonExecutor(program: Program, compiled: HexagonCode, options: DspOptions): Executor {
  const kernel = new DspFunction(program, compiled, options);
  const writeFrame = frameWriter(program);
  const slots = program.arguments.length + frameBuffers(program).length + 1;
  const frame = new Block(slots * slotBytes, "a kernel's arguments", heap());
  return {
    // The iterations of a parallel loop run one after another, so they share one thread's scratch memory.
    threads: 1,
    notes: [...program.notes, ...compiled.notes],
    execute(job: Job): void {
      writeFrame(frame.address, job);
      job.tally.hexagon = withCall(noWork, kernel.call(frame, job));
    },
    dispose(): void {
      frame.release();
      kernel.dispose();
    },
  };
}

export function forHexagon(plan: Plan, options: CompileOptions): Runnable {
  const { program, compiled } = buildHexagon(plan, dspFor(options));
  return { program, executor: hexagonExecutor(program, compiled, options) };
}
