/** Float operators that C has only in its library, or with another meaning, spelled in those that it has. */
import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";

const signBit = -(2 ** 31);
const bitsIn = (x: Expr): Expr => b.bitcast("i32", x);
const negated = (x: Expr): Expr => b.unary("neg", x);

export const floatAbs = (x: Expr): Expr => b.bitcast("f32", b.and(bitsIn(x), ~signBit));

const withSignOf = (model: Expr, x: Expr): Expr => b.bitcast("f32", b.or(bitsIn(x), b.and(bitsIn(model), signBit)));

/** The two choices differ only for a NaN or for two zeros, and then their bits together are the answer. */
export function floatExtreme(op: "min" | "max", x: Expr, y: Expr): Expr {
  if (op === "max") return negated(floatExtreme("min", negated(x), negated(y)));
  return b.bitcast("f32", b.or(bitsIn(b.select(b.lt(y, x), y, x)), bitsIn(b.select(b.lt(x, y), x, y))));
}

/** From here on every float is whole, so adding this rounds a smaller one to even. */
const firstWithoutFraction = 2 ** 23;

export function floatRounding(op: "round" | "floor" | "ceil", x: Expr): Expr {
  const size = floatAbs(x);
  const nearestSize = b.sub(b.add(size, firstWithoutFraction), firstWithoutFraction);
  const nearest = withSignOf(x, b.select(b.lt(size, firstWithoutFraction), nearestSize, size));
  if (op === "round") return nearest;
  if (op === "floor") return b.select(b.lt(x, nearest), b.sub(nearest, 1), nearest);
  return withSignOf(x, b.select(b.lt(nearest, x), b.add(nearest, 1), nearest));
}
