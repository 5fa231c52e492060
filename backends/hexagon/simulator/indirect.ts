/** Gathers and scatters. Each takes effect at once here, and `vtcm.ts` refuses whatever could tell the difference. */

import { vectorBytes } from "../isa/code.ts";
import type { IndirectTiming } from "../machine.ts";
import type { Hardware, Issue } from "./hardware.ts";
import { vectorOctets, vectorWords } from "./registers.ts";

/** An instruction's operands: the sizes of an element and an offset, and the address of the offsets' register. */
export interface Region {
  readonly size: number;
  readonly offsetSize: number;
  readonly base: number;
  /** The offset of its last byte. */
  readonly last: number;
  readonly offsets: number;
}

/** Lanes meet in a bank when bits 7 to 1 of their addresses are equal. */
const banks = new Uint8Array(128);
const vectorHalves = new Uint16Array(vectorWords.buffer);

function offsetOf({ size, offsetSize, offsets }: Region, lane: number): number {
  if (offsetSize === 2) return vectorHalves[(offsets >> 1) + lane];
  return vectorWords[(offsets >> 2) + (size === 4 ? lane : (lane & 1) * 32 + (lane >> 1))] >>> 0;
}

export class IndirectUnit {
  private readonly core: Hardware;
  /** When each of the latest operations left the queue. */
  private starts: number[] = [];
  private free = 0;
  private done = 0;

  constructor(core: Hardware) {
    this.core = core;
  }

  reset(): void {
    [this.starts, this.free, this.done] = [[], 0, 0];
  }

  gather(issue: Issue, region: Region, destination: number): void {
    const { vtcm, memory, machine } = this.core;
    const { octets } = memory;
    const { size } = region;
    const to = (destination & -vectorBytes) >>> 0;
    vtcm.require(to, vectorBytes, issue.packet);
    vtcm.checkRead(vtcm.lineOf(to), issue.packet);
    const number = ++vtcm.gatherResults.started;
    const fullest = this.eachLane(issue, region, (address, lane) => {
      const line = vtcm.lineOf(address);
      vtcm.checkRead(line, issue.packet);
      vtcm.gatherSources.lines[line] = number;
      for (let byte = 0; byte < size; byte++) octets[to + lane * size + byte] = octets[address + byte];
    });
    vtcm.gatherResults.lines[vtcm.lineOf(to)] = number;
    vtcm.arrival[vtcm.lineOf(to)] = this.occupy(issue, machine.gather, fullest);
  }

  scatter(issue: Issue, region: Region, values: number, adds: boolean): void {
    const { vtcm, memory, machine } = this.core;
    const { octets } = memory;
    const { size } = region;
    const number = ++vtcm.scatters.started;
    const fullest = this.eachLane(issue, region, (address, lane) => {
      const line = vtcm.lineOf(address);
      if (adds && address % size) vtcm.fault("misaligned-address", issue.packet, "accumulated at a misaligned address");
      vtcm.checkArrived(line, issue.packet);
      vtcm.checkNotGathering(line, issue.packet);
      vtcm.scatters.lines[line] = number;
      for (let byte = 0, carry = 0; byte < size; byte++, carry >>= 8) {
        carry += vectorOctets[values + lane * size + byte] + (adds ? octets[address + byte] : 0);
        octets[address + byte] = carry;
      }
    });
    this.occupy(issue, machine.scatter, fullest);
  }

  release({ packet }: Issue, address: number): void {
    const { vtcm } = this.core;
    vtcm.require(address, 1, packet);
    const line = vtcm.lineOf(address);
    vtcm.fence = { line, scatters: vtcm.scatters.started, gathers: vtcm.gatherResults.started };
    vtcm.arrival[line] = this.done;
  }

  /** Visits the lanes that lie in the region, and gives the number of them in the fullest bank. */
  private eachLane({ packet }: Issue, region: Region, visit: (address: number, lane: number) => void): number {
    const { size } = region;
    const [base, last] = [(region.base & -size) >>> 0, (region.last | (size - 1)) >>> 0];
    this.core.vtcm.require(base, last + 1, packet);
    banks.fill(0);
    let fullest = 0;
    for (let lane = 0; lane < vectorBytes / size; lane++) {
      const offset = offsetOf(region, lane);
      if (offset + size - 1 > last) continue;
      visit(base + offset, lane);
      fullest = Math.max(fullest, ++banks[((base + offset) >> 1) & 127]);
    }
    return fullest;
  }

  /** A bank serves one lane in a cycle. Gives the time at which the operation is done. */
  private occupy({ packet, offset }: Issue, { cycles, latencyCycles }: IndirectTiming, fullest: number): number {
    const { clock, machine } = this.core;
    const room = this.starts.length < machine.indirectQueue ? 0 : (this.starts.shift() as number);
    if (room > clock.cycles + offset) clock.stall(clock.stalls.gather, packet, room - clock.cycles - offset);
    const start = Math.max(this.free, clock.cycles + offset);
    this.starts.push(start);
    this.free = start + Math.max(cycles, fullest);
    this.done = Math.max(this.done, this.free - cycles + latencyCycles);
    return this.done;
  }
}
