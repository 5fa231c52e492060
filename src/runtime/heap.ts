/** Kernel memory: the one `WebAssembly.Memory` that every kernel and resident tensor shares. */
import { maximumPages, reservedBytes } from "../../backends/wasm/abi.ts";
import { InputError, quoted } from "../../ir/errors.ts";
import { formatBytes } from "../support/describe.ts";
import { Allocator, padded } from "./allocator.ts";
import { Counted } from "./counted.ts";

const pageBytes = 65536;
/** Growing interrupts every worker, so it goes in steps. */
const growthPages = 16;
/** In pages: 4 GiB, 3, 2, 1.5 and so on down to 24 MiB. */
export const maximaToTry = [1, 2, 4, 8, 16, 32, 64, 128].flatMap((part) => [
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

/** An engine may refuse a maximum that it cannot set aside at once, as those of phones do. */
function reserve(shared: boolean): { readonly memory: WebAssembly.Memory; readonly pages: number } {
  let cause: unknown;
  for (const pages of maximaToTry) {
    try {
      return { memory: new WebAssembly.Memory({ initial: growthPages, maximum: pages, shared }), pages };
    } catch (error) {
      cause = error;
    }
  }
  const least = formatBytes(Math.min(...maximaToTry) * pageBytes);
  const message = `The engine could not reserve address space for even ${least} of kernel memory. Is there a limit, such as ulimit -v?`;
  throw new InputError("out-of-memory", message, { cause });
}

class Heap {
  readonly shared = memoryIsShared();
  readonly #reserved = reserve(this.shared);
  /** @internal Node's types have no WebAssembly, so this stays out of the declarations. */
  readonly memory = this.#reserved.memory;
  /** The most that the engine granted. */
  readonly limitBytes = this.#reserved.pages * pageBytes;
  /** The last page stays unused, so that the address just past a buffer fits 32 bits. */
  readonly addressLimit = this.limitBytes - pageBytes;
  readonly #limitText =
    this.#reserved.pages === maximumPages
      ? "4 GiB"
      : `${formatBytes(this.limitBytes)}, the most that this engine granted`;
  readonly allocator = new Allocator(reservedBytes, this.addressLimit);
  /** Growing replaces these three. Views of a shared memory's earlier buffers stay valid; other ones are detached. */
  buffer: ArrayBufferLike = this.memory.buffer;
  view = new DataView(this.buffer);
  size = this.buffer.byteLength;
  readonly buffers = new WeakSet<ArrayBufferLike>([this.buffer]);

  /** Nothing from here up has been handed out yet, so it is still zero. */
  untouched = reservedBytes;

  take(bytes: number, owner: string): number {
    const address = this.allocator.take(bytes);
    if (address === undefined) throw this.#exhausted(bytes, owner, `kernel memory stops at ${this.#limitText}`);
    const end = address + padded(bytes);
    this.untouched = Math.max(this.untouched, end);
    if (end <= this.size) return address;
    try {
      this.memory.grow(Math.ceil((end - this.size) / (growthPages * pageBytes)) * growthPages);
    } catch (cause) {
      this.allocator.give(address, bytes);
      throw this.#exhausted(bytes, owner, `the engine would not grow kernel memory to ${end} bytes`, cause);
    }
    this.buffer = this.memory.buffer;
    this.view = new DataView(this.buffer);
    this.size = this.buffer.byteLength;
    this.buffers.add(this.buffer);
    return address;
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
  instance ??= new Heap();
  return instance;
}

/** Below the limit, though perhaps not in one piece. */
export const freeBytes = (): number => heap().addressLimit - reservedBytes - heap().allocator.used;

export const isKernelMemory = (buffer: ArrayBufferLike): boolean => instance?.buffers.has(buffer) ?? false;

/** A piece of some memory, which is freed with its last holder. */
export abstract class Reservation extends Counted implements Region {
  static nextSerial = 0;
  /** They are numbered in the order that they are made. */
  readonly serial = Reservation.nextSerial++;
  abstract readonly address: number;
  abstract readonly bytes: number;
}

/** A piece of kernel memory with no particular contents. `owner` names it if memory runs out. */
export class Block extends Reservation {
  readonly address: number;
  readonly bytes: number;

  constructor(bytes: number, owner: string) {
    super();
    this.address = heap().take(bytes, owner);
    this.bytes = bytes;
  }

  protected free(): void {
    heap().allocator.give(this.address, this.bytes);
  }
}
