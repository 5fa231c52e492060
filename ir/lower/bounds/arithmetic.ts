/** What a user's `i32` arithmetic is evidently meant to be. */

import { ordersOf } from "../../analysis/conditions.ts";
import { rangeOf } from "../../analysis/range.ts";
import { add, binary, constant, constantValue, div, isBinary, mod, mul, select, sub } from "../../build.ts";
import type { Domain, Expr, Variable } from "../../expr.ts";
import { limits } from "../../limits.ts";
import { extremeIn, magnitudeIn } from "../../simplify/spellings/extremes.ts";
import { memoised, permanentMemo, rewriter } from "../../traverse.ts";
import type { Scalar } from "../../types.ts";
import { ordinarySize } from "./coordinate.ts";

const isPower = (value: Scalar): boolean => value > 0 && (BigInt(value) & (BigInt(value) - 1n)) === 0n;
/** For an expression of an integer type. */
export const isPowerOfTwo = (e: Expr): boolean => isPower(constantValue(e) ?? 0);

/** A select as the minimum, maximum, clamp or magnitude of `i32` values that it is. */
const asExtreme: (e: Expr) => Expr = memoised((e) => {
  if (e.kind !== "select" || e.type !== "i32") return e;
  const inner = select(e.args[0], asExtreme(e.args[1]), asExtreme(e.args[2]));
  const found = extremeIn(inner) ?? magnitudeIn(inner);
  return found && found.kind !== "cast" ? found : e;
}, permanentMemo());

/** Spells shifts, masks, negations and selects of an `i32` as the arithmetic that they are. */
export function asArithmetic(e: Expr): Expr {
  const [a, b] = e.args;
  if (e.kind === "select") return asExtreme(e);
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

/** The sides of a select, changed only where they are not chosen, and so that their bounds heed its condition. */
export const sidesWhenChosen = ({ args: [condition, ...sides] }: Expr): Expr[] =>
  sides.map((side, i) => {
    const held = new Map<Expr, Expr>();
    for (const { lesser, greater, gap } of ordersOf(condition, i === 0)) {
      if (lesser.type !== "i32" || lesser.readsData === greater.readsData) continue;
      if (lesser.readsData) held.set(lesser, binary("min", held.get(lesser) ?? lesser, sub(greater, gap)));
      else held.set(greater, binary("max", held.get(greater) ?? greater, add(lesser, gap)));
    }
    // A select does not guard a read, so indices stay as they are.
    const isRead = (e: Expr): boolean =>
      !held.has(e) && (e.kind === "call" || e.kind === "self" || e.kind === "reduce");
    return rewriter((e, original) => held.get(original) ?? e, isRead)(side);
  });

const isLarge = (e: Expr): boolean => rangeOf(e).max >= 2 ** 22 || rangeOf(e).min <= -(2 ** 22);

/** A large constant factor is there to mix bits, as in a hash, and the arithmetic around it is meant to wrap. */
const mixesBits: (e: Expr) => boolean = memoised((e) => {
  if (e.kind !== "binary") return false;
  return e.args.some((arg) => isLarge(arg) && (arg.kind === "constant" ? isBinary(e, "mul") : mixesBits(arg)));
}, permanentMemo());

export const usesParam: (e: Expr) => boolean = memoised(
  (e) => e.kind === "param" || e.args.some(usesParam),
  permanentMemo(),
);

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
