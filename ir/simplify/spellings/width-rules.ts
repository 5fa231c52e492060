/** Arithmetic that is written in wider lanes only so that it cannot overflow, and the operators that need none. */

import { cannotWrap, rangeOf } from "../../analysis/range.ts";
import * as b from "../../build.ts";
import type { Expr } from "../../expr.ts";
import { bitsOf, type IntegerType, integerType, isSigned, rangeFits, rangeOfType, type Type } from "../../types.ts";
import type { Rule } from "../rule.ts";
import { thresholdsOf } from "./extremes.ts";
import { comesFrom, converted, eitherOrder, integerRule, numberOf, placesOf, withConstant, wraps } from "./shapes.ts";
import { asSum, cancel, exactRange, type Sum } from "./sums.ts";

const laneTypes: readonly IntegerType[] = ["u8", "i8", "u16", "i16", "u32", "i32"];

/** The types narrower than `wide` in which all of `operands` could be computed, narrowest first. */
const narrowTypes = (wide: Type, operands: readonly Expr[]): IntegerType[] =>
  laneTypes.filter(
    (type) =>
      bitsOf(type) < bitsOf(wide) &&
      operands.every((operand) => rangeFits(rangeOf(operand), type) && comesFrom(bitsOf(type), operand)),
  );

/** `e` as a sum of one or two terms, if it does not wrap. */
function shortSum(e: Expr): Sum | undefined {
  const sum = wraps(e.type) ? asSum(e) : undefined;
  return sum && sum.terms.size > 0 && sum.terms.size <= 2 && rangeFits(exactRange(sum), e.type) ? sum : undefined;
}

/** What a sum adds and what it subtracts, if it scales nothing. A constant comes last. */
function operandsOf({ type, terms, constant }: Sum): { added: Expr[]; subtracted: Expr[] } | undefined {
  const parts = [...terms];
  if (constant !== 0n)
    parts.push(constant < 0n ? [b.constant(type, -constant), -1n] : [b.constant(type, constant), 1n]);
  const [added, subtracted] = [1n, -1n].map((sign) => parts.flatMap(([term, each]) => (each === sign ? [term] : [])));
  return added.length + subtracted.length === parts.length ? { added, subtracted } : undefined;
}

const inLanes = (
  wide: Type,
  type: Type,
  op: "addSaturating" | "subSaturating" | "average" | "averageUp",
  [x, y]: readonly Expr[],
): Expr => b.cast(wide, b.binary(op, b.cast(type, x), b.cast(type, y)));

/** A clamp that ends inside a narrow type cannot tell a wide sum from one that saturates there. */
function saturating(e: Expr): Expr | undefined {
  const clamps: Expr[] = [];
  let inner = e;
  while (clamps.length < 2 && (b.isBinary(inner, "min") || b.isBinary(inner, "max"))) {
    if (numberOf(inner.args[1]) === undefined) return undefined;
    clamps.push(inner);
    inner = inner.args[0];
  }
  const sum = shortSum(inner);
  const { added = [], subtracted = [] } = (sum && operandsOf(sum)) ?? {};
  const operands = [...added, ...subtracted];
  if (!sum || added.length === 0 || operands.length !== 2) return undefined;
  const type = narrowTypes(e.type, operands).find((each) => rangeFits(rangeOf(e), each));
  if (!type || rangeFits(exactRange(sum), type)) return undefined;
  const saturated = inLanes(e.type, type, subtracted.length > 0 ? "subSaturating" : "addSaturating", operands);
  return clamps.reduceRight((value, clamp) => b.withArgs(clamp, [value, clamp.args[1]]), saturated);
}

/** Whether `e` is `(x ^ y) >> 1` and `other` is `x op y`. */
function halfOfDifferent(e: Expr, other: Expr, op: "and" | "or"): boolean {
  const [different] = e.args;
  if (placesOf(e, "shr") !== 1n || !b.isBinary(different, "xor") || !b.isBinary(other, op)) return false;
  return eitherOrder(different).some(([x, y]) => x === other.args[0] && y === other.args[1]);
}

const roundingShift = (x: Expr, places: bigint): Expr => b.add(b.shr(x, places), b.and(b.shr(x, places - 1n), 1));

