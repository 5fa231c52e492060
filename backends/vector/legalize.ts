/**
 * The vector middle end. A target lists rules: the idioms that it has instructions for, and the expansions of the
 * operators that it lacks. Selection asks for the legal form of each node that it meets, so it can still match the
 * operands as they were written.
 */

import type { Expr } from "../../ir/expr.ts";
import { type Operator, operatorOf, type Rule, rule } from "../../ir/simplify/rule.ts";
import { permanentMemo } from "../../ir/traverse.ts";

/** An equal expression to whose last operator no rule applies. */
export type Legalize = (e: Expr) => Expr;

/** The same rule, for only some expressions. */
export const only = (applies: (e: Expr) => boolean, ...rules: readonly Rule[]): Rule[] =>
  rules.map(({ name, on, apply }) => rule(name, on, (e) => applies(e) && apply(e)));

export const isScalar = (e: Expr): boolean => e.lanes === 1;
export const isVector = (e: Expr): boolean => e.lanes > 1;

/** Earlier rules win. The answers last as long as the expressions do, so make one for each kind of machine. */
export function legalizer(rules: readonly Rule[]): Legalize {
  const byOperator = new Map<Operator, readonly Rule[]>();
  const rulesFor = (operator: Operator): readonly Rule[] => {
    const found = byOperator.get(operator) ?? rules.filter(({ on }) => !on || on.includes(operator));
    byOperator.set(operator, found);
    return found;
  };
  const forms = permanentMemo<Expr>();
  const compute = (e: Expr): Expr => {
    for (const { apply } of rulesFor(operatorOf(e))) {
      const result = apply(e);
      if (result && result !== e) return legal(result);
    }
    return e;
  };
  const legal: Legalize = (e) => {
    if (!forms.has(e)) forms.set(e, compute(e));
    return forms.get(e) as Expr;
  };
  return legal;
}
