/** Finds the factors of a product that is not written as one, such as `select(w, a, -a)` or `w * a - a`. */

import { beforeWidening, cannotWrap, rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { gcd } from "../../ir/numbers.ts";
import { simplify } from "../../ir/simplify/simplify.ts";
import { eitherOrder, isBit, numberOf, wraps } from "../../ir/simplify/spellings/shapes.ts";
import { replacer } from "../../ir/traverse.ts";
import { bitsOf, isFloat, type Type } from "../../ir/types.ts";
import { type Inliner, workingType } from "./product.ts";

/** Operators and calls that are opened in one term. */
const mostSteps = 256;
/** Operators that may stand between two bits and what is made of them. */
const deepestBit = 6;

/** Splits two lists of factors into those that both have, and the rest of each. Zero has every factor. */
function shared(left: readonly Expr[], right: readonly Expr[]): (readonly Expr[])[] {
  const isZero = (factors: readonly Expr[]): boolean => factors.some((factor) => numberOf(factor) === 0n);
  if (isZero(left)) return [right, left, []];
  if (isZero(right)) return [left, [], right];
  const [both, onlyLeft, onlyRight]: Expr[][] = [[], [], [...right]];
  for (const factor of left) {
    const at = onlyRight.indexOf(factor);
    if (at < 0) onlyLeft.push(factor);
    else both.push(...onlyRight.splice(at, 1));
  }
  return [both, onlyLeft, onlyRight];
}

/** The innermost values of 0 or 1 that decide `e`, if such values do. */
function bitsDeciding(e: Expr, depth = deepestBit): Expr[] | undefined {
  if (e.kind === "constant") return [];
  const opens = depth > 0 && ["cast", "unary", "binary", "select"].includes(e.kind);
  const inner = opens ? e.args.map((arg) => bitsDeciding(arg, depth - 1)) : [undefined];
  if (!inner.includes(undefined)) return [...new Set((inner as Expr[][]).flat())];
  return !isFloat(e.type) && isBit(e) ? [e] : undefined;
}

/** A function of two bits, such as `select(w == a, 1, -1)`, is a product if the rows of its table are in proportion. */
function factorsOfTable(e: Expr): Expr[] | undefined {
  const bits = bitsDeciding(e);
  if (bits?.length !== 2) return undefined;
  const entry = (...values: number[]): number =>
    Number(numberOf(simplify(replacer(new Map(bits.map((bit, i) => [bit, b.constant(bit.type, values[i])])))(e))));
  const rows = [0, 1].map((row) => [entry(row, 0), entry(row, 1)]);
  const [[p, q], [r, s]] = rows;
  const model = rows.find((row) => row.some(Boolean));
  if (!model || !rows.flat().every((value) => Math.abs(value) < 2 ** 24) || p * s !== q * r) return undefined;
  const right = model.map((value) => value / gcd(Math.abs(model[0]), Math.abs(model[1])));
  const column = right.findIndex(Boolean);
  return [rows.map((row) => row[column] / right[column]), right].map(([ofZero, ofOne], i) =>
    b.add(b.mul(b.cast(e.type, bits[i]), ofOne - ofZero), ofZero),
  );
}

/** Whether `e` is all ones or all zeros. */
const isMask = (e: Expr): boolean => rangeOf(e).min === -1n && rangeOf(e).max === 0n;

/** Factors of the working type whose product equals `root` in the low bits that `type` has. */
export function hiddenFactorsOf(root: Expr, type: Type, inline: Inliner): Expr[] {
  const working = workingType(type);
  const whole = (e: Expr): Expr =>
    numberOf(e) === undefined ? b.cast(working, e) : b.constant(working, numberOf(e) as bigint);
  const [one, minusOne] = [1, -1].map((value) => b.constant(working, value));
  const product = (factors: readonly Expr[]): Expr =>
    factors.length > 0 ? factors.reduce((x, y) => b.mul(x, y)) : one;
  let steps = 0;

  const around = (sides: readonly Expr[], join: (x: Expr, y: Expr) => Expr): Expr[] | undefined => {
    const [both, left, right] = shared(visit(sides[0]), visit(sides[1]));
    return both.some((factor) => factor.readsData) ? [...both, join(product(left), product(right))] : undefined;
  };
  const opened = (e: Expr): Expr[] | undefined => {
    const [x, y] = e.args;
    if (e.kind === "cast") return wraps(x.type) ? visit(x) : undefined;
    if (e.kind === "select") return around(e.args.slice(1), (p, q) => b.select(x, p, q));
    if (e.kind === "unary") return e.op === "neg" ? [minusOne, ...visit(x)] : undefined;
    if (e.kind !== "binary") return undefined;
    if (e.op === "mul") return e.args.flatMap(visit);
    if (e.op === "shl") return [...visit(x), b.shl(one, b.and(whole(y), bitsOf(e.type) - 1))];
    for (const [value, mask] of e.op === "and" ? eitherOrder(e) : []) {
      if (isMask(mask)) return [...visit(value), whole(b.and(mask, 1))];
    }
    // (a ^ mask) - mask negates without a branch.
    for (const [value, mask] of e.op === "sub" && b.isBinary(x, "xor") ? eitherOrder(x) : []) {
      if (mask === y && isMask(mask)) return [...visit(value), b.sub(one, b.mul(whole(b.and(mask, 1)), 2))];
    }
    return e.op === "add" || e.op === "sub" ? around(e.args, (p, q) => b.binary(e.op, p, q)) : undefined;
  };
  const visit = (given: Expr): Expr[] => {
    const e = beforeWidening(given);
    if (++steps > mostSteps) return [whole(e)];
    const body = e.kind === "call" && wraps(e.type) ? inline(e) : undefined;
    if (body) return visit(body);
    const keepsLowBits = wraps(e.type) && (bitsOf(e.type) >= bitsOf(type) || cannotWrap(e));
    return (keepsLowBits ? opened(e) : undefined) ?? factorsOfTable(whole(e)) ?? [whole(e)];
  };
  return visit(root);
}
