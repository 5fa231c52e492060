/** Finds the `allocate`d tensor that a view of kernel memory belongs to. */

import { InputError } from "../../ir/errors.ts";
import { described, isRecord } from "../support/describe.ts";
import { isKernelMemory, pastKernelMemory, type Reservation } from "./heap.ts";
import type { ArrayOf } from "./tensor.ts";
import { checkedFields, type GivenTensor, type Port } from "./validate.ts";

/** Those not yet disposed, in address order. */
const live: Reservation[] = [];
/** Tells a disposed tensor's `data` from that of a newer tensor at the same address. */
const ownerOfView = new WeakMap<ArrayOf, Reservation>();
/** The origin of each buffer outside kernel memory that has held a resident tensor. */
const origins = new WeakMap<ArrayBufferLike, number>();

let removed = 0;

/** How many live blocks start at or below an address. */
function countUpTo(address: number): number {
  let [low, high] = [0, live.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (live[middle].address <= address) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function addResident(block: Reservation): void {
  live.splice(countUpTo(block.address), 0, block);
  if (block.address >= pastKernelMemory) origins.set(block.home.buffer, block.home.origin);
}

export function removeResident(block: Reservation): void {
  live.splice(countUpTo(block.address) - 1, 1);
  removed++;
}

/** How many resident tensors have been disposed of so far. */
export const disposals = (): number => removed;

export function addView(block: Reservation, view: ArrayOf): void {
  ownerOfView.set(view, block);
}

function blockHolding(label: string, view: ArrayOf, address: number, bytes: number): Reservation {
  const block = live[countUpTo(address) - 1];
  if (block && address + bytes <= block.address + block.bytes && (ownerOfView.get(view) ?? block) === block) {
    return block;
  }
  throw new InputError(
    "disposed",
    `${label} has data in kernel memory that no live tensor holds: its tensor has been disposed, or is shorter.`,
  );
}

const staleHint = ({ buffer }: ArrayOf): string =>
  isKernelMemory(buffer) && buffer.byteLength === 0 ? " Kernel memory has grown: read `data` again." : "";

/** Checks a caller's tensor, and finds its block if it lies in kernel memory. */
export function checkedTensor(port: Port, given: unknown): GivenTensor {
  const { label } = port;
  if (!isRecord(given) || !("data" in given)) {
    throw new InputError("not-a-tensor", `${label} must be a tensor, { data, extents }, not ${described(given)}.`);
  }
  const { data, layout, bytes } = checkedFields(port, given, staleHint);
  const origin = isKernelMemory(data.buffer) ? 0 : origins.get(data.buffer);
  if (bytes === 0 || origin === undefined) return { data, layout, block: undefined, address: 0, bytes };
  const address = origin + data.byteOffset;
  return { data, layout, block: blockHolding(label, given.data as ArrayOf, address, bytes), address, bytes };
}
