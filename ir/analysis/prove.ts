/** Decides inequalities between `index` expressions, by a bounded search. Failing to prove one is always safe. */
import { constantValue, isBinary } from "../build.ts";
import { spend } from "../effort.ts";
import type { Expr } from "../expr.ts";
import type { Loop } from "../stmt.ts";
import { memoised, permanentMemo } from "../traverse.ts";
import { addScaled, difference, type Linear, linearConstant, linearForm, linearTerm, scaled } from "./linear.ts";
import { rangeOf } from "./range.ts";

/** Each is known to be at most 0. */
export type Facts = readonly Linear[];

const plusOne = (form: Linear): Linear => addScaled(form, linearConstant(1), 1);

/** What follows from a condition being true. Data may change, so nothing is kept about it. */
export function factsOf(condition: Expr): Facts {
  if (isBinary(condition, "and")) return condition.args.flatMap(factsOf);
  if (condition.kind !== "binary" || condition.readsData || condition.args[0].type !== "index") return [];
  const [a, b] = condition.args;
  if (condition.op === "eq") return [difference(a, b), difference(b, a)];
  return condition.op === "le" ? [difference(a, b)] : condition.op === "lt" ? [plusOne(difference(a, b))] : [];
}

export const factsInside = ({ variable, begin, end }: Loop): Facts => [
  ...(end.readsData ? [] : [plusOne(difference(variable, end))]),
  ...(begin.kind === "constant" && begin.value === 0 ? [] : [difference(begin, variable)]),
];

const endsOf: (e: Expr) => readonly [number, number] = memoised((e) => {
  const { min, max } = rangeOf(e);
  return [Number(min), Number(max)];
}, permanentMemo());

/** The greatest value that the ranges of the terms allow. */
export function greatestByRange(form: Linear): number {
  let total = form.constant;
  for (const [term, coefficient] of form.terms) {
    total += coefficient * endsOf(term)[coefficient > 0 ? 1 : 0];
  }
  // Past this, doubles have rounded.
  return Math.abs(total) < 2 ** 48 ? total : Infinity;
}

export const leastByRange = (form: Linear): number => -greatestByRange(scaled(form, -1));

/** Ways to bound a form: it is at most the greatest of `forms`, divided by `scale`. */
interface Bound {
  readonly forms: readonly Linear[];
  readonly scale: number;
  readonly facts: Facts;
}

const divisorOf = (term: Expr): number => (isBinary(term, "div") ? Number(constantValue(term.args[1])) : 0);

const hasCases = (term: Expr, coefficient: number): boolean =>
  term.type === "index" && (term.kind === "select" || isBinary(term, coefficient > 0 ? "max" : "min"));

const canOpen = (term: Expr): boolean =>
  term.type === "index" &&
  (term.kind === "within" || isBinary(term, "min") || isBinary(term, "max") || divisorOf(term) > 0);

/** For a term that has cases or can be opened. */
function boundsThroughTerm(form: Linear, term: Expr, facts: Facts): Bound[] {
  const coefficient = form.terms.get(term) as number;
  const rest = addScaled(form, linearTerm(term), -coefficient);
  const replaced = (e: Expr): Linear => addScaled(rest, linearForm(e), coefficient);
  const all = (cases: readonly Expr[]): Bound[] => [{ forms: cases.map(replaced), scale: 1, facts }];
  if (term.kind === "select") return all(term.args.slice(1));
  if (term.kind === "within") return all([term.args[coefficient > 0 ? 2 : 1]]);
  if (isBinary(term, coefficient > 0 ? "max" : "min")) return all(term.args);
  if (isBinary(term, coefficient > 0 ? "min" : "max")) return term.args.flatMap((arg) => all([arg]));
  const divisor = divisorOf(term);
  const dividend = addScaled(linearForm(term.args[0]), linearConstant(coefficient > 0 ? 0 : 1 - divisor), 1);
  return [{ forms: [addScaled(scaled(rest, divisor), dividend, coefficient)], scale: divisor, facts }];
}

