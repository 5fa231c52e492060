/** Checks what a caller passes, once, and returns it in a form that later changes by the caller cannot break. */

import { InputError, quoted } from "../../ir/errors.ts";
import { coordinateLimit, elementLimit } from "../../ir/limits.ts";
import { bitsOf, rangeOfType, type Scalar, type Type } from "../../ir/types.ts";
import { bracketed, described } from "../support/describe.ts";
import type { Reservation } from "./heap.ts";
import { denseLayout, forEachRow, type Layout, stridedLayout } from "./layout.ts";
import { type ArrayOf, bytesOf, type Format } from "./tensor.ts";

/** A place for a tensor: an Input or an output. `label` starts a sentence about it. */
export interface Port {
  readonly name: string;
  readonly label: string;
  readonly format: Format;
  readonly rank: number;
}

export const portOf = (role: "Input" | "Output", name: string, format: Format, rank: number): Port => ({
  name,
  label: `${role} ${quoted(name)}`,
  format,
  rank,
});

export interface CheckedTensor {
  readonly data: ArrayOf;
  readonly layout: Layout;
  /** Up to the last element. */
  readonly bytes: number;
}

export interface GivenTensor extends CheckedTensor {
  /** Present if `data` belongs to a resident tensor, at `address`. */
  readonly block: Reservation | undefined;
  readonly address: number;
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
    if (!Number.isInteger(extent) || extent < 0 || extent > coordinateLimit) {
      throw new InputError(
        "bad-extents",
        `${label} has extent ${described(extent)} in dimension ${d}. ` +
          `An extent is a whole number from 0 to ${coordinateLimit}.`,
      );
    }
    elements *= extent;
  }
  if (elements > elementLimit) throw tooLarge(label, `extents ${bracketed(extents)}`, elements);
  return extents;
}

const tooLarge = (label: string, shape: string, elements: number): InputError =>
  new InputError(
    "too-large",
    `${label} has ${shape}, which cover ${elements} elements. The limit for one tensor is ${elementLimit}.`,
  );

function checkedLayout(port: Port, extents: readonly number[], strides: unknown): Layout {
  if (strides === undefined) return denseLayout(extents);
  if (!Array.isArray(strides) || strides.length !== port.rank || ![...strides].every(Number.isSafeInteger)) {
    const shown = Array.isArray(strides) ? `[${strides.slice(0, 20).map(described).join(", ")}]` : described(strides);
    throw new InputError("bad-strides", `${port.label} needs ${port.rank} whole numbers as strides, not ${shown}.`);
  }
  const layout = stridedLayout(extents, strides);
  if (layout.span > elementLimit) throw tooLarge(port.label, `strides ${bracketed(strides)}`, layout.span);
  return layout;
}

/** Goes by the array's tag, since `instanceof` fails for an array from another realm. */
function isArrayFor(format: Format, data: unknown): data is ArrayOf {
  if (!ArrayBuffer.isView(data)) return false;
  const name: string = (data as ArrayOf)[Symbol.toStringTag];
  return (name === "Uint8ClampedArray" ? "Uint8Array" : name) === format.arrayName;
}

/** `hintFor` adds to the complaint that the data has the wrong length. */
export function checkedFields(
  port: Port,
  given: Readonly<Record<string, unknown>>,
  hintFor?: (data: ArrayOf) => string,
): CheckedTensor {
  const { label, format } = port;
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
  if (strides === undefined ? data.length !== length : data.length < length) {
    const need = strides === undefined ? "" : ` and strides ${bracketed(strides as number[])}`;
    throw new InputError(
      "wrong-length",
      `${label} has extents ${bracketed(layout.extents)}${need}, which need ${format.type} data of length ` +
        `${need && "at least "}${length}, but its data has length ${data.length}.${hintFor?.(data) ?? ""}`,
    );
  }
  return { data: data.length === length ? data : data.subarray(0, length), layout, bytes };
}

/** Generated code may use a `bool` as an index, trusting that it is 0 or 1. */
export function checkBooleans({ label }: Port, { data, layout }: CheckedTensor): void {
  const [count = 1] = layout.extents;
  const [step = 1] = layout.strides;
  forEachRow(layout, layout, (row) => {
    for (let i = 0, at = row; i < count; i++, at += step) {
      if (data[at] <= 1) continue;
      throw new InputError("bad-bool", `${label} has type bool, but data[${at}] is ${data[at]}, not 0 or 1.`);
    }
  });
}

export interface ParamPort {
  readonly name: string;
  readonly check: (given: unknown) => Scalar;
}

export const paramPortOf = ({ name, type }: { readonly name: string; readonly type: Type }): ParamPort => ({
  name,
  check: paramChecker(`Param ${quoted(name)}`, type),
});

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

export const slotsOf = (ports: readonly { readonly name: string }[]): ReadonlyMap<string, number> =>
  new Map(ports.map(({ name }, slot) => [name, slot]));
