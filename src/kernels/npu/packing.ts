/** What packing weights for the NPU needs beside their codes. */

import { Input, InputError, type Tensor, u8 } from "../../core.ts";
import { halfBits } from "../../support/numbers.ts";
import type { Values } from "../method.ts";
import { extentsOf } from "../shared/checks.ts";

/** Padding hides a matrix's size, so this empty tensor keeps it in its extents: inputs, outputs and 0. */
export const shape = Input("shape", u8, 3);

export const shapeOf = ({ inputs, outputs }: { inputs: number; outputs: number }): Tensor => ({
  data: new Uint8Array(),
  extents: [inputs, outputs, 0],
});

export const sizesOf = (values: Values): readonly number[] =>
  extentsOf(values.shape, '"shape"', ["inputs", "outputs", "0"]);

export function checkedHalf(value: number): number {
  const bits = halfBits(value);
  if ((bits & 0x7c00) !== 0x7c00) return bits;
  throw new InputError("not-finite", `The weights need a factor of ${value}, which an f16 cannot hold.`);
}
