import { withArgs } from "../build.ts";
import type { Expr } from "../expr.ts";
import { memoised, permanentMemo } from "../traverse.ts";
import { indexRules } from "./index-rules.ts";
import { firstOf, type Rule } from "./rule.ts";
import { valueRules } from "./value-rules.ts";
import { vectorRules } from "./vector-rules.ts";

export const rules: readonly Rule[] = [...valueRules, ...indexRules, ...vectorRules];

const applyRule = firstOf(rules);

const simplified = permanentMemo<Expr>();

/** An equal expression to which no rule applies. It needs no context, since a variable carries its own range. */
export const simplify: (e: Expr) => Expr = memoised((original) => {
  const e = withArgs(original, original.args.map(simplify));
  if (e !== original) return simplify(e);
  // Should rules ever lead back here, this ends the cycle.
  simplified.set(e, e);
  const result = applyRule(e);
  return result ? simplify(result) : e;
}, simplified);
