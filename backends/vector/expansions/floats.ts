/** Float operators for a target that has only the four basic ones, comparisons and selects. */

import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import { type Operator, operatorOf, rule } from "../../../ir/simplify/rule.ts";
import { bitsIn, signBitOf } from "./float-bits.ts";

const negated = (x: Expr): Expr => b.unary("neg", x);

const withSignOf = (model: Expr, x: Expr): Expr => b.bitcast("f32", b.or(bitsIn(x), signBitOf(model)));

/** The two choices differ only for a NaN or for two zeros, and then their bits together are the answer. */
function floatExtreme(op: Operator, x: Expr, y: Expr): Expr {
  if (op === "max") return negated(floatExtreme("min", negated(x), negated(y)));
  return b.bitcast("f32", b.or(bitsIn(b.select(b.lt(y, x), y, x)), bitsIn(b.select(b.lt(x, y), x, y))));
}

/** From here on every float is whole, so adding this rounds a smaller one to even. */
const firstWithoutFraction = 2 ** 23;

function floatRounding(op: Operator, x: Expr): Expr {
  const size = b.unary("abs", x);
  const nearestSize = b.sub(b.add(size, firstWithoutFraction), firstWithoutFraction);
  const nearest = withSignOf(x, b.select(b.lt(size, firstWithoutFraction), nearestSize, size));
  if (op === "round") return nearest;
  if (op === "floor") return b.select(b.lt(x, nearest), b.sub(nearest, 1), nearest);
  return withSignOf(x, b.select(b.lt(nearest, x), b.add(nearest, 1), nearest));
}

export const floatExtremeByBits = rule(
  "float-extreme-by-bits",
  ["min", "max"],
  (e) => e.type === "f32" && floatExtreme(operatorOf(e), e.args[0], e.args[1]),
);

export const roundingByAdding = rule("rounding-by-adding", ["round", "floor", "ceil"], (e) =>
  floatRounding(operatorOf(e), e.args[0]),
);
