import { compilerBug } from "../errors.ts";
import type { Expr, Variable } from "../expr.ts";
import { memoised } from "../traverse.ts";
import type { Scalar } from "../types.ts";
import { foldBinary, foldBitcast, foldCast, foldUnary } from "./fold.ts";

/** The element-wise operator `e` on values of its operands, or undefined if `e` is not one. */
export function applyOperator(e: Expr, [a, b, c]: readonly Scalar[]): Scalar | undefined {
  switch (e.kind) {
    case "cast":
      return foldCast(e.type, e.args[0].type, a);
    case "bitcast":
      return foldBitcast(e.type, e.args[0].type, a);
    case "unary":
      return foldUnary(e.op, e.type, a);
    case "binary":
      return foldBinary(e.op, e.args[0].type, a, b);
    case "select":
      return a ? b : c;
    case "within":
      return a;
    default:
      return undefined;
  }
}

/** Evaluates scalar expressions that read no data, such as a program's checks and sizes. `index` is exact. */
export function evaluator(valueFor: (variable: Variable) => Scalar): (e: Expr) => Scalar {
  const evaluate: (e: Expr) => Scalar = memoised((e) => {
    if (e.kind === "constant") return e.value;
    if (e.kind === "variable") return valueFor(e);
    const value = applyOperator(e, e.args.map(evaluate));
    if (value === undefined) throw compilerBug(`a size depends on a ${e.kind}`);
    return value;
  });
  return evaluate;
}
