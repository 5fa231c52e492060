/** Straight runs of packets, each translated to one JavaScript function when it is first reached. */

import { roundToEven } from "../../../ir/numbers.ts";
import { interlock } from "../interlocks.ts";
import * as arithmetic from "../isa/arithmetic.ts";
import type { Packet } from "../isa/code.ts";
import { namedRegisters } from "../isa/definition.ts";
import * as floats from "../isa/floats.ts";
import { definitionOf } from "../isa/table.ts";
import type { Hardware } from "./hardware.ts";
import { type Routine, routineFor } from "./lanes/routine.ts";
import type { Npu } from "./npu.ts";
import { copyVectors, scalars, vectorWord } from "./registers.ts";
import { type BlockScope, translatePacket } from "./translate-packet.ts";

/** What the blocks of one function run against. */
export interface Core extends Hardware {
  readonly npu: Npu;
}

/** Engines optimise only functions of modest size. */
const longestBlock = 48;

const long = new BigInt64Array(1);
const longWords = new Int32Array(long.buffer);

function joinWords(low: number, high: number): bigint {
  longWords[0] = low;
  longWords[1] = high;
  return long[0];
}

const library = { ...arithmetic, ...floats, roundToEven, long, longWords, joinWords, scalars, copyVectors, vectorWord };

const branchOf = (packet: Packet): Packet["instructions"][number] | undefined =>
  packet.instructions.find((each) => definitionOf(each).branches);

function endOf(packets: readonly Packet[], first: number): number {
  for (let end = first + 1; ; end++) {
    const [last, next] = [packets[end - 1], packets[end]];
    if (last.endloop0 || last.endloop1 || branchOf(last) || end - first === longestBlock) return end;
    if (!next || next.labels?.length || next.marks?.length) return end;
  }
}

export class Block {
  readonly first: number;
  readonly end: number;
  /** The stall before each packet. That of the first depends on where it is reached from, and is 0 here. */
  readonly interlocks: readonly number[];
  executions = 0;
  /** Runs the block, and again for as long as a hardware loop returns to it. Gives the packet that comes next. */
  readonly run: () => number;
  private readonly core: Core;
  private readonly hint: number;
  /** 0 and 1 predict that the block's jump is not taken, 2 and 3 that it is. */
  private confidence: number;
  private lastTarget = -1;
  private lastInterlock = 0;
  private readonly fallInterlock: number;

  constructor(core: Core, first: number) {
    const { packets, machine } = core;
    this.core = core;
    this.first = first;
    this.end = endOf(packets, first);
    const own = packets.slice(first, this.end);
    this.interlocks = own.map((packet, at) => (at ? interlock(own[at - 1], packet, machine) : 0));
    this.fallInterlock = this.interlockBefore(this.end);
    const branch = branchOf(own[own.length - 1]);
    this.hint = !branch?.predicate ? 3 : branch.modifier === "taken" ? 2 : 1;
    this.confidence = this.hint;
    this.run = this.translate(own, branch !== undefined);
  }

  reset(): void {
    this.executions = 0;
    this.confidence = this.hint;
  }

  private interlockBefore(next: number): number {
    const { packets, machine } = this.core;
    return packets[next] ? interlock(packets[this.end - 1], packets[next], machine) : 0;
  }

  /** Charges a jump. Its delay covers any interlock with its target. */
  branched(taken: boolean): void {
    const { clock, machine } = this.core;
    const mispredicted = taken !== this.confidence >= 2;
    this.confidence = taken ? Math.min(this.confidence + 1, 3) : Math.max(this.confidence - 1, 0);
    if (mispredicted) clock.stall(clock.stalls.branch, this.end - 1, machine.mispredictionCycles);
    else if (taken) clock.stall(clock.stalls.branch, this.end - 1, machine.takenBranchCycles);
    else this.flowed(this.end);
  }

  /** Charges the way to the next packet when no jump leads there. */
  flowed(next: number): void {
    if (next !== this.end && next !== this.lastTarget) {
      this.lastTarget = next;
      this.lastInterlock = this.interlockBefore(next);
    }
    const cycles = next === this.end ? this.fallInterlock : this.lastInterlock;
    if (cycles > 0) this.core.clock.stall(this.core.clock.stalls.interlock, next, cycles);
  }

  private translate(own: readonly Packet[], branches: boolean): () => number {
    const { core, first, end } = this;
    const routines: Routine[] = [];
    const scope: BlockScope = {
      label: core.label,
      routine: (definition) => `routine${routines.push(routineFor(definition)) - 1}`,
      tracksQfloats: core.qfloats !== undefined,
      used: new Set(),
      changed: new Set(),
    };
    let cycles = 0;
    const body = own.map((packet, at) => {
      cycles += this.interlocks[at];
      return translatePacket(packet, first + at, cycles++, scope);
    });
    const last = own[own.length - 1];
    const loops = [last.endloop0, last.endloop1].flatMap((ends, loop) => {
      if (!ends) return [];
      const [start, count] = [`sa${loop}`, `lc${loop}`].map((name) => namedRegisters.get(name) as number);
      scope.used.add(start).add(count);
      scope.changed.add(count);
      return [`if (r${count} >>> 0 > 1) { r${count} = (r${count} - 1) | 0; pc = r${start}; }`];
    });
    const usesVectors = own.some((packet) => packet.instructions.some((each) => definitionOf(each).isVector));
    const source = `
      const { octets, halves, words } = memory;
      ${[...scope.used].map((id) => `let r${id} = scalars[${id}];`).join(" ")}
      let pc;
      do {
        let taken = false;
        pc = ${end};
        if ((clock.packets += ${own.length}) > clock.packetLimit) clock.overrun();
        block.executions++;
        ${(own[0].marks ?? []).map((mark) => `threads.mark(${JSON.stringify(mark)}, ${first});`).join(" ")}
        ${usesVectors ? "clock.usedVectors = true;" : ""}
        ${body.join("\n")}
        clock.cycles += ${cycles};
        ${loops.join(" else ")}
        ${branches ? "block.branched(taken);" : "block.flowed(pc);"}
      } while (pc === ${first});
      ${[...scope.changed].map((id) => `scalars[${id}] = r${id};`).join(" ")}
      return pc;`;
    const { clock, memory, caches, threads, npu, qfloats } = core;
    const fetchBox = (
      site: number,
      offset: number,
      address: number,
      stride: number,
      width: number,
      rows: number,
    ): void => {
      memory.check(site, address, 1, "line");
      caches.fetchBox(address >>> 0, stride, width, rows, offset);
    };
    const bindings = {
      ...library,
      ...Object.fromEntries(routines.map((routine, at) => [`routine${at}`, routine])),
      ...{ block: this, clock, memory, caches, threads, npu, qfloats, fetchBox, allowed: memory.allowed },
    };
    const names = Object.keys(bindings).filter((name) => source.includes(name));
    return new Function("bindings", `"use strict"; const { ${names} } = bindings; return (function () {${source}});`)(
      bindings,
    );
  }
}
