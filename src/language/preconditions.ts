/** Builds and checks a condition that a Func sets on the sizes of a run. */
import { AlgorithmError } from "../../ir/errors.ts";
import type { FuncDef, Precondition } from "../../ir/expr.ts";
import { nodesOf } from "../../ir/traverse.ts";
import { badArgument, describeDefinition, describeExpr } from "./describe.ts";
import { operandOfType } from "./operands.ts";

export function definePrecondition(func: FuncDef, condition: unknown, message: unknown): Precondition {
  const where = `a requirement of ${describeDefinition(func)}`;
  const holds = operandOfType(condition, "bool", where);
  if (typeof message !== "string" || message === "") throw badArgument(where, "a message", message);
  const stray = nodesOf([holds]).find(
    ({ kind, type }) => ["variable", "call", "reduce"].includes(kind) || (type !== "i32" && type !== "bool"),
  );
  if (!stray) return { holds, message };
  throw new AlgorithmError(
    "bad-argument",
    `In ${where}, only extents, Params and constants of type i32 can be compared, not ${describeExpr(stray)}.`,
  );
}
