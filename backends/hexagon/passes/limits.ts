/** Refuses what one version of Hexagon has no unit or no room for. */

import { add, boolean, le, mul } from "../../../ir/build.ts";
import { quoted, ScheduleError } from "../../../ir/errors.ts";
import { Checks, namesText } from "../../../ir/lower/bounds/checks.ts";
import { memoryNames } from "../../../ir/lower/on-chip.ts";
import type { LoweringState, Occupancy, PassResult } from "../../../ir/lower/pass.ts";
import type { NpuTraits, TargetTraits } from "../../../ir/program.ts";
import { simplify } from "../../../ir/simplify/simplify.ts";

const npuOf = (target: TargetTraits): NpuTraits => (target.npu ?? target.offload?.npu) as NpuTraits;

export function refuseMissingUnits({ plan, target }: LoweringState): void {
  const npu = npuOf(target);
  for (const { definition, engine } of plan.funcs) {
    if (!engine || (engine === "dma" ? npu.hasDma : npu.hasMatrixUnit)) continue;
    const [directive, unit, first] = engine === "dma" ? ["dma", "DMA engine", 68] : ["matrixUnit", "matrix unit", 73];
    throw new ScheduleError(
      "missing-feature",
      `${quoted(definition.name)} is marked ${directive}(), but Hexagon ${npu.name} has no ${unit}.\nTry: dsp: "v${first}" or later`,
    );
  }
}

function requireRoom(checks: Checks, npu: NpuTraits, occupancy: Occupancy): void {
  const { memory, names, sharedBytes, bytesPerThread } = occupancy;
  const needed = simplify(add(sharedBytes, mul(bytesPerThread, npu.threads)));
  const capacity = npu.capacities[memory];
  const copies = bytesPerThread.kind === "constant" && bytesPerThread.value === 0 ? "" : ` for ${npu.threads} threads`;
  const message = (bytes: number | string): string =>
    `Storing ${namesText(names)} takes ${bytes} bytes of ${memoryNames[memory]}${copies}, and Hexagon ${npu.name} has ${capacity}.`;
  const repair = "\nTry: computeAt a loop further in, or smaller tiles";
  if (needed.kind === "constant" && needed.value > capacity) {
    throw new ScheduleError("over-capacity", message(Number(needed.value)) + repair);
  }
  checks.require({
    when: boolean(true),
    holds: le(needed, capacity),
    blame: "schedule",
    code: "over-capacity",
    summary: message("too many"),
    message: (evaluate) => message(evaluate(needed)) + repair,
  });
}

export function checkCapacity({ occupancies, target }: LoweringState): PassResult {
  const checks = new Checks();
  for (const occupancy of occupancies) requireRoom(checks, npuOf(target), occupancy);
  return { checks: checks.list };
}
