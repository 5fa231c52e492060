/** What C's vector extensions and our primitives can do, as rules of the vector middle end. */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import { bitsOf, type IntegerType, rangeFits } from "../../ir/types.ts";
import { masksMoveAsBytes, selectOfMasks } from "../vector/expansions/booleans.ts";
import { commonExpansions } from "../vector/expansions/common.ts";
import { absByMasking } from "../vector/expansions/float-bits.ts";
import { floatExtremeByBits, roundingByAdding } from "../vector/expansions/floats.ts";
import {
  absByMaximum,
  averageByBits,
  extremeBySelect,
  saturationByTesting,
  shiftBitByBit,
  zeroCountByPopcount,
} from "../vector/expansions/integers.ts";
import { reductionByHalving } from "../vector/expansions/reductions.ts";
import { type DotForm, dotRules, pairRange, pairSumOf } from "../vector/idioms/dots.ts";
import { type Legalize, legalizer, only } from "../vector/legalize.ts";
import {
  dotBySigns,
  dotBytePairs,
  dotShorts,
  dotSignedBytes,
  dotUnsignedBytes,
  type Primitive,
  partialDot,
} from "./primitives.ts";

const productBy = ({ name, operands, result }: Primitive, more?: Partial<DotForm>): DotForm => ({
  instruction: name,
  bits: bitsOf(result),
  run: bitsOf(result) / bitsOf(operands[0]),
  types: operands.slice(0, 2) as [IntegerType, IntegerType],
  terms: "products",
  ...more,
});

const dots: readonly DotForm[] = [
  productBy(partialDot, { accepts: ([x]) => rangeOf(x).max < 128n }),
  productBy(dotBySigns, { accepts: ([, y]) => rangeOf(y).min > -128n }),
  productBy(dotSignedBytes),
  productBy(dotUnsignedBytes),
  productBy(dotShorts, { narrows: true }),
  productBy(dotBytePairs, { accepts: (operands) => rangeFits(pairRange(operands), "i16") }),
  ...(["i8", "u8", "i16", "u16", "i32", "u32"] as const).map((type) => pairSumOf("pairs", type)),
];

/** The C compiler itself turns an unsigned division by a constant into multiplications. */
export const legal: Legalize = legalizer([
  ...dotRules(dots),
  masksMoveAsBytes,
  selectOfMasks,
  ...commonExpansions,
  reductionByHalving(),
  absByMasking,
  absByMaximum,
  floatExtremeByBits,
  roundingByAdding,
  zeroCountByPopcount,
  ...only((e) => bitsOf(e.type) > 16, saturationByTesting),
  ...only((e) => !b.isBinary(e, "averageUp") || (e.type !== "u8" && e.type !== "u16"), averageByBits),
  ...only((e) => e.lanes === 1 || bitsOf(e.type) === 64, extremeBySelect),
  // No machine that we know shifts narrow lanes by different counts.
  ...only((e) => bitsOf(e.type) < 32, shiftBitByBit),
]);
