/** Sums of multiples. These rewrites hold under wrapping too, so they serve `i32` as well as `index`. */
import { add, constant, mul, sub } from "../build.ts";
import type { Expr } from "../expr.ts";
import { memoised, permanentMemo } from "../traverse.ts";
import type { Type } from "../types.ts";

/** `constant` plus each term times its coefficient. No coefficient is 0. */
export interface Linear {
  readonly terms: ReadonlyMap<Expr, number>;
  readonly constant: number;
}

const noTerms: ReadonlyMap<Expr, number> = new Map();
export const linearConstant = (value: number): Linear => ({ terms: noTerms, constant: value });
export const linearTerm = (term: Expr, coefficient = 1): Linear => ({
  terms: new Map([[term, coefficient]]),
  constant: 0,
});

/** a + factor × b. With `type` as `i32`, the coefficients wrap. */
export function addScaled(a: Linear, b: Linear, factor: number, type: Type = "index"): Linear {
  const step = (x: number, y: number): number => (type === "index" ? x + y * factor : (x + Math.imul(y, factor)) | 0);
  const constant = step(a.constant, b.constant);
  if (b.terms.size === 0) return { terms: a.terms, constant };
  const terms = new Map<Expr, number>();
  a.terms.forEach((coefficient, term) => {
    const total = step(coefficient, b.terms.get(term) ?? 0);
    if (total !== 0) terms.set(term, total);
  });
  b.terms.forEach((coefficient, term) => {
    const total = step(0, coefficient);
    if (total !== 0 && !a.terms.has(term)) terms.set(term, total);
  });
  return { terms, constant };
}

export const scaled = (form: Linear, factor: number, type: Type = "index"): Linear =>
  addScaled(linearConstant(0), form, factor, type);

/** Splits the terms in two. The constant goes with those that `accepts` rejects. */
export function partitionTerms(form: Linear, accepts: (term: Expr, coefficient: number) => boolean): [Linear, Linear] {
  const [accepted, rest] = [new Map<Expr, number>(), new Map<Expr, number>()];
  for (const [term, coefficient] of form.terms) (accepts(term, coefficient) ? accepted : rest).set(term, coefficient);
  return [
    { terms: accepted, constant: 0 },
    { terms: rest, constant: form.constant },
  ];
}

/** Whether an expression has one value for a whole run. */
export function isFixed(e: Expr): boolean {
  if (e.readsData) return false;
  for (const variable of e.freeVariables) if (variable.role !== "argument") return false;
  return true;
}

function labelOf(e: Expr): string {
  if (e.kind === "call") return e.callee.name;
  if (e.kind === "extent") return `${e.input.name} ${e.dimension}`;
  if ("buffer" in e) return e.buffer.name;
  return "name" in e ? e.name : "op" in e ? e.op : "value" in e ? String(e.value) : e.kind;
}

/** Node ids depend on what the process built before, so an order that shows in the output uses this instead. */
const fingerprint: (e: Expr) => number = memoised((e) => {
  const label = `${labelOf(e)} ${e.type}`;
  let hash = 0;
  for (let i = 0; i < label.length; i++) hash = Math.imul(hash ^ label.charCodeAt(i), 0x01000193);
  for (const arg of e.args) hash = Math.imul(hash ^ fingerprint(arg) ^ (hash >>> 15), 0x2c1b3c6d);
  return hash;
}, permanentMemo());

/** Loop variables are made from the outside in, so the newest one tells how far in a term must be computed. */
function newestLoop(e: Expr): number {
  let newest = -1;
  for (const variable of e.freeVariables) if (variable.role === "loop") newest = Math.max(newest, variable.id);
  return newest;
}

/** A canonical order with the terms that change least often first, so that the front of a sum can be hoisted. */
export const compareTerms = (a: Expr, b: Expr): number =>
  newestLoop(a) - newestLoop(b) || fingerprint(a) - fingerprint(b) || a.id - b.id;

function product(a: Linear, b: Linear, type: Type): Linear {
  if (b.terms.size === 0) return scaled(a, b.constant, type);
  if (a.terms.size === 0) return scaled(b, a.constant, type);
  const ordered = (x: Expr, y: Expr): Expr => (compareTerms(x, y) < 0 ? mul(y, x) : mul(x, y));
  // Spreading a stride over a sum shows that neighbouring rows differ by that stride.
  for (const [sum, single] of [
    [a, b],
    [b, a],
  ]) {
    const [[stride, factor]] = single.terms;
    if (type !== "index" || single.terms.size > 1 || single.constant !== 0 || !isFixed(stride)) continue;
    let spread = scaled(linearTerm(stride), sum.constant);
    for (const [term, coefficient] of sum.terms)
      spread = addScaled(spread, linearTerm(ordered(term, stride)), coefficient);
    return scaled(spread, factor);
  }
  return linearTerm(ordered(fromLinear(a, type), fromLinear(b, type)));
}

/** Any expression that is not a scalar `index` or `i32` sum is one term. */
export const linearForm: (e: Expr) => Linear = memoised((e) => {
  if (e.lanes > 1 || (e.type !== "index" && e.type !== "i32")) return linearTerm(e);
  if (e.kind === "constant") return linearConstant(Number(e.value));
  if (e.kind !== "binary") return linearTerm(e);
  if (e.op === "mul") return product(linearForm(e.args[0]), linearForm(e.args[1]), e.type);
  if (e.op !== "add" && e.op !== "sub") return linearTerm(e);
  return addScaled(linearForm(e.args[0]), linearForm(e.args[1]), e.op === "add" ? 1 : -1, e.type);
}, permanentMemo());

export const difference = (a: Expr, b: Expr): Linear => addScaled(linearForm(a), linearForm(b), -1);

/** The canonical expression of a sum: its terms in order, then its constant. */
export function fromLinear(form: Linear, type: Type = "index"): Expr {
  let sum: Expr | undefined;
  for (const term of [...form.terms.keys()].sort(compareTerms)) {
    const coefficient = form.terms.get(term) as number;
    const size = sum ? Math.abs(coefficient) : coefficient;
    const multiple = size === 1 ? term : mul(term, size);
    sum = !sum ? multiple : coefficient < 0 ? sub(sum, multiple) : add(sum, multiple);
  }
  if (!sum) return constant(type, form.constant);
  return form.constant === 0 ? sum : add(sum, form.constant);
}

/** Whether every term's coefficient is a multiple of `divisor`. The constant is not looked at. */
export const termsDivisibleBy = (form: Linear, divisor: number): boolean =>
  [...form.terms.values()].every((coefficient) => coefficient % divisor === 0);

/** A form whose terms are multiples of `divisor`, divided by it and rounded down. */
export const dividedBy = (form: Linear, divisor: number): Linear => ({
  terms: new Map([...form.terms].map(([term, coefficient]) => [term, coefficient / divisor])),
  constant: Math.floor(form.constant / divisor),
});
