/** Writes a job as the frame that native code takes. */

import { type Hook, hooks, type NativeLayout, pointerBytes } from "../../../backends/c/native-abi.ts";
import { progressAddress } from "../../../backends/wasm/abi.ts";
import type { Job } from "../../runtime/executor.ts";
import { Block, heap, pastKernelMemory, type Region } from "../../runtime/heap.ts";
import type { FrameWriter } from "../frame.ts";
import type { Pointer } from "./koffi.ts";

/** Addresses in a process are below 2^53, so they are exact as numbers, which are quicker than bigints. */
function setPointer(view: DataView, at: number, pointer: number): void {
  view.setUint32(at, pointer >>> 0, true);
  view.setUint32(at + 4, pointer / 2 ** 32, true);
}

/** It lies in kernel memory. */
export class NativeFrame extends Block {
  readonly #pointers: number;
  readonly #writeValues: FrameWriter;
  #memoryStart = 0;
  #pointer: Pointer = 0n;

  constructor({ frameBytes, pointersOffset }: NativeLayout, writeValues: FrameWriter, threads: number) {
    super(frameBytes, "a kernel's arguments", heap());
    this.#pointers = this.address + pointersOffset;
    this.#writeValues = writeValues;
    this.home.view.setInt32(this.address + frameBytes - pointerBytes, threads, true);
  }

  setHook(hook: Hook, pointer: Pointer): void {
    this.home.view.setBigUint64(this.#pointers + hooks.indexOf(hook) * pointerBytes, pointer, true);
  }

  /** `memoryStart` is where kernel memory lies in the process. Gives the frame's own place there. */
  write(job: Job, memoryStart: number): Pointer {
    if (memoryStart !== this.#memoryStart) {
      this.#memoryStart = memoryStart;
      this.#pointer = BigInt(memoryStart + this.address);
      this.setHook("progress", BigInt(memoryStart + progressAddress));
    }
    this.#writeValues(this.address, job);
    let at = this.#pointers + hooks.length * pointerBytes;
    for (const region of job.inputs) at = this.#writeRegion(at, region);
    for (const region of job.outputs) at = this.#writeRegion(at, region);
    for (const region of job.precomputed) at = this.#writeRegion(at, region);
    this.#writeRegion(at, job.scratch);
    return this.#pointer;
  }

  #writeRegion(at: number, { address, bytes }: Region): number {
    const start = address < pastKernelMemory ? this.#memoryStart + address : address - pastKernelMemory;
    setPointer(this.home.view, at, start);
    setPointer(this.home.view, at + pointerBytes, start + bytes);
    return at + 2 * pointerBytes;
  }
}
