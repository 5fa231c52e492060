/** Small sums on digits, ranges and widths, which every form needs. */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import { integerType, type Range, rangeFits, rangeOfType, type Type } from "../../ir/types.ts";

/** The widest entry of a table. It leaves room in 32 bits for the sums that build one. */
export const mostEntryBits = 24;

export const sumOf = (terms: readonly Expr[]): Expr => terms.reduce((x, y) => b.add(x, y));
/** Digit number `position` of an `i32`. */
export const digitOf = (e: Expr, radix: number, position: number): Expr => b.mod(b.div(e, radix ** position), radix);

/** `e` in the narrowest type of at least `leastBits` that holds it. */
export function narrowest(e: Expr, leastBits = 8): Expr {
  const types = [8, 16].flatMap((bits) =>
    bits < leastBits ? [] : [integerType(false, bits), integerType(true, bits)],
  );
  return b.cast(types.find((type) => rangeFits(rangeOf(e), type)) ?? "i32", e);
}

/** Bits that hold every value from 0 to `most`. */
export const bitsFor = (most: number | bigint): number => most.toString(2).length;

export const rangeText = ({ min, max }: Range): string => `[${min}, ${max}]`;

/** How many terms in `range` a type can add up. */
export function capacityOf(type: Type, { min, max }: Range): number {
  const room = rangeOfType(type);
  const counts = [max > 0n ? room.max / max : Infinity, min < 0n ? room.min / min : Infinity];
  return Math.min(...counts.map(Number), limits.coordinate);
}

/** The most digits of `levels` that have at most `entries` combinations. */
export const largestGroup = (levels: number, entries: number): number =>
  Math.floor(Math.log2(entries + 0.5) / Math.log2(Math.max(levels, 2)));
