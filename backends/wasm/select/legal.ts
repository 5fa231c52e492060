/** What wasm has instructions for, as rules of the vector middle end. */

import { rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import { bitsOf } from "../../../ir/types.ts";
import { commonExpansions } from "../../vector/expansions/common.ts";
import { divisionByConstant, divisionThroughFloats } from "../../vector/expansions/division.ts";
import {
  absByMaximum,
  averageByBits,
  extremeBySelect,
  negationBySubtracting,
  saturationByTesting,
  shiftBitByBit,
  zeroCountByPopcount,
} from "../../vector/expansions/integers.ts";
import { type DotForm, dotRules, pairSumOf } from "../../vector/idioms/dots.ts";
import type { Factors } from "../../vector/idioms/operands.ts";
import { isScalar, isVector, type Legalize, legalizer, only } from "../../vector/legalize.ts";
import type { WasmOptions } from "../abi.ts";

const isSmall = ([, y]: Factors): boolean => rangeOf(y).min >= 0n;

/** The relaxed products are defined only if the second factor has its top bit clear. */
const relaxedDot = (instruction: string, bits: number): DotForm => ({
  instruction,
  bits,
  run: bits / 8,
  types: ["i8", "i8"],
  terms: "products",
  accepts: isSmall,
});

export const quadDotAdd = "i32x4.relaxed_dot_i8x16_i7x16_add_s";

const standardDots: readonly DotForm[] = [
  { instruction: "i32x4.dot_i16x8_s", bits: 32, run: 2, types: ["i16", "i16"], terms: "products", narrows: true },
  ...(["i8", "u8", "i16", "u16"] as const).map((type) => pairSumOf("extadd_pairwise", type)),
];

const lacksLanes = (e: Expr): boolean => e.lanes === 1 || bitsOf(e.type) > 16;
const hasAverage = (e: Expr): boolean =>
  b.isBinary(e, "averageUp") && !lacksLanes(e) && e.args.every((arg) => rangeOf(arg).min >= 0n);

const legalizerWith = (...dots: DotForm[]): Legalize =>
  legalizer([
    ...dotRules([...dots, ...standardDots]),
    ...commonExpansions,
    divisionByConstant(64),
    ...only(isScalar, negationBySubtracting, absByMaximum, extremeBySelect),
    ...only(isVector, zeroCountByPopcount, divisionThroughFloats),
    ...only((e) => e.args[1].kind !== "constants", shiftBitByBit),
    ...only(lacksLanes, saturationByTesting),
    ...only((e) => !hasAverage(e), averageByBits),
  ]);

const pairDot = relaxedDot("i16x8.relaxed_dot_i8x16_i7x16_s", 16);
const [standard, relaxed, withQuads] = [[], [pairDot], [relaxedDot(quadDotAdd, 32), pairDot]].map((dots) =>
  legalizerWith(...dots),
);

export const legalizerFor = ({ relaxedSimd, quadDot }: WasmOptions): Legalize =>
  !relaxedSimd ? standard : quadDot ? withQuads : relaxed;
