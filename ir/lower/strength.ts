/** The last pass: cheaper forms of arithmetic, with no bound left for a back end to meet. */
import { and, constantValue, index, shr } from "../build.ts";
import type { Expr } from "../expr.ts";
import { mapExpressions, type Stmt } from "../stmt.ts";
import { rewriter } from "../traverse.ts";
import { isInteger } from "../types.ts";
import { isPowerOfTwo } from "./bounds/arithmetic.ts";
import type { TargetTraits } from "./pass.ts";

/** Euclidean division by a power of two is a shift, and its remainder a mask, whatever the sign. */
export function strengthReducer(wideIndex = false): (e: Expr) => Expr {
  return rewriter((e) => {
    if (e.kind === "within") return e.args[0];
    if (e.kind === "constant" && e.type === "index" && !wideIndex) return index(Number(e.value) | 0);
    if (e.kind !== "binary" || !isInteger(e.type) || !isPowerOfTwo(e.args[1])) return e;
    const divisor = BigInt(constantValue(e.args[1]) as number);
    return e.op === "div"
      ? shr(e.args[0], divisor.toString(2).length - 1)
      : e.op === "mod"
        ? and(e.args[0], divisor - 1n)
        : e;
  });
}

export const reduceStrength = (root: Stmt, target: TargetTraits): Stmt =>
  mapExpressions(root, strengthReducer(target.wideIndex));