export const widthRules: readonly Rule[] = [
  integerRule("product-in-its-result-type", ["cast"], ({ type, args: [product] }) => {
    return b.isBinary(product, "mul") && wraps(product.type) && converted(type, product);
  }),
  integerRule("clamped-sum-as-saturating", ["min", "max"], saturating),
  integerRule("guarded-sum-as-saturating", ["select"], (e) => {
    if (isSigned(e.type)) return undefined;
    for (const { value, bound, gap, below, above } of thresholdsOf(e)) {
      if (value.type !== e.type) continue;
      if (numberOf(below) === 0n && cancel(e.type, [above, 1n], [value, -1n], [bound, 1n]))
        return b.binary("subSaturating", value, bound);
      const hasWrapped = gap === 1n && b.isBinary(value, "add") && value.args.includes(bound);
      if (hasWrapped && above === value && numberOf(below) === rangeOfType(e.type).max)
        return b.binary("addSaturating", value.args[0], value.args[1]);
    }
    return undefined;
  }),
  integerRule("limited-operand-as-saturating", ["add", "sub"], (e) => {
    if (isSigned(e.type)) return undefined;
    const besides = (choice: Expr, op: "min" | "max", known: Expr): Expr | undefined =>
      b.isBinary(choice, op) ? eitherOrder(choice).find(([, each]) => each === known)?.[0] : undefined;
    for (const [x, y] of b.isBinary(e, "add") ? eitherOrder(e) : []) {
      const addend = b.isBinary(y, "min") && besides(y, "min", b.not(x));
      if (addend) return b.binary("addSaturating", x, addend);
    }
    const [x, y] = e.args;
    const [from, taken] = b.isBinary(e, "sub") ? [besides(x, "max", y), besides(y, "min", x)] : [];
    return from ? b.binary("subSaturating", from, y) : taken && b.binary("subSaturating", x, taken);
  }),
  integerRule("halved-sum-as-average", ["shr"], (e) => {
    const sum = placesOf(e, "shr") === 1n ? shortSum(e.args[0]) : undefined;
    const { added = [] } = (sum && operandsOf({ ...sum, constant: 0n })) ?? {};
    if (!sum || added.length !== 2 || (sum.constant !== 0n && sum.constant !== 1n)) return undefined;
    const [type] = narrowTypes(e.type, added);
    const op = sum.constant === 1n ? "averageUp" : "average";
    return type && !rangeFits(exactRange(sum), type) && inLanes(e.type, type, op, added);
  }),
  integerRule("bitwise-average", ["add", "sub"], (e) => {
    const [op, shared] = b.isBinary(e, "add") ? (["average", "and"] as const) : (["averageUp", "or"] as const);
    const orders = b.isBinary(e, "add") ? eitherOrder(e) : [e.args];
    const [both] = orders.find(([x, y]) => halfOfDifferent(y, x, shared)) ?? [];
    return both && b.binary(op, both.args[0], both.args[1]);
  }),
  integerRule("rounding-shift-with-room", ["add"], (e) => {
    const [x] = e.args[0].args;
    const places = placesOf(e.args[0], "shr");
    if (!places) return undefined;
    const halfBit = withConstant(e.args[1], "and");
    const below = places === 1n ? x : b.shr(x, places - 1n);
    const raised = b.add(x, 1n << (places - 1n));
    if (halfBit?.[0] !== below || halfBit[1] !== 1n || !cannotWrap(raised)) return undefined;
    return narrowTypes(e.type, [x]).every((type) => rangeFits(rangeOf(raised), type)) && b.shr(raised, places);
  }),
  integerRule("rounding-shift-without-room", ["shr"], (e) => {
    const places = placesOf(e, "shr");
    const [x, half] = e.args[0].args;
    if (!places || !b.isBinary(e.args[0], "add") || numberOf(half) !== 1n << (places - 1n) || !cannotWrap(e.args[0]))
      return undefined;
    const [type] = narrowTypes(e.type, [x]);
    if (!type || places >= bitsOf(type) || rangeFits(rangeOf(e.args[0]), type)) return undefined;
    return b.cast(e.type, roundingShift(b.cast(type, x), places));
  }),
  integerRule("narrow-distance", ["abs"], (e) => {
    const sum = isSigned(e.type) ? shortSum(e.args[0]) : undefined;
    const { added = [], subtracted = [] } = (sum && operandsOf(sum)) ?? {};
    if (!sum || added.length !== 1 || subtracted.length !== 1) return undefined;
    const [type] = narrowTypes(e.type, [...added, ...subtracted]);
    if (!type || rangeFits(exactRange(sum), integerType(true, bitsOf(type)))) return undefined;
    const [x, y] = [added[0], subtracted[0]].map((each) => b.cast(type, each));
    return b.sub(b.cast(e.type, b.max(x, y)), b.cast(e.type, b.min(x, y)));
  }),
];
