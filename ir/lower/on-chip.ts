/** Refuses what a machine's on-chip memories and units cannot do. */
import { add, boolean, le, mul } from "../build.ts";
import { quoted, ScheduleError } from "../errors.ts";
import type { Expr, Gather, OnChip } from "../expr.ts";
import type { Plan } from "../plan.ts";
import type { NpuTraits, TargetTraits } from "../program.ts";
import { simplify } from "../simplify/simplify.ts";
import { childrenOf, type Loop, type Stmt } from "../stmt.ts";
import { bitsOf } from "../types.ts";
import { type Checks, namesText } from "./bounds/checks.ts";
import { traitsInside } from "./devices.ts";

/** Lines at the start of VTCM through which gathered vectors reach registers. */
export const gatherLines = 32;

/** Whether a table in VTCM is read by gathers. A smaller one is quicker to look up in registers. */
export const isBeyondRegisters = ({ buffer, entries = Infinity, type }: Gather): boolean =>
  buffer.memory === "vtcm" && entries > (bitsOf(type) === 8 ? 256 : 32);

const memoryNames: Readonly<Record<OnChip, string>> = { vtcm: "VTCM", l2: "locked L2" };

export function refuseMissingUnits({ funcs }: Plan, target: TargetTraits): void {
  const npu = target.npu ?? target.offload?.npu;
  for (const { definition, engine } of funcs) {
    if (!npu || !engine || (engine === "dma" ? npu.hasDma : npu.hasMatrixUnit)) continue;
    const [directive, unit, first] = engine === "dma" ? ["dma", "DMA engine", 68] : ["matrixUnit", "matrix unit", 73];
    throw new ScheduleError(
      "missing-feature",
      `${quoted(definition.name)} is marked ${directive}(), but Hexagon ${npu.name} has no ${unit}.\nTry: dsp: "v${first}" or later`,
    );
  }
}

/** On-chip memory exists only during a call of the DSP, and a unit serves a whole thread and not one lane. */
export function refuseMisplaced(stmt: Stmt, machine: TargetTraits, vectorized?: Loop): void {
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

export interface Occupancy {
  readonly memory: OnChip;
  readonly names: ReadonlySet<string>;
  readonly sharedBytes: Expr;
  readonly bytesPerThread: Expr;
}

export function checkCapacity(checks: Checks, npu: NpuTraits, occupancy: Occupancy): void {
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
