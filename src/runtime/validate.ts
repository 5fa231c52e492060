/** Checks what a caller passes, once, and returns it in a form that later changes by the caller cannot break. */
import { InputError } from "../../ir/errors.ts";
import { limits } from "../../ir/limits.ts";
import { bitsOf, rangeOfType, type Scalar, type Type } from "../../ir/types.ts";
import { bracketed, described, isRecord } from "../support/describe.ts";
import { type Block, isKernelMemory } from "./heap.ts";
import { denseLayout, forEachRow, type Layout, stridedLayout } from "./layout.ts";
import { blockHolding } from "./residents.ts";
import { type ArrayOf, bytesOf, type Format } from "./tensor.ts";

/** A place for a tensor: an Input or an output. `label` starts a sentence about it. */
export interface Port {
  readonly name: string;
  readonly label: string;
  readonly format: Format;
  readonly rank: number;
}

export interface GivenTensor {
  readonly data: ArrayOf;
  readonly layout: Layout;
  /** Present if `data` lies in kernel memory, at `address`. */
  readonly block: Block | undefined;
  readonly address: number;
  /** Up to the last element. */
  readonly bytes: number;
}

export function checkedExtents({ label, rank }: Pick<Port, "label" | "rank">, given: unknown): number[] {
  if (!Array.isArray(given)) {
    throw new InputError("bad-extents", `${label} needs an array of ${rank} extents, not ${described(given)}.`);
  }
  if (given.length !== rank) {
    throw new InputError("wrong-rank", `${label} has rank ${rank}, so it needs ${rank} extents, not ${given.length}.`);
  }
  const extents: number[] = given.slice();
  let elements = 1;
  for (let d = 0; d < rank; d++) {
    const extent = extents[d];
    if (!Number.isInteger(extent) || extent < 0 || extent > limits.coordinate) {
      throw new InputError(
        "bad-extents",
        `${label} has extent ${described(extent)} in dimension ${d}. ` +
          `An extent is a whole number from 0 to ${limits.coordinate}.`,
      );
    }
    elements *= extent;
  }
  if (elements > limits.bufferElements) throw tooLarge(label, `extents ${bracketed(extents)}`, elements);
  return extents;
}

const tooLarge = (label: string, shape: string, elements: number): InputError =>
  new InputError(
    "too-large",
    `${label} has ${shape}, which cover ${elements} elements. The limit for one tensor is ${limits.bufferElements}.`,
  );

function checkedLayout(port: Port, extents: readonly number[], strides: unknown): Layout {
  if (strides === undefined) return denseLayout(extents);
  if (!Array.isArray(strides) || strides.length !== port.rank || ![...strides].every(Number.isSafeInteger)) {
    const shown = Array.isArray(strides) ? `[${strides.slice(0, 20).map(described).join(", ")}]` : described(strides);
    throw new InputError("bad-strides", `${port.label} needs ${port.rank} whole numbers as strides, not ${shown}.`);
  }
  const layout = stridedLayout(extents, strides);
  if (layout.span > limits.bufferElements) throw tooLarge(port.label, `strides ${bracketed(strides)}`, layout.span);
  return layout;
}

/** Goes by the array's tag, since `instanceof` fails for an array from another realm. */
function isArrayFor(format: Format, data: unknown): data is ArrayOf {
  if (!ArrayBuffer.isView(data)) return false;
  const name: string = (data as ArrayOf)[Symbol.toStringTag];
  return name === format.arrayName || (name === "Uint8ClampedArray" && format.type === "u8");
}

export function checkedTensor(port: Port, given: unknown): GivenTensor {
  const { label, format } = port;
  if (!isRecord(given) || !("data" in given)) {
    throw new InputError("not-a-tensor", `${label} must be a tensor, { data, extents }, not ${described(given)}.`);
  }
  const { data, strides } = given;
  if (!isArrayFor(format, data)) {
    throw new InputError(
      "wrong-type",
      `${label} has type ${format.type}, so its data must be ${described(new format.array(0))}, not ${described(data)}.`,
    );
  }
  const layout = checkedLayout(port, checkedExtents(port, given.extents), strides);
  const bytes = bytesOf(format, layout.span);
  const length = bytes / format.entryBytes;
  const resident = isKernelMemory(data.buffer);
  if (strides === undefined ? data.length !== length : data.length < length) {
    const need = strides === undefined ? "" : ` and strides ${bracketed(strides as number[])}`;
    const stale = resident && data.buffer.byteLength === 0 ? " Kernel memory has grown: read `data` again." : "";
    throw new InputError(
      "wrong-length",
      `${label} has extents ${bracketed(layout.extents)}${need}, which need ${format.type} data of length ` +
        `${need && "at least "}${length}, but its data has length ${data.length}.${stale}`,
    );
  }
  const block = resident && bytes > 0 ? blockHolding(label, data, bytes) : undefined;
  const used = data.length === length ? data : data.subarray(0, length);
  return { data: used, layout, block, address: block ? data.byteOffset : 0, bytes };
}

/** Generated code may use a `bool` as an index, trusting that it is 0 or 1. */
export function checkBooleans({ label }: Port, { data, layout }: GivenTensor): void {
  const [count = 1] = layout.extents;
  const [step = 1] = layout.strides;
  forEachRow(layout, layout, (row) => {
    for (let i = 0, at = row; i < count; i++, at += step) {
      if (data[at] <= 1) continue;
      throw new InputError("bad-bool", `${label} has type bool, but data[${at}] is ${data[at]}, not 0 or 1.`);
    }
  });
}

/** Makes the function that checks one Param's value. */
export function paramChecker(label: string, type: Type): (given: unknown) => Scalar {
  const refuse = (needs: string, given: unknown): never => {
    throw new InputError("bad-param", `${label} has type ${type}, so it must be ${needs}, not ${described(given)}.`);
  };
  if (type === "f32") return (given) => (typeof given === "number" ? Math.fround(given) : refuse("a number", given));
  if (type === "bool") {
    return (given) => {
      if (given === true || given === 1) return 1;
      return given === false || given === 0 ? 0 : refuse("true, false, 0 or 1", given);
    };
  }
  const { min, max } = rangeOfType(type);
  const [least, greatest] = [Number(min), Number(max)];
  const wide = bitsOf(type) === 64;
  const needs = `a whole number from ${min} to ${max}${wide ? " (a bigint, if past 2^53)" : ""}`;
  return (given) => {
    if (typeof given === "number" && Number.isSafeInteger(given) && given >= least && given <= greatest) {
      // Adding 0 turns -0 into 0.
      return wide ? BigInt(given) : given + 0;
    }
    if (typeof given === "bigint" && given >= min && given <= max) return wide ? given : Number(given);
    return refuse(needs, given);
  };
}
