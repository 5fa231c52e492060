/** Simplifies statements: their expressions, conditions that the loops settle, and loops of one iteration or none. */

import { difference } from "../analysis/linear.ts";
import { decide, type Facts, factsInside, factsOf, provesAtMost } from "../analysis/prove.ts";
import { boolean, constant, isBinary, min } from "../build.ts";
import type { Expr, Variable } from "../expr.ts";
import { advance } from "../progress.ts";
import {
  type If,
  isNothing,
  type Loop,
  mapChildren,
  mapExpressions,
  mapOwnExpressions,
  nothing,
  type Stmt,
} from "../stmt.ts";
import { rewriter, substituter } from "../traverse.ts";
import { isFloat } from "../types.ts";
import { simplify } from "./simplify.ts";
import { solve } from "./solve.ts";

export const withValues = (stmt: Stmt, values: ReadonlyMap<Variable, Expr>): Stmt =>
  values.size === 0 ? stmt : mapExpressions(stmt, substituter(values));

/** Bounds that only bounds inference needed would otherwise look like edges to partition. */
export const dropSymbolicBounds = (root: Stmt): Stmt =>
  mapExpressions(
    root,
    rewriter((e) => (e.kind === "within" && e.args.slice(1).some((end) => end.kind !== "constant") ? e.args[0] : e)),
  );

/** The arguments that a condition fixes, as `specialize` often does. */
export function valuesImplied(condition: Expr): [Variable, Expr][] {
  if (isBinary(condition, "and")) return condition.args.flatMap(valuesImplied);
  if (condition.kind === "variable") return [[condition, boolean(true)]];
  if (!isBinary(condition, "eq")) return [];
  const [left, right] = condition.args;
  const subject = left.kind === "cast" && left.type === "index" && left.args[0].type === "i32" ? left.args[0] : left;
  const fixes = subject.kind === "variable" && subject.role === "argument" && !isFloat(subject.type);
  return fixes && right.kind === "constant" ? [[subject, constant(subject.type, right.value)]] : [];
}

function simplifyIf(stmt: If, facts: Facts): Stmt {
  const truth = decide(stmt.condition, facts);
  if (truth !== undefined) return simplifyStmt(truth ? stmt.whenTrue : (stmt.whenFalse ?? nothing), facts);
  const whenTrue = simplifyStmt(withValues(stmt.whenTrue, new Map(valuesImplied(stmt.condition))), [
    ...facts,
    ...factsOf(stmt.condition),
  ]);
  const whenFalse = stmt.whenFalse && simplifyStmt(stmt.whenFalse, facts);
  if (whenFalse && !isNothing(whenFalse)) return { ...stmt, whenTrue, whenFalse };
  return isNothing(whenTrue) ? nothing : { ...stmt, whenTrue, whenFalse: undefined };
}

function simplifyLoop(loop: Loop, facts: Facts): Stmt {
  const { variable, begin, end } = loop;
  if (provesAtMost(end, begin, facts)) return nothing;
  const count = difference(end, begin);
  if (count.terms.size === 0 && count.constant === 1 && !begin.readsData) {
    const body = simplifyStmt(withValues(loop.body, new Map([[variable, begin]])), facts);
    // The loop is what says that the code is at an edge.
    return loop.rare && !isNothing(body) ? { ...loop, body } : body;
  }
  const body = simplifyStmt(loop.body, [...facts, ...factsInside(loop)]);
  // A guard with a constant solution shortens the loop, which lets a vector have just the lanes that are valid.
  const limit = body.kind === "if" && !body.whenFalse ? solve(body.condition, variable)?.end : undefined;
  if (body.kind === "if" && limit?.kind === "constant")
    return simplifyLoop({ ...loop, end: simplify(min(end, limit)), body: body.whenTrue }, facts);
  return isNothing(body) ? nothing : { ...loop, body };
}

export function simplifyStmt(original: Stmt, facts: Facts = []): Stmt {
  advance();
  const stmt = mapOwnExpressions(original, simplify);
  if (stmt.kind === "if") return simplifyIf(stmt, facts);
  if (stmt.kind === "loop") return simplifyLoop(stmt, facts);
  const inner = mapChildren(stmt, (child) => simplifyStmt(child, facts));
  return "body" in inner && inner.kind !== "block" && isNothing(inner.body) ? nothing : inner;
}
