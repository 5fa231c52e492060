/** Refuses what one version of Hexagon has no unit or no room for. */

import { type Engine, memoryTitles } from "../../../ir/accelerator.ts";
import { add, boolean, le, mul } from "../../../ir/build.ts";
import { quoted, ScheduleError } from "../../../ir/errors.ts";
import { Checks, namesText } from "../../../ir/lower/bounds/checks.ts";
import type { Occupancy, PassResult } from "../../../ir/lower/pass.ts";
import type { Plan } from "../../../ir/plan.ts";
import { simplify } from "../../../ir/simplify/simplify.ts";

export function refuseMissingEngines(plan: Plan, version: string, engines: readonly Engine[]): void {
  for (const { definition, engine } of plan.funcs) {
    if (!engine || engines.includes(engine)) continue;
    const [directive, unit, first] = engine === "dma" ? ["dma", "DMA engine", 68] : ["matrixUnit", "matrix unit", 73];
    throw new ScheduleError(
      "missing-feature",
      `${quoted(definition.name)} is marked ${directive}(), but Hexagon ${version} has no ${unit}.\nTry: dsp: "v${first}" or later`,
    );
  }
}

function requireRoom(checks: Checks, version: string, occupancy: Occupancy): void {
  const { memory, names, sharedBytes, bytesPerThread } = occupancy;
  const needed = simplify(add(sharedBytes, mul(bytesPerThread, memory.threads)));
  const capacity = memory.bytes;
  const copies =
    bytesPerThread.kind === "constant" && bytesPerThread.value === 0 ? "" : ` for ${memory.threads} threads`;
  const message = (bytes: number | string): string =>
    `Storing ${namesText(names)} takes ${bytes} bytes of ${memoryTitles[memory.name]}${copies}, and Hexagon ${version} has ${capacity}.`;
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

export function checkCapacity(occupancies: readonly Occupancy[], version: string): PassResult {
  const checks = new Checks();
  for (const occupancy of occupancies) requireRoom(checks, version, occupancy);
  return { checks: checks.list };
}
