import { isBinary } from "../build.ts";
import type { Expr } from "../expr.ts";
import { limits } from "../limits.ts";
import { memoised, permanentMemo } from "../traverse.ts";
import { type Linear, linearForm } from "./linear.ts";
import { rangeOf } from "./range.ts";

const isWide: (term: Expr) => boolean = memoised((term) => {
  const { min, max } = rangeOf(term);
  if (min >= -limits.coordinate && max <= limits.coordinate) return false;
  if (term.kind === "cast" || term.kind === "within") return true;
  if (term.kind !== "select" && !isBinary(term, "min") && !isBinary(term, "max")) return false;
  const choices = term.args.slice(-2).map(linearForm);
  // The bounds of a wide value are the limits of 32 bits, and a select keeps them from being folded away.
  const isLimit = ({ constant }: Linear): boolean => term.kind === "select" && Math.abs(constant) > limits.coordinate;
  return choices.some((choice) => hasWideTerm(choice) || isLimit(choice));
}, permanentMemo());

/** A Param or a datum may be anywhere in 32 bits, so arithmetic that we add to it could overflow. */
export function hasWideTerm(form: Linear): boolean {
  for (const term of form.terms.keys()) if (isWide(term)) return true;
  return false;
}
