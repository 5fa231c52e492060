import type { BinaryOp, Expr, UnaryOp } from "../expr.ts";

export type Operator = BinaryOp | UnaryOp | Exclude<Expr["kind"], "binary" | "unary">;

/** A rewrite that keeps the value of every lane. It may assume nothing about having run after other rules. */
export interface Rule {
  readonly name: string;
  /** The operators that it looks at; absent, all of them. */
  readonly on?: readonly Operator[];
  readonly apply: (e: Expr) => Expr | undefined | false;
}

export const operatorOf = (e: Expr): Operator => (e.kind === "binary" || e.kind === "unary" ? e.op : e.kind);

export const rule = (name: string, on: Rule["on"], apply: Rule["apply"]): Rule => ({ name, on, apply });

/** Applies the first of `rules` that changes an expression. */
export function firstOf(rules: readonly Rule[]): (e: Expr) => Expr | undefined {
  const byOperator = new Map<Operator, readonly Rule[]>();
  const rulesFor = (operator: Operator): readonly Rule[] => {
    const found = rules.filter((each) => !each.on || each.on.includes(operator));
    byOperator.set(operator, found);
    return found;
  };
  return (e) => {
    const operator = operatorOf(e);
    for (const { apply } of byOperator.get(operator) ?? rulesFor(operator)) {
      const result = apply(e);
      if (result && result !== e) return result;
    }
    return undefined;
  };
}
