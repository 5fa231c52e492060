/** From a routine to packets: the back end's passes, in order. */

import type { Note } from "../../ir/program.ts";
import type { MachineFunction, Packet } from "./isa/code.ts";
import type { Machine } from "./machine.ts";
import type { Routine } from "./routine.ts";
import { allocateRegisters } from "./schedule/allocate.ts";
import { coalesce } from "./schedule/coalesce.ts";
import type { Block } from "./schedule/code.ts";
import { Frame } from "./schedule/frame.ts";
import { fuse } from "./schedule/fuse.ts";
import { linearize } from "./schedule/linearize.ts";
import { packetsOf } from "./schedule/packets.ts";
import { pipelineLoops } from "./schedule/pipeline.ts";
import { convertCopies, type Qfloats, qfloatsOf } from "./schedule/qfloats.ts";
import { type Selection, selectRoutine } from "./select/statements.ts";
import { caveatFor, type Dsp, dspFor } from "./versions.ts";

export interface HexagonCode {
  readonly code: MachineFunction;
  readonly machine: Machine;
  /** The same packets, block by block. */
  readonly blocks: ReadonlyMap<Block, readonly Packet[]>;
  /** The most stack that a call takes. */
  readonly stackBytes: number;
  /** Where selection fell back to scalar lanes, and why. */
  readonly notes: readonly Note[];
}

export const compileHexagon = (routine: Routine, dsp: Dsp = dspFor()): HexagonCode =>
  scheduleSelection(routine.name, selectRoutine(routine, dsp), dsp);

/** The cost model gives its own `overlapLoops`, which only looks. */
export function scheduleSelection(
  name: string,
  selection: Selection,
  { machine }: Dsp,
  overlapLoops = pipelineLoops,
): HexagonCode {
  const { graph, result, stackBytes: usedBytes, notes: selected } = selection;
  const message = caveatFor(machine);
  const notes: readonly Note[] = message ? [{ kind: "modelled-machine", func: "", message }, ...selected] : selected;
  const code = linearize(graph, result);
  const frame = new Frame(usedBytes);
  coalesce(code);
  const qfloats: Qfloats = machine.extendsQfloats ? qfloatsOf(code) : new Map();
  convertCopies(code, qfloats);
  fuse(code);
  overlapLoops(code);
  allocateRegisters(code, frame, qfloats);
  const stackBytes = frame.enclose(code);
  const blocks = packetsOf(code.blocks);
  const packets = [...blocks.values()].flat();
  return { code: { name, packets, constants: graph.constants }, blocks, stackBytes, notes, machine };
}
