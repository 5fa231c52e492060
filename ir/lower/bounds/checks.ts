import { and, boolean, index, le, not, or } from "../../build.ts";
import { type BitloomError, InputError, quoted, ScheduleError } from "../../errors.ts";
import type { Expr } from "../../expr.ts";
import type { Check } from "../../program.ts";
import type { Interval } from "../../simplify/interval.ts";
import { simplify } from "../../simplify/simplify.ts";

export const allOf = (conditions: readonly Expr[]): Expr =>
  simplify(conditions.reduce((a, b) => and(a, b), boolean(true)));
export const anyOf = (conditions: readonly Expr[]): Expr =>
  simplify(conditions.reduce((a, b) => or(a, b), boolean(false)));

export const contains = (outer: Interval, inner: Interval): Expr =>
  and(le(outer.low, inner.low), le(inner.high, outer.high));
export const numbersBetween = (least: number, greatest: number): Interval => ({
  low: index(least),
  high: index(greatest),
});

type Evaluate = (e: Expr) => number;

export interface Requirement {
  /** It must hold only when this does. */
  readonly when: Expr;
  readonly holds: Expr;
  /** A schedule is to blame when another schedule would run. */
  readonly blame: "input" | "schedule";
  readonly code: string;
  readonly summary: string;
  readonly message: (evaluate: Evaluate) => string;
}

export const spanText = ({ low, high }: Interval, evaluate: Evaluate): string =>
  `from ${evaluate(low)} to ${evaluate(high)}`;
export const namesText = (names: Iterable<string>): string => [...names].map(quoted).join(" and ");

/** The conditions that a run must meet, in the order in which to check them. */
export class Checks {
  readonly list: Check[] = [];
  private readonly known = new Set<Expr>();

  require({ when, holds, blame, code, summary, message }: Requirement): void {
    const condition = simplify(or(not(when), holds));
    if (condition === boolean(true) || this.known.has(condition)) return;
    this.known.add(condition);
    const error = (evaluate: Evaluate): BitloomError =>
      new (blame === "input" ? InputError : ScheduleError)(code, message(evaluate));
    this.list.push({ holds: condition, code, summary, error });
  }
}
