/** Finds dot products: sums of neighbouring lanes whose terms are narrow values, or products of two. */

import { beforeWidening, cannotWrap, rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import { type Rule, rule } from "../../../ir/simplify/rule.ts";
import { bitsOf, type IntegerType, isInteger, type Range, rangeFits, type Type } from "../../../ir/types.ts";
import { runOf } from "../lanes.ts";
import {
  type Factors,
  factorsOf,
  isIntegerCast,
  narrowed,
  operandsFor,
  type Signature,
  withoutSignCasts,
} from "./operands.ts";

/** An instruction that multiplies narrow lanes and sums each run of neighbours into one wider lane. */
export interface DotForm {
  /** What the `dot` node calls it, for the back end. */
  readonly instruction: string;
  /** The width of a sum. */
  readonly bits: number;
  readonly run: number;
  readonly types: Signature;
  /** The terms that it is worth using for. A plain term is taken as a product with 1. */
  readonly terms: "products" | "plain" | "any";
  /** It is worth using even if its operands must first be narrowed from the lanes in which they were computed. */
  readonly narrows?: true;
  readonly accepts?: (operands: Factors) => boolean;
}

/** An instruction that adds each two neighbouring lanes of `type` in one lane of twice the width. */
export const pairSumOf = (instruction: string, type: IntegerType): DotForm => ({
  instruction,
  bits: 2 * bitsOf(type),
  run: 2,
  types: [type, type],
  terms: "plain",
});

interface Match {
  readonly form: DotForm;
  readonly operands: Factors;
}

/** Bounds on the sum of two products of these factors. */
export function pairRange([x, y]: readonly Expr[]): Range {
  const { min, max } = rangeOf(b.mul(b.cast("i64", x), b.cast("i64", y)));
  return { min: 2n * min, max: 2n * max };
}

/** A product that was widened counts only if it was exact. */
function productIn(term: Expr): readonly Expr[] | undefined {
  const [whole, factors] = [withoutSignCasts(term), factorsOf(term)];
  if (factors[0] !== whole) return factors;
  const inner = beforeWidening(whole);
  return b.isBinary(inner, "mul") && cannotWrap(inner) ? inner.args : undefined;
}

const narrowedAnyhow = (e: Expr, type: Type): Expr | undefined =>
  narrowed(e, type) ?? (rangeFits(rangeOf(e), type) ? b.cast(type, e) : undefined);

/** The first form that sums the start of each run of `run` lanes of `term` into lanes of `bits` bits. */
function matchOf(forms: readonly DotForm[], term: Expr, run: number, bits = bitsOf(term.type)): Match | undefined {
  const readings = [
    ["plain", productIn(term)],
    ["products", [withoutSignCasts(term), b.constantLike(term, 1)]],
  ] as const;
  for (const [excluded, factors] of readings) {
    for (const form of forms) {
      if (!factors || form.terms === excluded || form.bits !== bits || run % form.run !== 0) continue;
      const fitting = operandsFor(factors, form.types, form.narrows ? narrowedAnyhow : narrowed);
      const operands = fitting.find((each) => form.accepts?.(each) ?? true);
      if (operands) return { form, operands };
    }
  }
  return undefined;
}

const sum = (terms: Expr, lanes: number): Expr => b.reduceLanes("add", terms, lanes);
const isSum = (e: Expr): boolean => b.isBinary(e, "add") || b.isBinary(e, "sub");

/** How deep into a sum of several vectors the search for dot products goes. */
const deepestTerm = 64;

/** The rules that turn integer sums across lanes into a target's dot products. Its best forms come first. */
export function dotRules(forms: readonly DotForm[]): Rule[] {
  const onSums = (name: string, apply: (e: Expr, term: Expr, run: number) => Expr | undefined | false): Rule =>
    rule(name, ["reduceLanes"], (e) => {
      const isPairable = e.kind === "reduceLanes" && e.op === "add" && isInteger(e.type) && runOf(e) % 2 === 0;
      return isPairable && apply(e, e.args[0], runOf(e));
    });

  /** The same terms as `term`, in its type, if it is an exact sum of two vectors that was then widened. */
  const widenedFirst = (term: Expr): Expr | undefined => {
    const inner = beforeWidening(withoutSignCasts(term));
    if (!isSum(inner) || bitsOf(inner.type) === bitsOf(term.type) || !cannotWrap(inner)) return undefined;
    const operands = inner.args.map((arg) => b.cast(term.type, arg));
    return b.withArgs(inner, operands);
  };

  /** Whether `term` is a sum of nothing but products that are added four at a time. */
  const isQuadSum = (term: Expr, run: number, depth = 0): boolean => {
    if (productIn(term)) return matchOf(forms, term, run)?.form.run === 4;
    const parts = isSum(term) ? term : widenedFirst(term);
    return depth < deepestTerm && parts?.args.every((arg) => isQuadSum(arg, run, depth + 1)) === true;
  };

  /** The longest run that an instruction sums of `term`, or of any vector that it adds up. */
  const longestRun = (term: Expr, run: number, budget = 8): number => {
    const own = matchOf(forms, term, run)?.form.run;
    const whole = withoutSignCasts(term);
    if (own || budget === 0 || !isSum(whole)) return own ?? 0;
    return Math.max(...whole.args.map((arg) => longestRun(arg, run, budget - 1)));
  };

  return [
    onSums("widen-before-adding-products", (e, term, run) => {
      const parts = widenedFirst(term);
      return parts && isQuadSum(parts, run) && sum(parts, e.lanes);
    }),
    onSums("pairs-in-half-the-width", (e, term, run) => {
      const bits = bitsOf(e.type);
      if (bits < 32 || (bits === 32 && run % 4 !== 0) || matchOf(forms, term, run)?.form.run === 4) return undefined;
      for (const half of bits === 64 ? (["i16", "i32"] as const) : (["i16"] as const)) {
        const operands = matchOf(forms, term, 2, bitsOf(half))?.operands;
        if (!operands || !rangeFits(pairRange(operands), half)) continue;
        const [x, y] = operands.map((operand) => narrowed(operand, half) as Expr);
        const products = b.constantValue(y) === 1 ? x : b.mul(x, y);
        return sum(b.cast(e.type, sum(products, term.lanes / 2)), e.lanes);
      }
      return undefined;
    }),
    onSums("dot-product", (e, term, run) => {
      const match = matchOf(forms, term, run);
      return match && sum(b.dot(match.form.instruction, e.type, match.operands, match.form.run), e.lanes);
    }),
    onSums("dot-product-of-each-term", (e, term, run) => {
      const [whole, first] = [withoutSignCasts(term), longestRun(term, run)];
      if (!isSum(whole) || (first === 0 && !isQuadSum(whole, run))) return undefined;
      const parts = whole.args.map((arg) => sum(arg, term.lanes / (first || 4)));
      return b.cast(e.type, sum(b.withArgs(whole, parts), e.lanes));
    }),
    rule("widen-before-dot-product", ["cast"], (e) => {
      const [total] = e.args;
      if (total.kind !== "reduceLanes" || total.op !== "add" || !isIntegerCast(e) || !cannotWrap(total)) return;
      const [narrow, run] = [total.args[0], runOf(total)];
      if (bitsOf(e.type) !== 2 * bitsOf(total.type) || !productIn(narrow)) return undefined;
      const wide = b.cast(e.type, narrow);
      const multiplies = (term: Expr): boolean =>
        matchOf(forms, term, run)?.operands.every((operand) => b.constantValue(operand) !== 1) === true;
      return !multiplies(narrow) && multiplies(wide) && sum(wide, e.lanes);
    }),
  ];
}
