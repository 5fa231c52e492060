/** One side of a sum of products, as the rewrites see it. */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Expr, Variable } from "../../ir/expr.ts";
import { simplify } from "../../ir/simplify/simplify.ts";
import type { Range } from "../../ir/types.ts";
import { type Coding, codingOf, type Inliner } from "./product.ts";

/** A coding whose values are evenly spaced: each is `offset + step * code`. */
export interface Line {
  readonly code: Expr;
  readonly levels: number;
  readonly offset: bigint;
  readonly step: bigint;
}

export interface Operand {
  /** Of the working type. */
  readonly value: Expr;
  /** Added to `value` in every term alike. A form leaves it out. */
  readonly shift?: Expr;
  readonly range: Range;
  /** The Vars that it uses and the other side does not, innermost first: rows or tokens. */
  readonly own: readonly Variable[];
  readonly coding: Coding;
  readonly line: Line;
}

/** Codes with more levels than this are not decoded one by one to see whether they lie on a line. */
const mostLevelsTried = 256;

function lineThrough({ code, levels, decode }: Coding): Line | undefined {
  if (levels > mostLevelsTried) return undefined;
  const values: bigint[] = [];
  for (let level = 0; level < levels; level++) {
    const value = b.constantValue(simplify(decode(b.constant("i32", level))));
    if (value === undefined) return undefined;
    values.push(BigInt(value));
  }
  const [offset, step] = [values[0], (values[1] ?? values[0]) - values[0]];
  return values.every((value, level) => value === offset + step * BigInt(level))
    ? { code, levels, offset, step }
    : undefined;
}

export function operandOf(value: Expr, k: Variable, own: readonly Variable[], inline: Inliner): Operand {
  const range = rangeOf(value);
  const whole: Line = {
    code: b.sub(b.cast("i32", value), range.min),
    levels: Number(range.max - range.min) + 1,
    offset: range.min,
    step: 1n,
  };
  const coding = codingOf(value, new Set([k, ...own]), inline) as Coding;
  return { value, range, own, coding, line: lineThrough(coding) ?? whole };
}

/** Whether the line has no more levels than the operand's code, so that nothing is lost by using it. */
export const isUniform = ({ line, coding }: Operand): boolean => line.levels <= coding.levels;
