/** Divides a nest between the host and the machine that it offloads to. */

import type { OnChipMemory } from "../../accelerator.ts";
import { quoted } from "../../errors.ts";
import type { Note } from "../../program.ts";
import { mapChildren, nothing, type Stmt, statementsOf } from "../../stmt.ts";
import type { LoweringState, PassResult, TargetTraits } from "../pass.ts";

const isOffloaded = (stmt: Stmt): boolean => stmt.kind === "produce" && stmt.device !== undefined;

/** The machine that runs what `stmt` holds, when `around` runs `stmt`. */
export const traitsInside = (stmt: Stmt, around: TargetTraits): TargetTraits =>
  (isOffloaded(stmt) && around.offload) || around;

/** The on-chip memories that some part of a program may use. */
export const memoriesOf = (target: TargetTraits): readonly OnChipMemory[] =>
  target.memories ?? target.offload?.memories ?? [];

/** Only one host thread calls the DSP, and only the DSP prefetches. */
export function fitHostToOffloading({ body, target: host }: LoweringState): PassResult {
  const notes: Note[] = [];
  const visit = (stmt: Stmt, func: string): Stmt => {
    if (isOffloaded(stmt)) return stmt;
    if (stmt.kind === "prefetch" && !host.prefetches) {
      const message = `The prefetch of ${quoted(stmt.buffer.name)} in ${quoted(func)} was dropped: the host has no prefetch instruction.`;
      notes.push({ kind: "prefetch-dropped", func, message });
      return nothing;
    }
    const inner = mapChildren(stmt, (child) => visit(child, "func" in stmt ? stmt.func : func));
    if (inner.kind !== "loop" || inner.style !== "parallel" || !statementsOf(inner).some(isOffloaded)) return inner;
    const message = `Loop ${quoted(inner.variable.name)} of ${quoted(inner.func)} runs on one thread, since it calls the DSP.`;
    notes.push({ kind: "serial-offload", func: inner.func, message });
    return { ...inner, style: "serial" };
  };
  return host.offload ? { body: visit(body, ""), notes } : {};
}
