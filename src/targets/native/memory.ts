/** Memory outside the 4 GiB of kernel memory, which only native code reaches. */

import { InputError, quoted } from "../../../ir/errors.ts";
import { roundUp } from "../../../ir/numbers.ts";
import { alignment, padded } from "../../runtime/allocator.ts";
import { type Home, pastKernelMemory, Reservation } from "../../runtime/heap.ts";
import type { Support } from "./support.ts";

const largePageBytes = 2 ** 21;

/** A shared buffer, because no one can detach it while native code uses it. Its pages are not touched. */
function zeroedBuffer(bytes: number, owner: string): SharedArrayBuffer {
  try {
    return new SharedArrayBuffer(bytes);
  } catch (cause) {
    const advice = "Dispose of kernels and tensors that are no longer needed.";
    throw new InputError(
      "out-of-memory",
      `${quoted(owner)} needs ${bytes} bytes, which the system refused. ${advice}`,
      { cause },
    );
  }
}

/** Its address is `pastKernelMemory` more than the process's own. */
export class HostBlock extends Reservation {
  readonly address: number;
  readonly bytes: number;
  readonly home: Home;
  readonly #support: Support;

  constructor(bytes: number, owner: string, support: Support) {
    super();
    const isLarge = bytes >= largePageBytes;
    const boundary = isLarge ? largePageBytes : alignment;
    const buffer = zeroedBuffer(padded(bytes) + boundary, owner);
    const origin = pastKernelMemory + support.startOf(buffer);
    this.address = roundUp(origin, boundary);
    this.bytes = bytes;
    this.home = { buffer, view: new DataView(buffer), origin };
    this.#support = support;
    if (isLarge) support.preferLargePages(this.address - pastKernelMemory, bytes);
  }

  /** The collector frees the buffer, but is in no hurry. */
  protected free(): void {
    this.#support.returnPages(this.address - pastKernelMemory, this.bytes);
  }
}
