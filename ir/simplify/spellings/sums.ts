/** A short sum of a user's integers, as its terms and their coefficients. Unlike a `Linear`, it sees through widening. */

import { beforeWidening, cannotWrap, rangeOf } from "../../analysis/range.ts";
import { add, cast, constant, isBinary, mul, sub, unary } from "../../build.ts";
import type { Expr } from "../../expr.ts";
import { bitsOf, type Range, type Type } from "../../types.ts";
import { multipleOf, numberOf, wraps } from "./shapes.ts";

/** It equals the expression in the low bits that `type` has. A term's coefficient is 0 where it has cancelled. */
export interface Sum {
  readonly type: Type;
  readonly terms: ReadonlyMap<Expr, bigint>;
  readonly constant: bigint;
  /** How many terms and constants were written. */
  readonly written: number;
}

/** A longer sum is likely to share its parts with others, which regrouping would undo. */
const mostSteps = 20;

/** The sum of each part times its factor, in `type`. */
export function sumOf(type: Type, parts: readonly (readonly [Expr, bigint])[]): Sum | undefined {
  const terms = new Map<Expr, bigint>();
  const signed = (value: bigint): bigint => BigInt.asIntN(bitsOf(type), value);
  let [total, written, steps] = [0n, 0, 0];
  const visit = (given: Expr, factor: bigint): void => {
    if (++steps > mostSteps) return;
    const e = beforeWidening(given);
    const opens = wraps(e.type) && (bitsOf(e.type) >= bitsOf(type) || cannotWrap(e));
    const [value, multiple] = [numberOf(e), opens && multipleOf(e)];
    if (multiple) visit(multiple[0], factor * multiple[1]);
    else if (opens && e.kind === "unary" && e.op === "neg") visit(e.args[0], -factor);
    else if (opens && (isBinary(e, "add") || isBinary(e, "sub"))) {
      visit(e.args[0], factor);
      visit(e.args[1], isBinary(e, "add") ? factor : -factor);
    } else {
      written++;
      if (value === undefined) terms.set(e, signed((terms.get(e) ?? 0n) + factor));
      else total = signed(total + value * factor);
    }
  };
  for (const [part, factor] of parts) visit(part, factor);
  return steps > mostSteps ? undefined : { type, terms, constant: total, written };
}

export const asSum = (e: Expr): Sum | undefined => sumOf(e.type, [[e, 1n]]);

/** Whether the parts cancel, in `type`. */
export function cancel(type: Type, ...parts: (readonly [Expr, bigint])[]): boolean {
  const sum = sumOf(type, parts);
  return sum?.constant === 0n && [...sum.terms.values()].every((coefficient) => coefficient === 0n);
}

/** Bounds on a sum that is taken without wrapping. */
export function exactRange({ terms, constant: offset }: Sum): Range {
  let [min, max] = [offset, offset];
  for (const [term, coefficient] of terms) {
    const range = rangeOf(term);
    min += coefficient * (coefficient > 0n ? range.min : range.max);
    max += coefficient * (coefficient > 0n ? range.max : range.min);
  }
  return { min, max };
}

/** What is added comes first, so that an unsigned sum does not pass below zero on its way. */
export function fromSum({ type, terms, constant: offset }: Omit<Sum, "written">): Expr {
  const parts = [...terms].map(([term, coefficient]) => {
    const size = coefficient < 0n ? -coefficient : coefficient;
    return { coefficient, value: size === 1n ? cast(type, term) : mul(cast(type, term), size) };
  });
  parts.push({ coefficient: offset, value: constant(type, offset < 0n ? -offset : offset) });
  let total: Expr | undefined;
  for (const { coefficient, value } of parts) if (coefficient > 0n) total = total ? add(total, value) : value;
  for (const { coefficient, value } of parts) {
    if (coefficient < 0n) total = total ? sub(total, value) : unary("neg", value);
  }
  return total ?? constant(type, 0);
}
