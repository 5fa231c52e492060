/** Finds a remainder that is written as what a quotient leaves over. */

import { rangeOf } from "../../analysis/range.ts";
import { cast, constant, isBinary, mod } from "../../build.ts";
import type { Expr } from "../../expr.ts";
import { bitsOf, rangeOfType } from "../../types.ts";
import { eitherOrder, exponentOf, numberOf, placesOf, sameValue, withConstant, wraps } from "./shapes.ts";
import { asSum, fromSum, type Sum, sumOf } from "./sums.ts";

/** A term that, times `scale`, is `dividend / divisor * divisor`. */
interface RoundedDown {
  readonly dividend: Expr;
  readonly divisor: Expr;
  readonly scale: bigint;
}

function roundedDown(term: Expr, bits: number): RoundedDown | undefined {
  if (!wraps(term.type)) return undefined;
  const by = (dividend: Expr, divisor: bigint, scale: bigint): RoundedDown | undefined =>
    divisor > 1n && divisor <= rangeOfType(term.type).max
      ? { dividend, divisor: constant(term.type, divisor), scale }
      : undefined;
  const [places, masked] = [placesOf(term, "shr"), withConstant(term, "and")];
  const divisor = places !== undefined ? 1n << places : isBinary(term, "div") ? numberOf(term.args[1]) : undefined;
  if (divisor !== undefined) return by(term.args[0], divisor, divisor);
  if (masked) {
    const unit = BigInt.asUintN(bitsOf(term.type), -masked[1]);
    return exponentOf(unit) === undefined ? undefined : by(masked[0], unit, 1n);
  }
  if (!isBinary(term, "mul") || bitsOf(term.type) < bits) return undefined;
  // A divisor of 0 would leave the dividend, where a remainder is 0.
  const [quotient] =
    eitherOrder(term).find(([a, b]) => isBinary(a, "div") && sameValue(a.args[1], b) && rangeOf(b).min > 0n) ?? [];
  return quotient && { dividend: quotient.args[0], divisor: quotient.args[1], scale: 1n };
}

/** `sum` without `factor` times `part`, if it has exactly that much of each of the part's terms. */
function without(sum: Sum, part: Expr, factor: bigint): Sum | undefined {
  const taken = sumOf(sum.type, [[part, factor]]);
  if (!taken || taken.terms.size === 0) return undefined;
  if ([...taken.terms].some(([term, coefficient]) => sum.terms.get(term) !== coefficient)) return undefined;
  const terms = new Map([...sum.terms].filter(([term]) => !taken.terms.has(term)));
  return { ...sum, terms, constant: sum.constant - taken.constant };
}

/** `sum` with `next` in the place of the term `old`. */
function replacing(sum: Sum, old: Expr, next: Expr, coefficient: bigint): Expr {
  const terms = new Map([...sum.terms].filter(([term]) => term !== old));
  return fromSum({ ...sum, terms: terms.set(next, (terms.get(next) ?? 0n) + coefficient) });
}

export interface WithRemainder {
  readonly remainder: Expr;
  readonly whole: Expr;
}

/** A sum in which `x - x / d * d` stands, with `x % d` there instead. */
export function withRemainder(e: Expr): WithRemainder | undefined {
  const sum = asSum(e);
  if (!sum || [...sum.terms.values()].includes(0n)) return undefined;
  for (const [term, coefficient] of sum.terms) {
    const found = roundedDown(term, bitsOf(e.type));
    if (!found || coefficient % found.scale !== 0n) continue;
    const factor = -coefficient / found.scale;
    const rest = without(sum, found.dividend, factor);
    if (!rest) continue;
    const remainder = mod(found.dividend, cast(found.dividend.type, found.divisor));
    return { remainder, whole: replacing(rest, term, remainder, factor) };
  }
  return undefined;
}
