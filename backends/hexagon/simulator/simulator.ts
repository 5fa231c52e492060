/** Runs a machine function, as a C caller would call it. */

import { BitloomError, compilerBug, quoted } from "../../../ir/errors.ts";
import { consecutive } from "../../../ir/lists.ts";
import { roundUp } from "../../../ir/numbers.ts";
import { framePointer, linkRegister, type MachineFunction, stackPointer, vectorBytes } from "../isa/code.ts";
import { printInstruction, printPacket } from "../isa/print.ts";
import { definitionOf } from "../isa/table.ts";
import { verifyFunction } from "../isa/verify.ts";
import { type Machine, v66 } from "../machine.ts";
import { Block, type Core } from "./block.ts";
import { Caches } from "./caches.ts";
import { Clock } from "./clock.ts";
import { type AddressRange, Memory, sitesPerPacket } from "./memory.ts";
import { Npu } from "./npu.ts";
import { type Profile, profileOf } from "./profile.ts";
import { QfloatState } from "./qfloats.ts";
import { resetRegisters, scalars } from "./registers.ts";
import { Threads } from "./threads.ts";
import { Vtcm } from "./vtcm.ts";

/** A run that would execute more packets than this stops with the error `packet-limit`. */
const defaultPacketLimit = 2_000_000_000;

export interface Call {
  /** An address is an offset into this. */
  readonly memory: WebAssembly.Memory | ArrayBufferLike;
  /** All that the function may touch, apart from the workspace. */
  readonly ranges: readonly AddressRange[];
  /** Memory for the simulator's own use. The function's constants take `constantBytes` of it, and the rest is stack. */
  readonly workspace: AddressRange;
  /** Words: six go in R0 to R5, and the others on the stack. The caller pads a 64-bit value to an even position. */
  readonly arguments: readonly number[];
  readonly packetLimit?: number;
  /** Parts of `ranges`, aligned to a line. */
  readonly vtcm?: AddressRange;
  readonly l2?: AddressRange;
}

export interface Outcome {
  /** R0, signed. */
  readonly result: number;
  readonly profile: Profile;
}

const argumentRegisters = 6;
const returnAddress = -4;
/** R16 to R27, by the calling convention. */
const preserved = [...consecutive(12, 16), stackPointer, framePointer];

/** Blocks stay translated between runs, so keep one of these for each function. */
export class Simulator {
  /** With room to align them. */
  readonly constantBytes: number;
  private readonly code: MachineFunction;
  private readonly core: Core;
  private readonly constantOffsets = new Map<string, number>();
  private readonly blockAt: (Block | undefined)[];
  private readonly blocks: Block[] = [];

  constructor(code: MachineFunction, machine: Machine = v66) {
    verifyFunction(code);
    const { packets, constants = [] } = code;
    const missing = packets
      .flatMap(({ instructions }) => instructions)
      .find((each) => (definitionOf(each).since ?? 0) > machine.version);
    if (missing)
      throw new BitloomError("missing-feature", `Hexagon ${machine.name} has no "${printInstruction(missing)}".`);
    const labels = new Map(packets.flatMap(({ labels = [] }, index) => labels.map((label) => [label, `${index}`])));
    let offset = 0;
    for (const { label, bytes } of constants) {
      this.constantOffsets.set(label, offset);
      labels.set(label, `(memory.constants + ${offset})`);
      offset += roundUp(bytes.length, vectorBytes);
    }
    this.constantBytes = offset + vectorBytes;
    this.code = code;
    this.blockAt = new Array(packets.length).fill(undefined);
    const clock = new Clock(packets.length);
    const vtcm = new Vtcm(clock, (packet) => this.describePacket(packet));
    const caches = new Caches(machine, clock, vtcm);
    const memory = new Memory(packets.length, (site) => this.describe(site));
    const threads = new Threads(machine, clock, caches, packets);
    const core = {
      packets,
      machine,
      clock,
      memory,
      caches,
      threads,
      vtcm,
      qfloats: machine.extendsQfloats ? new QfloatState((site) => this.describe(site)) : undefined,
      label: (name: string) => labels.get(name) as string,
    };
    this.core = { ...core, npu: new Npu(core) };
  }

  run(call: Call): Outcome {
    const { clock, caches, threads, vtcm, npu } = this.core;
    resetRegisters();
    this.enter(call);
    clock.reset(call.packetLimit ?? defaultPacketLimit);
    caches.reset(call.l2);
    vtcm.reset(call.vtcm);
    npu.reset();
    this.core.qfloats?.reset();
    threads.reset();
    for (const block of this.blocks) block.reset();

    const before = preserved.map((register) => scalars[register]);
    for (let pc = 0; pc !== returnAddress; ) pc = (this.blockAt[pc] ?? this.translate(pc)).run();
    vtcm.checkIdle(this.code.packets.length - 1);
    const spoilt = preserved.find((register, at) => scalars[register] !== before[at]);
    if (spoilt !== undefined) throw compilerBug(`${this.code.name} returned without restoring R${spoilt}`);
    return { result: scalars[0], profile: profileOf(this.core, this.blocks) };
  }

  /** Lays out the workspace and the arguments. The stack lies lowest, so that it cannot overflow into constants. */
  private enter({ memory: given, ranges, workspace, arguments: words }: Call): void {
    const { memory } = this.core;
    const end = workspace.address + workspace.bytes;
    const constants = roundUp(end - this.constantBytes, vectorBytes);
    // Only eight-byte alignment is promised, so no more is given.
    const stack = constants - roundUp(4 * Math.max(words.length - argumentRegisters, 0), 16) - 8;
    if (stack < workspace.address) {
      throw compilerBug(`a workspace of ${workspace.bytes} bytes cannot hold the constants and arguments`);
    }
    memory.attach("buffer" in given ? given.buffer : given, [
      ...ranges,
      { address: workspace.address, bytes: constants - workspace.address },
      { address: constants, bytes: this.constantBytes - vectorBytes, readOnly: true },
    ]);
    memory.constants = constants;
    for (const { label, bytes } of this.code.constants ?? []) {
      memory.octets.set(bytes, constants + (this.constantOffsets.get(label) as number));
    }
    scalars.set(words.slice(0, argumentRegisters));
    memory.words.set(words.slice(argumentRegisters), stack / 4);
    scalars[stackPointer] = stack;
    scalars[linkRegister] = returnAddress;
  }

  private translate(pc: number): Block {
    if (!(pc >= 0 && pc < this.blockAt.length)) {
      throw new BitloomError("bad-address", `The Hexagon program ran outside the code of ${this.code.name}.`);
    }
    const block = new Block(this.core, pc);
    this.blockAt[pc] = block;
    this.blocks.push(block);
    return block;
  }

  private describePacket(index: number): string {
    const packet = this.code.packets[index];
    return `"${printPacket(packet)}" (packet ${index}${packet.func === undefined ? "" : `, computing ${quoted(packet.func)}`})`;
  }

  private describe(site: number): string {
    const index = Math.floor(site / sitesPerPacket);
    const { instructions, func } = this.code.packets[index];
    const owner = func === undefined ? "" : `, computing ${quoted(func)}`;
    return `"${printInstruction(instructions[site % sitesPerPacket])}" (packet ${index}${owner})`;
  }
}
