/** What a search is asked to do. */
import { limits } from "../../ir/limits.ts";
import type { Pipeline } from "../../ir/pipeline.ts";
import type { Program } from "../../ir/program.ts";
import type { CostTarget } from "../model/machine.ts";
import { Point } from "../model/point.ts";
import { argumentValues, type Workload } from "../model/workload.ts";

export interface Problem {
  readonly pipeline: Pipeline;
  readonly workload: Workload;
  readonly target: CostTarget;
  /** Whether it may use `storeIn`, `dma` and `async`. What fits at the workload's sizes may not at larger ones. */
  readonly onChip?: boolean;
  /** Whether it may use `matrixUnit`, which is approximate. */
  readonly matrixUnit?: boolean;
}

/** Whether a run at the workload's sizes passes every check, and leaves room for the tensors. */
export function runsAt(program: Program, workload: Workload): boolean {
  const start = new Point(argumentValues(program.arguments, workload, () => true));
  const bytes = [program.scratchBytes, ...program.precomputed.map((precomputed) => precomputed.bytes)].map((e) =>
    start.valueOf(e),
  );
  return program.checks.every(({ holds }) => start.valueOf(holds)) && bytes.every((n) => n <= limits.scratchBytes / 2);
}
