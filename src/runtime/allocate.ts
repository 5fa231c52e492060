import { InputError } from "../../ir/errors.ts";
import { limits } from "../../ir/limits.ts";
import { type ElementType, elementTypes } from "../../ir/types.ts";
import { bracketed, described } from "../support/describe.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { padded } from "./allocator.ts";
import { Block, heap, type Reservation } from "./heap.ts";
import { denseLayout } from "./layout.ts";
import { addResident, addView, removeResident } from "./residents.ts";
import { type ArrayOf, bytesOf, formatOf, viewOf } from "./tensor.ts";
import { checkedExtents } from "./validate.ts";

/** A dense tensor in kernel memory, which kernels read and write where it is. */
export interface ResidentTensor<T extends ElementType = ElementType> {
  readonly data: ArrayOf<T>;
  readonly extents: readonly number[];
  /** The memory is freed once no bound kernel or running call uses it. */
  dispose(): void;
}

/** Makes a tensor of zeros in kernel memory. Only `dispose()` frees it, since a view of its data may outlive it. */
export function allocate<T extends ElementType>(type: T, extents: readonly number[]): ResidentTensor<T> {
  warnOfIgnored("allocate", arguments, 2);
  return residentTensor(type, extents);
}

function zeroedBlock(bytes: number, owner: string): Reservation {
  const { untouched } = heap();
  const block = new Block(bytes, owner, heap());
  // Filling fresh memory would make this one thread take all of its page faults. Shared memory fills an element at a time.
  const used = Math.max(0, Math.min(padded(bytes), untouched - block.address));
  new BigInt64Array(heap().buffer, block.address, used / 8).fill(0n);
  return block;
}

export function residentTensor<T extends ElementType>(
  type: T,
  extents: readonly number[],
  reserve = zeroedBlock,
): ResidentTensor<T> {
  if (!elementTypes.includes(type)) {
    throw new InputError("wrong-type", `allocate needs an element type, such as u8 or f32, not ${described(type)}.`);
  }
  const rank = Array.isArray(extents) ? extents.length : 1;
  if (rank > limits.rank) {
    throw new InputError("wrong-rank", `allocate was given ${rank} extents. The greatest rank is ${limits.rank}.`);
  }
  const shape = checkedExtents({ label: "The tensor to allocate", rank }, extents);
  const format = formatOf(type);
  const block = reserve(bytesOf(format, denseLayout(shape).elements), `allocate(${type}, ${bracketed(shape)})`);
  addResident(block);

  let disposed = false;
  let view: ArrayOf | undefined;
  return {
    get data(): ArrayOf<T> {
      if (disposed) {
        throw new InputError("disposed", `This ${type} tensor of extents ${bracketed(shape)} has been disposed.`);
      }
      // Growing a memory that is not shared empties its views.
      if (!view?.length) {
        view = viewOf(format, block, block.home);
        addView(block, view);
      }
      return view as ArrayOf<T>;
    },
    extents: shape,
    dispose(): void {
      if (disposed) return;
      disposed = true;
      removeResident(block);
      block.release();
    },
  };
}
