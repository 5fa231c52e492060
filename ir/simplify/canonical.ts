/**
 * Brings the spellings of one value to one form, so that later passes and back ends need to know only that form. These
 * rules are apart from the simplifier's because they are for what a user wrote, and run once: a back end that spells
 * `min` as a select must not have it turned back.
 */

import { withArgs } from "../build.ts";
import type { Expr } from "../expr.ts";
import { memoised, permanentMemo } from "../traverse.ts";
import { firstOf, type Rule } from "./rule.ts";
import { simplify } from "./simplify.ts";
import { bitRules } from "./spellings/bit-rules.ts";
import { selectRules } from "./spellings/select-rules.ts";
import { sumRules } from "./spellings/sum-rules.ts";
import { widthRules } from "./spellings/width-rules.ts";

export const spellingRules: readonly Rule[] = [...bitRules, ...sumRules, ...selectRules, ...widthRules];

const respell = firstOf(spellingRules);
const forms = permanentMemo<Expr>();

/** An equal expression to which neither these rules nor the simplifier's apply. */
export const canonical: (e: Expr) => Expr = memoised((original) => {
  if (original.type === "index" && !original.readsData) return simplify(original);
  // Should rules ever lead back here, this ends the cycle.
  forms.set(original, original);
  const e = simplify(withArgs(original, original.args.map(canonical)));
  const next = e === original ? respell(e) : e;
  return next ? canonical(next) : e;
}, forms);
