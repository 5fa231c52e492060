import { difference, fromLinear, partitionTerms } from "../analysis/linear.ts";
import { hasWideTerm } from "../analysis/wide.ts";
import { add, div, index, isBinary, sub } from "../build.ts";
import type { Expr, Variable } from "../expr.ts";
import { simplify } from "./simplify.ts";

/** The values of a loop variable for which a condition holds: those from `begin` on, or those before `end`. */
export type Solution =
  { readonly begin: Expr; readonly end?: undefined } | { readonly end: Expr; readonly begin?: undefined };

/** Solves a comparison that is linear in `variable`. */
export function solve(condition: Expr, variable: Variable): Solution | undefined {
  const strict = isBinary(condition, "lt");
  if (!(strict || isBinary(condition, "le")) || condition.args[0].type !== "index" || condition.readsData)
    return undefined;
  const [moving, still] = partitionTerms(difference(condition.args[0], condition.args[1]), (term) =>
    term.freeVariables.has(variable),
  );
  const slope = moving.terms.get(variable);
  if (!slope || moving.terms.size > 1 || hasWideTerm(still)) return undefined;
  // Now slope × variable + rest <= 0.
  const rest = add(fromLinear(still), strict ? 1 : 0);
  if (slope > 0) return { end: simplify(div(sub(index(slope), rest), slope)) };
  return { begin: simplify(div(add(rest, -slope - 1), -slope)) };
}