function* boundsOf(form: Linear, facts: Facts, thorough: boolean): Generator<Bound> {
  const terms = [...form.terms.keys()].sort((a, b) => b.depth - a.depth);
  // Splitting into cases loses nothing, so it comes before any choice.
  const cases = terms.find((term) => hasCases(term, form.terms.get(term) as number));
  const opened = cases ? [cases] : terms.filter(canOpen);
  for (const term of thorough ? opened : opened.slice(0, 1)) yield* boundsThroughTerm(form, term, facts);
  if (cases) return;
  for (let i = facts.length - 1; i >= 0; i--) {
    const shared = terms.find(
      (term) => (facts[i].terms.get(term) ?? 0) * (form.terms.get(term) as number) > 0 && !isSize(term),
    );
    if (!shared) continue;
    const scale = Math.abs(facts[i].terms.get(shared) as number);
    const eliminated = addScaled(scaled(form, scale), facts[i], -Math.abs(form.terms.get(shared) as number));
    yield { forms: [eliminated], scale, facts: facts.toSpliced(i, 1) };
  }
}

/** Nearly every fact mentions a size, so eliminating one leads the search astray. */
const isSize = (term: Expr): boolean => term.kind === "variable" && term.role === "argument";

/** An upper bound on a form. The search stops once it has one that is at most `goal`. */
function search(start: Linear, known: Facts, goal: number, steps: number, thorough = false): number {
  let budget = steps;
  const greatest = (form: Linear, facts: Facts, enough: number): number => {
    spend(1 + facts.length);
    let best = greatestByRange(form);
    if (best <= enough || form.terms.size === 0) return best;
    for (const fact of facts) {
      if (fact.terms.size === form.terms.size) best = Math.min(best, greatestByRange(addScaled(form, fact, -1)));
    }
    if (best <= enough || budget <= 0) return best;
    for (const { forms, scale, facts: left } of boundsOf(form, facts, thorough)) {
      if (budget-- <= 0) break;
      let worst = -Infinity;
      for (const each of forms) {
        worst = Math.max(worst, Math.floor(greatest(each, left, enough * scale + scale - 1) / scale));
        if (worst >= best || (enough > -Infinity && worst > enough)) {
          worst = Infinity;
          break;
        }
      }
      best = Math.min(best, worst);
      if (best <= enough) break;
    }
    return best;
  };
  return greatest(start, known, goal);
}

export const provesAtMost = (a: Expr, b: Expr, facts: Facts = []): boolean =>
  search(difference(a, b), facts, 0, facts.length > 0 ? 48 : 24) <= 0;

export const provesLess = (a: Expr, b: Expr, facts: Facts = []): boolean =>
  search(difference(a, b), facts, -1, facts.length > 0 ? 48 : 24) < 0;

/** The least constant upper bound that can be found; as large as sizes may be when there is none. */
export const greatestValue = (e: Expr): number => search(linearForm(e), [], -Infinity, 400);

/** As `greatestValue`, but if that is above `limit`, it tries much harder for one that is not. */
export function greatestValueWithin(e: Expr, limit: number, facts: Facts): number {
  const quick = search(linearForm(e), facts, -Infinity, 400);
  return quick <= limit ? quick : Math.min(quick, search(linearForm(e), facts, limit, 20_000, true));
}

/** The truth of a comparison of indices, or of a combination of them, if the facts settle it. */
export function decide(condition: Expr, facts: Facts = []): boolean | undefined {
  if (condition.kind === "constant") return condition.value === 1;
  if (condition.kind !== "binary" || condition.lanes > 1) return undefined;
  const [a, b] = condition.args;
  if (a.type === "bool" && (condition.op === "and" || condition.op === "or") && condition.depth < 64) {
    const [dominant, left, right] = [condition.op === "or", decide(a, facts), decide(b, facts)];
    return left === dominant || right === dominant ? dominant : left === right ? left : undefined;
  }
  if (a.type !== "index") return undefined;
  if (condition.op === "le") return provesAtMost(a, b, facts) ? true : provesLess(b, a, facts) ? false : undefined;
  if (condition.op === "lt") return provesLess(a, b, facts) ? true : provesAtMost(b, a, facts) ? false : undefined;
  const { terms, constant } = difference(a, b);
  return terms.size === 0 ? (constant === 0) === (condition.op === "eq") : undefined;
}
