/** Sums, differences and negations. All of these hold under wrapping. */

import { beforeWidening, rangeOf } from "../../analysis/range.ts";
import { add, binary, cast, constantLike, div, isBinary, mul, sub, unary } from "../../build.ts";
import type { Binary, Expr } from "../../expr.ts";
import { isSigned, rangeOfType } from "../../types.ts";
import type { Rule } from "../rule.ts";
import { withRemainder } from "./remainders.ts";
import { eitherOrder, exponentOf, integerRule, numberOf, sameValue, withConstant, wraps } from "./shapes.ts";
import { asSum, fromSum } from "./sums.ts";

const negated = (e: Expr): Expr | undefined => (e.kind === "unary" && e.op === "neg" ? e.args[0] : undefined);

/** The dividend and positive constant divisor of a remainder or a low mask. */
function remainderOf(term: Expr): readonly [Expr, bigint] | undefined {
  const masked = withConstant(term, "and");
  if (masked) return exponentOf(masked[1] + 1n) === undefined ? undefined : [masked[0], masked[1] + 1n];
  const divisor = isBinary(term, "mod") ? numberOf(term.args[1]) : undefined;
  return divisor !== undefined && divisor > 0n ? [term.args[0], divisor] : undefined;
}

/** The ways to read `e` as a factor times the rest. */
function factorings(e: Expr): (readonly Expr[])[] {
  const [product, scale] = withConstant(e, "mul") ?? [e];
  const pairs = isBinary(product, "mul") ? eitherOrder(product) : [];
  return [
    ...pairs.map(([factor, rest]) => [factor, scale === undefined ? rest : mul(rest, scale)]),
    scale === undefined ? [e, constantLike(e, 1)] : [product, constantLike(e, scale)],
  ];
}

export const sumRules: readonly Rule[] = [
  integerRule("remainder-written-out", ["add", "sub"], (e) => withRemainder(e)?.whole),
  integerRule("without-its-remainder", ["sub"], (e) => {
    const term = beforeWidening(e.args[1]);
    const [dividend, divisor] = (wraps(term.type) && remainderOf(term)) || [];
    if (!dividend || !divisor || divisor > rangeOfType(term.type).max || !sameValue(e.args[0], dividend)) return false;
    return mul(cast(e.type, div(dividend, divisor)), divisor);
  }),
  // Before like terms are collected, which would spread the steps of Horner's rule over all of their terms.
  integerRule("sum-with-itself", ["add"], ({ args: [a, b] }) => a === b && mul(a, 2)),
  integerRule("like-terms", ["add", "sub"], (e) => {
    const sum = asSum(e);
    // A term that cancels stays, since what it reads must still be checked.
    if (!sum || [...sum.terms.values()].includes(0n)) return undefined;
    return sum.written > sum.terms.size + Number(sum.constant !== 0n) && fromSum(sum);
  }),
  integerRule("common-factor-of-sum", ["add", "sub"], (e) => {
    const [left, right] = e.args.map(factorings);
    for (const [factor, a] of left) {
      const [, b] = (numberOf(factor) === undefined && right.find(([other]) => other === factor)) || [];
      if (b) return mul(binary((e as Binary).op, a, b), factor);
    }
    return undefined;
  }),
  integerRule("narrower-factor-first", ["mul"], ({ args: [a, b] }) => {
    const [x, y] = [a, b].map(rangeOf);
    const excess = x.max - x.min - (y.max - y.min) || x.min - y.min;
    return a.readsData && b.readsData && excess > 0n && mul(b, a);
  }),
  integerRule("negation", ["sub", "mul"], (e) => {
    if (isBinary(e, "sub")) return numberOf(e.args[0]) === 0n && unary("neg", e.args[1]);
    return numberOf(e.args[1]) === -1n && unary("neg", e.args[0]);
  }),
  integerRule("negative-addend", ["add", "sub"], (e) => {
    for (const [a, b] of isBinary(e, "add") ? eitherOrder(e) : [e.args]) {
      const value = numberOf(b) ?? 0n;
      const opposite = value < 0n && value > rangeOfType(e.type).min ? constantLike(b, -value) : negated(b);
      if (opposite) return (isBinary(e, "add") ? sub : add)(a, opposite);
    }
    return undefined;
  }),
  integerRule("complement", ["xor", "sub"], (e) => {
    const ones = isSigned(e.type) ? -1n : rangeOfType(e.type).max;
    const [mask, value] = isBinary(e, "sub") ? e.args : e.args.toReversed();
    return numberOf(mask) === ones && unary("not", value);
  }),
];
