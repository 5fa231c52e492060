/** Selects, and the minima, maxima and magnitudes that they can stand for. */

import { beforeWidening, rangeOf } from "../../analysis/range.ts";
import * as b from "../../build.ts";
import type { Expr } from "../../expr.ts";
import { bitsOf, isSigned, rangeOfType } from "../../types.ts";
import { type Rule, rule } from "../rule.ts";
import { extremeIn, magnitudeIn, thresholdsOf } from "./extremes.ts";
import { comesFrom, eitherOrder, integerRule, isBit, numberOf, placesOf, withConstant, wraps } from "./shapes.ts";
import { asSum, cancel, fromSum } from "./sums.ts";

/** A rule for a select of any type whose condition compares a user's integers. */
const conditionRule = (name: string, apply: (condition: Expr, whenTrue: Expr, whenFalse: Expr) => Expr | false): Rule =>
  rule(name, ["select"], ({ lanes, args: [condition, whenTrue, whenFalse] }) => {
    const compares = lanes === 1 && condition.args.length > 0 && wraps(condition.args[0].type);
    return compares && apply(condition, whenTrue, whenFalse);
  });

const isSignOf = (sign: Expr, e: Expr): boolean =>
  placesOf(sign, "shr") === BigInt(bitsOf(e.type) - 1) && sign.args[0] === e;

export const selectRules: readonly Rule[] = [
  integerRule("select-as-extreme", ["select"], extremeIn),
  integerRule("select-as-magnitude", ["select"], magnitudeIn),
  integerRule("select-as-distance", ["select"], (e) => {
    const found = thresholdsOf(e).find(
      ({ value, bound, below, above }) =>
        value.type === e.type &&
        cancel(e.type, [below, 1n], [above, 1n]) &&
        cancel(e.type, [above, 1n], [value, -1n], [bound, 1n]),
    );
    return found && b.sub(b.max(found.value, found.bound), b.min(found.value, found.bound));
  }),
  integerRule("greater-of-opposites", ["max"], (e) => {
    const [x, y] = e.args;
    return isSigned(e.type) && cancel(e.type, [x, 1n], [y, 1n]) && b.unary("abs", x.depth <= y.depth ? x : y);
  }),
  integerRule("magnitude-by-sign", ["sub"], ({ type, args: [flipped, sign] }) => {
    const found = b.isBinary(flipped, "xor") && eitherOrder(flipped).find(([x, s]) => s === sign && isSignOf(s, x));
    return isSigned(type) && found && b.unary("abs", found[0]);
  }),
  rule("clamp-in-order", ["min"], (e) => {
    const outer = withConstant(e, "min");
    const inner = outer && withConstant(outer[0], "max");
    return outer && inner && inner[1] <= outer[1] && b.max(b.min(inner[0], outer[1]), inner[1]);
  }),
  conditionRule("select-by-equality", (condition, whenTrue, whenFalse) => {
    const [x, y = b.constantLike(x, 0)] = condition.args;
    if (b.isBinary(condition, "ne") || condition.kind === "cast") return b.select(b.eq(x, y), whenFalse, whenTrue);
    const isZero = b.eq(x, 0);
    if (b.isBinary(condition, "eq")) return numberOf(y) === 1n && isBit(x) && b.select(isZero, whenFalse, whenTrue);
    const isBelowOne = b.isBinary(condition, "lt") && numberOf(y) === 1n && rangeOf(x).min >= 0n;
    return isBelowOne && b.select(isZero, whenTrue, whenFalse);
  }),
  conditionRule("select-by-less", (condition, whenTrue, whenFalse) => {
    const [x, y] = condition.args;
    if (b.isBinary(condition, "le")) return b.select(b.lt(y, x), whenFalse, whenTrue);
    const least = b.isBinary(condition, "lt") && numberOf(y) === undefined ? numberOf(x) : undefined;
    return least !== undefined && least < rangeOfType(x.type).max && b.select(b.lt(y, least + 1n), whenFalse, whenTrue);
  }),
  integerRule("select-of-bit", ["select"], ({ type, args: [condition, ...sides] }) => {
    const [ofZero, ofOne] = sides.map(numberOf);
    const [bit, zero] = condition.args;
    const testsBit = b.isBinary(condition, "eq") && wraps(bit.type) && numberOf(zero) === 0n && isBit(bit);
    if (!testsBit || ofZero === undefined || ofOne === undefined || (ofOne - ofZero) ** 2n > 4n) return undefined;
    return fromSum({ type, terms: new Map([[beforeWidening(bit), ofOne - ofZero]]), constant: ofZero });
  }),
  integerRule("scaled-condition", ["add", "sub", "mul", "neg", "cast"], (e) => {
    const sum = asSum(e);
    const [[term, step] = []] = sum?.terms.size === 1 ? sum.terms : [];
    if (!sum || step === undefined || term?.kind !== "cast" || term.args[0].type !== "bool") return undefined;
    return b.select(term.args[0], b.constant(e.type, sum.constant + step), b.constant(e.type, sum.constant));
  }),
  integerRule("select-of-opposites", ["select"], (e) => {
    const [condition, x, y] = e.args;
    const [value, sign] = x.depth <= y.depth ? [x, 1] : [y, -1];
    // Only a narrow factor has a multiplication that is as cheap as the select.
    const isNarrow = value.readsData && isSigned(e.type) && comesFrom(Math.min(bitsOf(e.type) / 2, 16), value);
    if (!isNarrow || !condition.readsData || !cancel(e.type, [x, 1n], [y, 1n])) return undefined;
    return b.mul(b.select(condition, b.constant(e.type, sign), b.constant(e.type, -sign)), value);
  }),
];
