/** Finds what an instruction that narrows its lanes can do on the way: saturate, shift and round. */

import { cannotWrap } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import { rangeOfType, type Type } from "../../../ir/types.ts";

/** `e` without the clamps to the bounds of `type`, which saturation makes needless. `accepts` may keep some. */
export function withoutClamps(e: Expr, type: Type, accepts: (inner: Expr) => boolean = () => true): Expr {
  const [inner, limit] = e.args;
  if (e.kind !== "binary" || (e.op !== "min" && e.op !== "max")) return e;
  const end = rangeOfType(type)[e.op === "min" ? "max" : "min"];
  return b.constantValue(limit) === Number(end) && accepts(inner) ? withoutClamps(inner, type, accepts) : e;
}

export interface RightShift {
  readonly value: Expr;
  readonly count: number;
  /** Whether half was added first. */
  readonly rounds: boolean;
}

/** `e` as a value that is shifted right by a constant. */
export function asRightShift(e: Expr): RightShift | undefined {
  const count = b.isBinary(e, "shr") ? Number(b.constantValue(e.args[1])) : 0;
  if (!(count >= 1)) return undefined;
  const [value] = e.args;
  const rounds = b.isBinary(value, "add") && cannotWrap(value) && b.constantValue(value.args[1]) === 2 ** (count - 1);
  return { value: rounds ? value.args[0] : value, count, rounds };
}
