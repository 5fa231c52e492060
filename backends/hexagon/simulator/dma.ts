/** The DMA engine, which follows a chain of descriptors in memory. */

import { compilerBug } from "../../../ir/errors.ts";
import { descriptor } from "../isa/blocks.ts";
import { cyclesPerSecond } from "../machine.ts";
import type { Hardware, Issue } from "./hardware.ts";

export class DmaEngine {
  private readonly core: Hardware;
  private readonly issue: Issue;
  /** When the last transfer ends, unless the thread has waited for it. */
  private transfersEnd: number | undefined;

  /** `issue` always describes the instruction that is running. */
  constructor(core: Hardware, issue: Issue) {
    this.core = core;
    this.issue = issue;
  }

  reset(): void {
    this.transfersEnd = undefined;
  }

  start(first: number): void {
    if (this.transfersEnd !== undefined) {
      this.core.vtcm.fault("unfinished-transfer", this.issue.packet, "started DMA while it was busy");
    }
    this.runChain(first);
  }

  link(last: number, next: number): void {
    this.core.memory.check(this.issue.site, last, 4, "write");
    this.core.memory.words[last >>> 2] = next;
    this.runChain(next);
  }

  /** Gives the engine's status, which is idle. */
  wait(): number {
    const { clock, threads, vtcm } = this.core;
    const [now, end] = [this.now(), this.transfersEnd ?? 0];
    if (end > now) clock.stall(clock.stalls.dma, this.issue.packet, end - now);
    threads.timeline.add("waiting for DMA", this.func(), now, end);
    vtcm.transfers.finish();
    this.transfersEnd = undefined;
    return 0;
  }

  private now(): number {
    return this.core.threads.now() + this.issue.offset;
  }

  private func(): string {
    return this.core.packets[this.issue.packet].func ?? "";
  }

  private runChain(first: number): void {
    const { memory } = this.core;
    for (let at = first; at !== 0; at = memory.words[at >>> 2]) {
      memory.check(this.issue.site, at, descriptor.bytes, "write");
      const field = (offset: number): number => memory.words[(at + offset) >>> 2] >>> 0;
      const [control, box, strides] = [descriptor.control, descriptor.box, descriptor.strides].map(field);
      if (control & descriptor.done) throw compilerBug("a DMA descriptor was used twice");
      const [width, rows] = control & descriptor.hasRows ? [box & 0xffff, box >>> 16] : [control & 0xffffff, 1];
      this.transfer(field(descriptor.source), field(descriptor.destination), width, rows, strides);
      memory.words[(at + descriptor.control) >>> 2] |= descriptor.done;
    }
  }

  /** The bytes move at once, and their lines are closed to the thread until it waits. */
  private transfer(source: number, destination: number, width: number, rows: number, strides: number): void {
    const { machine, memory, threads, vtcm } = this.core;
    const { packet, site } = this.issue;
    const number = ++vtcm.transfers.started;
    for (let row = 0; row < rows && width > 0; row++) {
      const [from, to] = [source + row * (strides & 0xffff), destination + row * (strides >>> 16)];
      memory.checkRange(site, from, width, "read");
      vtcm.require(to, width, packet);
      for (let line = vtcm.lineOf(to); line <= vtcm.lineOf(to + width - 1); line++) {
        vtcm.checkNotGathering(line, packet);
        vtcm.transfers.lines[line] = number;
      }
      memory.octets.copyWithin(to, from, from + width);
    }
    const { bytesPerSecond, startSeconds } = machine.dma as NonNullable<typeof machine.dma>;
    const start = Math.max(this.transfersEnd ?? 0, this.now() + startSeconds * cyclesPerSecond(machine));
    const cycles = ((width * rows) / bytesPerSecond) * cyclesPerSecond(machine);
    threads.occupy("DMA", this.func(), start, cycles);
    this.transfersEnd = start + cycles;
  }
}
