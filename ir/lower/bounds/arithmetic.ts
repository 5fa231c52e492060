/** What a user's `i32` arithmetic is evidently meant to be. */

import { rangeOf } from "../../analysis/range.ts";
import { binary, constant, constantValue, div, isBinary, mod, mul, sub } from "../../build.ts";
import type { Domain, Expr, Variable } from "../../expr.ts";
import { limits } from "../../limits.ts";
import { memoised, permanentMemo } from "../../traverse.ts";
import type { Scalar } from "../../types.ts";
import { ordinarySize } from "./coordinate.ts";

const isPower = (value: Scalar): boolean => value > 0 && (BigInt(value) & (BigInt(value) - 1n)) === 0n;
/** For an expression of an integer type. */
export const isPowerOfTwo = (e: Expr): boolean => isPower(constantValue(e) ?? 0);

/** Spells shifts, masks and negations of an `i32` as the arithmetic that they are. */
export function asArithmetic(e: Expr): Expr {
  const [a, b] = e.args;
  if (e.kind === "unary") {
    const negated = sub(constant("i32", 0), a);
    return e.op === "neg" ? negated : e.op === "not" ? sub(negated, 1) : e;
  }
  if (e.kind !== "binary") return e;
  if (e.op === "and" && a.kind === "constant" && b.kind !== "constant") return asArithmetic(binary("and", b, a));
  if (e.op === "shl") return b.kind === "constant" ? mul(a, 1 << Number(b.value)) : e;
  if (b.kind !== "constant") return e;
  const value = Number(b.value);
  if (e.op === "shr" && (value & 31) < 31) return div(a, 1 << value);
  if (e.op !== "and" || Math.abs(value) > limits.coordinate) return e;
  return isPower(value + 1) ? mod(a, value + 1) : isPower(-value) ? mul(div(a, -value), -value) : e;
}

const isLarge = (e: Expr): boolean => rangeOf(e).max >= 2 ** 22 || rangeOf(e).min <= -(2 ** 22);

/** A large constant factor is there to mix bits, as in a hash, and the arithmetic around it is meant to wrap. */
const mixesBits: (e: Expr) => boolean = memoised((e) => {
  if (e.kind !== "binary") return false;
  return e.args.some((arg) => isLarge(arg) && (arg.kind === "constant" ? isBinary(e, "mul") : mixesBits(arg)));
}, permanentMemo());

const usesParam: (e: Expr) => boolean = memoised((e) => e.kind === "param" || e.args.some(usesParam), permanentMemo());

type Domains = (variable: Variable) => Domain | undefined;

/** An RDom moves with a Param in its minimum. */
const movesWithParam = (e: Expr, domainOf: Domains): boolean =>
  usesParam(e) ||
  [...e.freeVariables].flatMap((each) => domainOf(each) ?? []).some(({ min }) => movesWithParam(min, domainOf));

/** The range of (x + offset) / 2 is half of i32's. That is no bound to use while an exact one can be had. */
export const isOnlyNearlyBounded = (e: Expr, domainOf: Domains): boolean =>
  (!e.readsData || movesWithParam(e, domainOf)) &&
  (rangeOf(e).min < 0n || rangeOf(e).max >= ordinarySize) &&
  !mixesBits(e);
