/** The expansions that every target wants. A target's own rules come before them. */

import * as b from "../../../ir/build.ts";
import { type Rule, rule } from "../../../ir/simplify/rule.ts";
import { isScalar, only } from "../legalize.ts";
import { booleanArithmetic, castToBool } from "./booleans.ts";
import { remainderFromQuotient, signedFromUnsigned } from "./division.ts";
import {
  absOfNonNegative,
  averageByBits,
  complementByXor,
  narrowCountInWords,
  narrowTruncation,
  saturationByTesting,
} from "./integers.ts";

const gatherOfOneLane = rule("gather-of-one-lane", ["gather"], (e) => {
  const [base, offset] = e.args.map((arg) => b.cast("index", arg));
  return e.kind === "gather" && b.load(e.buffer, b.add(base, offset));
});

export const commonExpansions: readonly Rule[] = [
  castToBool,
  booleanArithmetic,
  narrowTruncation,
  absOfNonNegative,
  remainderFromQuotient,
  signedFromUnsigned,
  ...only(isScalar, gatherOfOneLane, complementByXor, narrowCountInWords, saturationByTesting, averageByBits),
];
