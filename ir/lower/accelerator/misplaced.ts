/** Refuses on-chip memories and engines where a machine cannot use them. */

import { memoryTitles } from "../../accelerator.ts";
import { quoted, ScheduleError } from "../../errors.ts";
import { childrenOf, type Loop, type Stmt } from "../../stmt.ts";
import type { LoweringState, TargetTraits } from "../pass.ts";
import { traitsInside } from "./offload.ts";

function refuseMisplaced(stmt: Stmt, machine: TargetTraits, vectorized?: Loop): void {
  if (
    stmt.kind === "allocate" &&
    stmt.buffer.memory &&
    !machine.memories?.some(({ name }) => name === stmt.buffer.memory)
  ) {
    throw new ScheduleError(
      "missing-feature",
      `${quoted(stmt.buffer.name)} is stored in ${memoryTitles[stmt.buffer.memory]}, which only Hexagon has.\n` +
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
