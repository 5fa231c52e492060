import { DmaEngine } from "./dma.ts";
import type { Hardware, Issue } from "./hardware.ts";
import { IndirectUnit } from "./indirect.ts";
import { multiplyTiles } from "./matrix-unit.ts";
import { sitesPerPacket } from "./memory.ts";

/** The instruction table calls these methods, each time after `at`. */
export class Npu {
  readonly dma: DmaEngine;
  private readonly core: Hardware;
  private readonly indirect: IndirectUnit;
  private readonly issue: Issue = { site: 0, packet: 0, offset: 0 };

  constructor(core: Hardware) {
    this.core = core;
    this.indirect = new IndirectUnit(core);
    this.dma = new DmaEngine(core, this.issue);
  }

  reset(): void {
    this.indirect.reset();
    this.dma.reset();
  }

  at(site: number, offset: number): this {
    const { issue } = this;
    issue.site = site;
    issue.packet = Math.floor(site / sitesPerPacket);
    issue.offset = offset;
    return this;
  }

  gather(size: number, offsetSize: number, base: number, last: number, offsets: number, to: number): void {
    this.indirect.gather(this.issue, { size, offsetSize, base, last, offsets }, to);
  }

  scatter(
    size: number,
    offsetSize: number,
    base: number,
    last: number,
    offsets: number,
    values: number,
    adds: number,
  ): void {
    this.indirect.scatter(this.issue, { size, offsetSize, base, last, offsets }, values, adds === 1);
  }

  release(address: number): void {
    this.indirect.release(this.issue, address);
  }

  multiplyTiles(result: number, activations: number, weights: number, count: number): void {
    multiplyTiles(this.core, this.issue, [result, activations, weights], count);
  }
}
