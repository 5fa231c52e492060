/** Refuses what a machine's on-chip memories and units cannot do. */

import { quoted, ScheduleError } from "../errors.ts";
import type { Gather, OnChip } from "../expr.ts";
import type { TargetTraits } from "../program.ts";
import { childrenOf, type Loop, type Stmt } from "../stmt.ts";
import { bitsOf } from "../types.ts";
import { traitsInside } from "./devices.ts";
import type { LoweringState } from "./pass.ts";

/** Lines at the start of VTCM through which gathered vectors reach registers. */
export const gatherLines = 32;

/** Whether a table in VTCM is read by gathers. A smaller one is quicker to look up in registers. */
export const isBeyondRegisters = ({ buffer, entries = Infinity, type }: Gather): boolean =>
  buffer.memory === "vtcm" && entries > (bitsOf(type) === 8 ? 256 : 32);

export const memoryNames: Readonly<Record<OnChip, string>> = { vtcm: "VTCM", l2: "locked L2" };

function refuseMisplaced(stmt: Stmt, machine: TargetTraits, vectorized?: Loop): void {
  if (stmt.kind === "allocate" && stmt.buffer.memory && !machine.npu) {
    throw new ScheduleError(
      "missing-feature",
      `${quoted(stmt.buffer.name)} is stored in ${memoryNames[stmt.buffer.memory]}, which only Hexagon has.\n` +
        'Try: the target "hexagon", or computeAt a loop of a Func that is marked hexagon()',
    );
  }
  if (stmt.kind === "command" && stmt.places.length > 0 && vectorized) {
    throw new ScheduleError(
      "misplaced-producer",
      `${quoted(stmt.places[0].buffer.name)} is filled by a unit of its own, so it cannot be computed inside the ` +
        `vectorised loop ${quoted(vectorized.variable.name)} of ${quoted(vectorized.func)}.\nTry: a loop further out`,
    );
  }
  const around = stmt.kind === "loop" && stmt.style === "vectorized" ? stmt : vectorized;
  for (const child of childrenOf(stmt)) refuseMisplaced(child, traitsInside(stmt, machine), around);
}

/** On-chip memory exists only during a call of the DSP, and a unit serves a whole thread and not one lane. */
export const refuseMisplacedUnits = ({ body, target }: LoweringState): void => refuseMisplaced(body, target);
