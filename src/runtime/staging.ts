/** Moves tensors into and out of kernel memory, unless they can be used where they are. */

import { limits } from "../../ir/limits.ts";
import { alignment } from "./allocator.ts";
import { copyElements } from "./copy.ts";
import type { Executor, Placed } from "./executor.ts";
import { Block, type Heap, type Home, heap, nowhere, pastKernelMemory, type Reservation } from "./heap.ts";
import { denseLayout, isAddressable, type Layout, paddedLayout } from "./layout.ts";
import { type ArrayOf, bytesOf, copyArray, type Format, type Result, viewOf } from "./tensor.ts";
import type { GivenTensor, Port } from "./validate.ts";

/** A placed tensor, with one hold on its memory that its maker must release. */
export interface Held extends Placed {
  readonly block: Reservation | undefined;
}

/** For a tensor of which a run needs only the shape. */
export const absent = (layout: Layout): Held => ({ address: nowhere.address, bytes: 0, layout, block: undefined });

export const isUsableInPlace = ({ block, address, layout }: GivenTensor, executor: Executor): boolean =>
  block !== undefined &&
  (address < pastKernelMemory || executor.reserve !== undefined) &&
  address % alignment === 0 &&
  isAddressable(layout);

export const inPlace = ({ address, bytes, layout, block }: GivenTensor): Held => ({
  address,
  bytes,
  layout,
  block: block?.retain(),
});

/** Room for what outlives a run. */
export const lasting = (executor: Executor, bytes: number, owner: string): Reservation =>
  executor.reserve?.(bytes, owner) ?? new Block(bytes, owner, heap());

export function fresh({ name, format }: Port, layout: Layout, home: Heap): Held {
  const block = new Block(bytesOf(format, layout.span), name, home);
  return { address: block.address, bytes: block.bytes, layout, block };
}

/** A view of kernel memory is made again, since memory may have grown since the tensor was checked. */
const dataOf = (format: Format, given: GivenTensor): ArrayOf =>
  given.block ? viewOf(format, given, given.block.home) : given.data;

export function layoutForCopy({ bits }: Format, given: Layout): Layout {
  const { extents, strides, elements } = given;
  const splitsBytes = bits < 8 && strides.some((stride, d) => d > 0 && extents[d] > 1 && (stride * bits) % 8 !== 0);
  // Copying the gaps along with the rows is quicker, unless they are most of the data.
  if (!splitsBytes && isAddressable(given) && given.span <= 2 * elements) return given;
  const padded = bits < 8 ? paddedLayout(extents, 8 / bits) : undefined;
  return padded && padded.span <= limits.bufferElements ? padded : denseLayout(extents);
}

export function placeInput({ name, format }: Port, given: GivenTensor, executor: Executor, use: "run" | "bind"): Held {
  if (isUsableInPlace(given, executor)) return inPlace(given);
  const layout = layoutForCopy(format, given.layout);
  const bytes = bytesOf(format, layout.span);
  const block = use === "bind" ? lasting(executor, bytes, name) : new Block(bytes, name, heap());
  const copy = viewOf(format, block, block.home);
  if (layout === given.layout) copyArray(copy, dataOf(format, given));
  else copyElements(format, copy, layout, dataOf(format, given), given.layout);
  return { address: block.address, bytes, layout, block };
}

/** Zeroes the bits of a dense sub-byte output's last byte that no element uses. */
export function clearSpareBits({ bits }: Format, { address, bytes, layout }: Placed, { view, origin }: Home): void {
  const used = bits < 8 ? (layout.elements * bits) % 8 : 0;
  if (used === 0) return;
  const last = address - origin + bytes - 1;
  view.setUint8(last, view.getUint8(last) & ((1 << used) - 1));
}

export function copyOut(format: Format, output: Placed, home: Heap): Result {
  const data = new format.array(output.bytes / format.entryBytes);
  copyArray(data, viewOf(format, output, home));
  return { data, extents: output.layout.extents as number[] };
}

export function copyInto(format: Format, into: GivenTensor, output: Placed): void {
  copyElements(format, dataOf(format, into), into.layout, viewOf(format, output, heap()), output.layout);
}
