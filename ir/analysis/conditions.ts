import type { Expr } from "../expr.ts";
import { isInteger } from "../types.ts";

/** `lesser + gap <= greater`, for two integers. */
export interface Order {
  readonly lesser: Expr;
  readonly greater: Expr;
  readonly gap: 0n | 1n;
}

/** What follows for a user's integers if a condition `holds`, or if it does not. */
export function ordersOf(condition: Expr, holds: boolean, depth = 4): Order[] {
  if (depth === 0 || (condition.kind !== "unary" && condition.kind !== "binary")) return [];
  const { op, args } = condition;
  if (op === "not" || op === (holds ? "and" : "or"))
    return args.flatMap((arg) => ordersOf(arg, holds !== (op === "not"), depth - 1));
  if ((op !== "lt" && op !== "le") || !isInteger(args[0].type) || args[0].type === "index") return [];
  const [lesser, greater] = holds ? args : args.toReversed();
  return [{ lesser, greater, gap: (op === "lt") === holds ? 1n : 0n }];
}
