/** Writes a job's arguments as the frame that compiled code takes. */
import { slotBytes } from "../../backends/wasm/abi.ts";
import type { Program } from "../../ir/program.ts";
import { bitsOf } from "../../ir/types.ts";
import type { Job } from "../runtime/executor.ts";
import { heap, type Region } from "../runtime/heap.ts";

export type FrameWriter = (frame: number, job: Job) => void;

export function frameWriter(program: Pick<Program, "arguments">): FrameWriter {
  const isFloat = program.arguments.map(({ variable }) => variable.type === "f32");
  const isWide = program.arguments.map(({ variable }) => bitsOf(variable.type) === 64);
  return (frame, { values, inputs, outputs, precomputed, scratch }) => {
    const { view } = heap();
    let slot = frame;
    for (let i = 0; i < values.length; i++, slot += slotBytes) {
      if (isWide[i]) view.setBigInt64(slot, values[i] as bigint, true);
      else if (isFloat[i]) view.setFloat32(slot, values[i] as number, true);
      else view.setInt32(slot, values[i] as number, true);
    }
    for (const region of inputs) slot = writeRegion(view, slot, region);
    for (const region of outputs) slot = writeRegion(view, slot, region);
    for (const region of precomputed) slot = writeRegion(view, slot, region);
    writeRegion(view, slot, scratch);
  };
}

/** Returns the next slot. Only a checked module reads the length. */
function writeRegion(view: DataView, slot: number, { address, bytes }: Region): number {
  view.setUint32(slot, address, true);
  view.setUint32(slot + 4, bytes, true);
  return slot + slotBytes;
}
