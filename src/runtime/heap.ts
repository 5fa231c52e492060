/** Kernel memory. Compiled kernels and resident tensors all share `heap()`; an emitted module has a heap of its own. */

import { maximumPages, reservedBytes } from "../../backends/wasm/abi.ts";
import { InputError, quoted } from "../../ir/errors.ts";
import { roundUp } from "../../ir/numbers.ts";
import { formatBytes } from "../support/describe.ts";
import { Allocator, padded } from "./allocator.ts";
import { Counted } from "./counted.ts";

const pageBytes = 65536;
/** Growing interrupts every worker, so it goes in steps. */
const growthPages = 16;
/** In pages: 4 GiB, 3, 2, 1.5 and so on down to 24 MiB. */
const maximaToTry = [1, 2, 4, 8, 16, 32, 64, 128].flatMap((part) => [
  maximumPages / part,
  (0.75 * maximumPages) / part,
]);

export interface Region {
  readonly address: number;
  readonly bytes: number;
}

/** For a buffer that a run does not touch. */
export const nowhere: Region = { address: reservedBytes, bytes: 0 };

export const overlap = (a: Region, b: Region): boolean =>
  a.address < b.address + b.bytes && b.address < a.address + a.bytes;

export const memoryIsShared = (): boolean =>
  typeof SharedArrayBuffer !== "undefined" && globalThis.crossOriginIsolated !== false;

/** An engine may refuse a maximum that it cannot set aside at once, as those of phones do, or even all of them. */
export function reserveHeap(shared: boolean): Heap | ErrorOptions {
  let cause: unknown;
  for (const maximum of maximaToTry) {
    try {
      return new Heap(new WebAssembly.Memory({ initial: growthPages, maximum, shared }), maximum);
    } catch (error) {
      cause = error;
    }
  }
  return { cause };
}

/** Where the bytes at some addresses are found. */
export interface Home {
  readonly buffer: ArrayBufferLike;
  readonly view: DataView;
  /** The address of the buffer's first byte. */
  readonly origin: number;
}

/** A memory, and which parts of it are in use. */
export class Heap implements Home {
  readonly origin = 0;
  /** @internal Node's types have no WebAssembly, so this stays out of the declarations. */
  readonly memory: WebAssembly.Memory;
  /** The most that the engine granted. */
  readonly limitBytes: number;
  readonly allocator: Allocator;
  /** Growing replaces these three. Views of a shared memory's earlier buffers stay valid; other ones are detached. */
  buffer!: ArrayBufferLike;
  view!: DataView;
  size!: number;
  readonly buffers = new WeakSet<ArrayBufferLike>();

  /** Nothing from here up has been handed out yet, so it is still zero. */
  untouched = reservedBytes;

  /** @internal */
  constructor(memory: WebAssembly.Memory, pages = maximumPages) {
    this.memory = memory;
    this.limitBytes = pages * pageBytes;
    this.allocator = new Allocator(reservedBytes, this.addressLimit);
    this.#renewViews();
  }

  /** The last page stays unused, so that the address just past a buffer fits 32 bits. */
  get addressLimit(): number {
    return this.limitBytes - pageBytes;
  }

  take(bytes: number, owner: string): number {
    const { limitBytes, size } = this;
    const address = this.allocator.take(bytes);
    if (address === undefined) {
      const granted = `${formatBytes(limitBytes)}, the most that this engine granted`;
      throw this.#exhausted(
        bytes,
        owner,
        `kernel memory stops at ${limitBytes < maximumPages * pageBytes ? granted : "4 GiB"}`,
      );
    }
    const end = address + padded(bytes);
    this.untouched = Math.max(this.untouched, end);
    if (end <= size) return address;
    try {
      this.memory.grow((roundUp(end, growthPages * pageBytes) - size) / pageBytes);
    } catch (cause) {
      this.allocator.give(address, bytes);
      throw this.#exhausted(bytes, owner, `the engine would not grow kernel memory to ${end} bytes`, cause);
    }
    this.#renewViews();
    return address;
  }

  #renewViews(): void {
    const { buffer } = this.memory;
    this.buffer = buffer;
    this.view = new DataView(buffer);
    this.size = buffer.byteLength;
    this.buffers.add(buffer);
  }

  #exhausted(bytes: number, owner: string, reason: string, cause?: unknown): InputError {
    return new InputError(
      "out-of-memory",
      `${quoted(owner)} needs ${bytes} bytes in one piece, but ${this.allocator.used} are in use and ${reason}. ` +
        "Dispose of kernels and tensors that are no longer needed, or work in smaller pieces.",
      { cause },
    );
  }
}

let instance: Heap | undefined;

export function heap(): Heap {
  if (instance) return instance;
  const reserved = reserveHeap(memoryIsShared());
  if (!(reserved instanceof Heap)) {
    const least = formatBytes(Math.min(...maximaToTry) * pageBytes);
    const message = `The engine could not reserve address space for even ${least} of kernel memory. Is there a limit, such as ulimit -v?`;
    throw new InputError("out-of-memory", message, reserved);
  }
  instance = reserved;
  return instance;
}

/** Below the limit, though perhaps not in one piece. */
export const freeBytes = (): number => heap().addressLimit - reservedBytes - heap().allocator.used;

export const isKernelMemory = (buffer: ArrayBufferLike): boolean => instance?.buffers.has(buffer) ?? false;

/** Addresses from here up lie in an executor's own memory. */
export const pastKernelMemory = 2 ** 32;

/** A piece of some memory, which is freed with its last holder. */
export abstract class Reservation extends Counted implements Region {
  static nextSerial = 0;
  /** They are numbered in the order that they are made. */
  readonly serial = Reservation.nextSerial++;
  abstract readonly address: number;
  abstract readonly bytes: number;
  abstract readonly home: Home;
}

/** A piece of kernel memory with no particular contents. `owner` names it if memory runs out. */
export class Block extends Reservation {
  readonly address: number;
  readonly bytes: number;
  readonly home: Heap;

  constructor(bytes: number, owner: string, home: Heap) {
    super();
    this.home = home;
    this.address = home.take(bytes, owner);
    this.bytes = bytes;
  }

  protected free(): void {
    this.home.allocator.give(this.address, this.bytes);
  }
}
