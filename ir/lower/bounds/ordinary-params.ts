/**
 * A Param may be anywhere in 32 bits, so an index that adds one may wrap. Such an index is written as a choice between
 * an exact form, for Params of ordinary size, and the general one. The program then gets a copy for the first case.
 */

import { and, boolean, cast, eq, isBinary, max, min } from "../../build.ts";
import type { Expr } from "../../expr.ts";
import { simplify } from "../../simplify/simplify.ts";
import { allExpressions, loopsIn, mapExpressions, type Stmt } from "../../stmt.ts";
import { nodesOf, replacer } from "../../traverse.ts";
import { allOf } from "./checks.ts";
import { ordinarySize } from "./coordinate.ts";

const limited = (param: Expr): Expr => max(min(param, ordinarySize), -ordinarySize);
const isOrdinary = (param: Expr): Expr => eq(limited(param), param);
const isParam = (e: Expr): boolean => e.kind === "variable" && e.role === "argument" && e.type === "i32";

/** Equal to `param` where `paramsAreOrdinary` holds. */
export const ordinaryParam = (param: Expr): Expr => cast("index", limited(param));

export const paramsAreOrdinary = (e: Expr): Expr =>
  [...e.freeVariables]
    .filter(isParam)
    .map(isOrdinary)
    .reduce((a, b) => and(a, b), boolean(true));

/** Only vectors gain much from the copy: their loads are consecutive in it, and gathers in the other. */
export function specialiseOrdinaryParams(root: Stmt): Stmt {
  const tests = nodesOf(allExpressions(root)).filter(
    (e) => isBinary(e, "eq") && isParam(e.args[1]) && e === simplify(isOrdinary(e.args[1])),
  );
  const hasVectors = loopsIn(root).some(({ style }) => style === "vectorized");
  if (tests.length === 0 || !hasVectors) return root;
  const whenTrue = mapExpressions(root, replacer(new Map(tests.map((test) => [test, boolean(true)]))));
  return { kind: "if", condition: allOf(tests), whenTrue, whenFalse: root, rare: true };
}
