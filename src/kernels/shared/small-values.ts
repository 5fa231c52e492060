/** Rounding multiplies each value by `limit / peak`, which overflows for a peak near the least floats. */
import { cast, type Expr, f32, select } from "../../core.ts";
import { loggedAs } from "../../support/logs.ts";

/** `limit / peak`, or 0 where that would overflow, so that such a block rounds to zeros. */
export function gainFor(limit: number, peak: Expr<"f32">): Expr<"f32"> {
  const quotient = cast(f32, limit).div(peak);
  return loggedAs(select(peak.gt(limit * 2 ** -128), quotient, 0), quotient);
}

/**
 * For a method that also adds up the unrounded values, where zeros would leave half a result. A value and its peak both
 * go through this, which keeps their ratio exactly and the gain finite, at the cost of a product for each value.
 */
export const magnified = (value: Expr<"f32">, peak: Expr<"f32">): Expr<"f32"> =>
  loggedAs(value.mul(select(peak.lt(2 ** -100), cast(f32, 2 ** 64), 1)), value);
