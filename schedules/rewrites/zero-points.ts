/** The terms that zero points add to a sum of products. */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { sumOf } from "./arithmetic.ts";
import type { Rewriting } from "./rewriting.ts";

/** For the forms that multiply unsigned codes: from the sum of the codes' products to that of the values'. */
export function withZeroPoints(r: Rewriting, productsOfCodes: Expr): Expr {
  const { weights, activations, terms } = r.sum;
  const [w, a] = [weights.line, activations.line];
  return sumOf([
    b.mul(productsOfCodes, w.step * a.step),
    r.total(weights, w.code, w.step * a.offset),
    r.total(activations, a.code, a.step * w.offset),
    r.scaled(terms, w.offset * a.offset),
  ]);
}

/** From the sum that a form gives to the one that was written, with its scale and its shifts. */
export function withScaleAndShifts(r: Rewriting, products: Expr): Expr {
  const { weights, activations, terms, scale } = r.sum;
  const added = [
    weights.shift && b.mul(weights.shift, r.total(activations, activations.value, 1n)),
    activations.shift && b.mul(activations.shift, r.total(weights, weights.value, 1n)),
    weights.shift && activations.shift && b.mul(b.mul(weights.shift, activations.shift), b.cast(r.type, terms)),
  ].filter((each) => each !== undefined);
  const whole = b.mul(sumOf([products, ...added]), scale);
  // An empty sum reads nothing. Scales, shifts and totals therefore stand in a sum of one term or none.
  return rangeOf(terms).min > 0n ? whole : b.reduce("add", [r.domain("once", b.min(terms, 1))], whole);
}
