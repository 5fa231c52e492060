/**
 * Shifts and masks. A constant scales by `mul`, so that sums and products see it. A field is `(word >> count) & mask`.
 */

import { beforeWidening, rangeOf } from "../../analysis/range.ts";
import { add, and, cast, isBinary, mul, or, shl, shr, sub } from "../../build.ts";
import type { Expr } from "../../expr.ts";
import { bitsOf, isSigned } from "../../types.ts";
import { type Rule, rule } from "../rule.ts";
import { eitherOrder, exponentOf, integerRule, multipleOf, numberOf, placesOf, withConstant, wraps } from "./shapes.ts";

/** n, if `e` is `1 << n`. */
const placeOfOne = (e: Expr): Expr | undefined =>
  isBinary(e, "shl") && numberOf(e.args[0]) === 1n ? e.args[1] : undefined;

/** The greatest power of two that is known to divide `e`. */
function alignmentOf(e: Expr): bigint {
  const source = beforeWidening(e);
  const [, factor = 1n] = multipleOf(source) ?? withConstant(source, "and") ?? [];
  return factor & -factor;
}

/** The unit of one operand, if the other lies wholly below it. */
function spacingOf(e: Expr): bigint | undefined {
  const areApart = ([high, low]: readonly Expr[]): boolean =>
    rangeOf(low).min >= 0n && rangeOf(low).max < alignmentOf(high);
  const [high] = eitherOrder(e).find(areApart) ?? [];
  return high && alignmentOf(high);
}

const farApart = 256n;

export const bitRules: readonly Rule[] = [
  integerRule("shift-as-multiple", ["shl"], (e) => {
    const places = placesOf(e, "shl");
    // In a signed type, the last power of two is negative.
    return places !== undefined && places < bitsOf(e.type) - Number(isSigned(e.type)) && mul(e.args[0], 1n << places);
  }),
  integerRule("multiple-of-multiple", ["mul"], (e) => {
    const outer = multipleOf(e);
    const inner = outer && multipleOf(outer[0]);
    return outer && inner && mul(inner[0], inner[1] * outer[1]);
  }),
  integerRule("division-as-shift", ["div", "mod"], (e) => {
    const [dividend, divisor] = e.args;
    const count = exponentOf(numberOf(divisor)) ?? (rangeOf(divisor).min > 0n ? placeOfOne(divisor) : undefined);
    return count !== undefined && (isBinary(e, "div") ? shr(dividend, count) : and(dividend, sub(divisor, 1)));
  }),
  integerRule("product-as-shift", ["mul"], (e) => {
    const found = eitherOrder(e).find(([, power]) => placeOfOne(power));
    return found && shl(found[0], found[1].args[1]);
  }),
  integerRule("mask-after-shift", ["shr"], (e) => {
    const [places, masked] = [placesOf(e, "shr"), withConstant(e.args[0], "and")];
    // A field that is cut further is seldom read for one part alone, so it stays whole.
    if (places === undefined || !masked || isBinary(masked[0], "shr")) return undefined;
    return and(shr(masked[0], places), masked[1] >> places);
  }),
  integerRule("mask-of-mask", ["and"], (e) => {
    const outer = withConstant(e, "and");
    const inner = outer && withConstant(outer[0], "and");
    return outer && inner && and(inner[0], inner[1] & outer[1]);
  }),
  integerRule("down-and-up-as-mask", ["mul"], (e) => {
    const [shifted, factor] = multipleOf(e) ?? [];
    const places = shifted && placesOf(shifted, "shr");
    return shifted && places !== undefined && factor === 1n << places && and(shifted.args[0], -factor);
  }),
  integerRule("up-and-down-as-field", ["shr"], (e) => {
    const [down, [word, factor] = []] = [Number(placesOf(e, "shr")), multipleOf(e.args[0])];
    const up = exponentOf(factor) ?? Infinity;
    const mask = (): bigint => (1n << BigInt(bitsOf(e.type) - down)) - 1n;
    return word && !isSigned(e.type) && up <= down && and(shr(word, down - up), mask());
  }),
  integerRule("mask-under-truncation", ["cast"], (e) => {
    const masked = wraps(e.args[0].type) && bitsOf(e.type) < bitsOf(e.args[0].type) && withConstant(e.args[0], "and");
    return masked && BigInt.asIntN(bitsOf(e.type), masked[1]) === -1n && cast(e.type, masked[0]);
  }),
  // A byte can scale as it is added. Fields further apart are only moved into place.
  integerRule(
    "near-fields-by-sum",
    ["or", "xor"],
    (e) => (spacingOf(e) ?? farApart) < farApart && add(e.args[0], e.args[1]),
  ),
  integerRule("far-fields-by-or", ["add", "xor"], (e) => {
    const areFields = e.args.every((arg) => arg.readsData && rangeOf(arg).min === 0n);
    return areFields && (spacingOf(e) ?? 0n) >= farApart && or(e.args[0], e.args[1]);
  }),
  rule("division-as-exact-reciprocal", ["div"], ({ type, args: [dividend, divisor] }) => {
    const value = type === "f32" && divisor.kind === "constant" ? Number(divisor.value) : Number.NaN;
    const exponent = Math.round(Math.log2(Math.abs(value)));
    return Math.abs(exponent) < 127 && 2 ** exponent === Math.abs(value) && mul(dividend, 1 / value);
  }),
];
