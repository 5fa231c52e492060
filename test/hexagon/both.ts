/** Hand-built functions, and running them on the simulator and under QEMU alike. */
import { type Instruction, instruction, type MachineFunction, type Packet } from "../../backends/hexagon/isa/code.ts";
import { printFunction } from "../../backends/hexagon/isa/print.ts";
import type { Machine } from "../../backends/hexagon/machine.ts";
import { Simulator } from "../../backends/hexagon/simulator/simulator.ts";
import type { Skippable } from "../support/outside.ts";
import { callFunction, imageAddress } from "./qemu.ts";

export const packet = (...instructions: Instruction[]): Packet => ({ instructions });
export const labelled = (label: string, marked: Packet): Packet => ({ ...marked, labels: [label] });
export const endloop0 = (last: Packet): Packet => ({ ...last, endloop0: true });
export const returning = packet(instruction("jumprR", 31));

const needsVtcm = ({ packets }: MachineFunction): boolean =>
  packets.some(({ instructions }) => instructions.some(({ opcode }) => /gather|scatter/.test(opcode)));

/** Runs with `image` at `imageAddress`. It is VTCM for code that gathers or scatters, and otherwise cached memory. */
export function simulate(code: MachineFunction, image: Uint8Array, args: readonly number[], machine?: Machine) {
  const memory = new Uint8Array(imageAddress + Math.ceil(image.length / 128) * 128);
  memory.set(image, imageAddress);
  const outcome = new Simulator(code, machine).run({
    memory: memory.buffer,
    ranges: [{ address: imageAddress, bytes: image.length }],
    vtcm: needsVtcm(code) ? { address: imageAddress, bytes: image.length } : undefined,
    workspace: { address: 4096, bytes: 65536 },
    arguments: args,
  });
  return { ...outcome, image: memory.subarray(imageAddress, imageAddress + image.length) };
}

export function runBoth(
  context: Skippable,
  code: MachineFunction,
  image: Uint8Array,
  args: readonly number[],
  countPackets = false,
) {
  const qemu = callFunction(context, {
    assembly: printFunction(code),
    name: code.name,
    image,
    arguments: args,
    countPackets,
  });
  return { qemu, simulated: simulate(code, image, args) };
}
