/** HVX's dot products. Without saturation, `vdmpy` takes its second operand only from a scalar register. */

import { rangeOf } from "../../../../ir/analysis/range.ts";
import { bitsOf, integerType, isSigned, type Type } from "../../../../ir/types.ts";
import type { DotForm } from "../../../vector/idioms/dots.ts";
import type { Factors, Signature } from "../../../vector/idioms/operands.ts";
import { laneType } from "../lanes.ts";

const isScalarOperand = ([, y]: Factors): boolean => y.kind === "broadcast";

/** The result's type as the syntax has it: unsigned only if both operands are. */
export const resultType = (bits: number, types: readonly Type[]): string =>
  laneType(integerType(types.some(isSigned), bits));

const form = (instruction: string, bits: number, types: Signature, accepts?: DotForm["accepts"]): DotForm => ({
  instruction,
  bits,
  run: bits / bitsOf(types[0]),
  types,
  terms: "any",
  accepts,
});

export const hvxDots: readonly DotForm[] = [
  form("vrmpy", 32, ["u8", "i8"]),
  form("vrmpy", 32, ["u8", "u8"]),
  form("vrmpy", 32, ["i8", "i8"]),
  form("vdmpy", 16, ["u8", "i8"], isScalarOperand),
  form("vdmpy", 32, ["i16", "i8"], isScalarOperand),
  // Only two products of the least values can saturate.
  form("vdmpy:sat", 32, ["i16", "i16"], (operands) => operands.some((each) => rangeOf(each).min > -32768n)),
];
