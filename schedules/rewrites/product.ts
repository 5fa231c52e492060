/** Recognises a sum of products: which factors are the weight, and how few values decide each side. */

import { cannotWrap, rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Call, Expr, Variable } from "../../ir/expr.ts";
import { canonical } from "../../ir/simplify/canonical.ts";
import { simplify } from "../../ir/simplify/simplify.ts";
import { withRemainder } from "../../ir/simplify/spellings/remainders.ts";
import { wraps } from "../../ir/simplify/spellings/shapes.ts";
import { nodesOf, postOrder, replacer, rewriter, substitute, substituter, usesAny } from "../../ir/traverse.ts";
import { bitsOf, isFloat, isInteger, type Type } from "../../ir/types.ts";

/** The body that stands for a call, or undefined if the callee must be read as it is. */
export type Inliner = (site: Call) => Expr | undefined;

/** How many Funcs deep a product or a code is looked for. */
const deepestCall = 16;

/** Expands calls of the Funcs for which `bodyOf` gives a body. One that has a reduction is left alone. */
export const inlinerOf =
  (bodyOf: (name: string) => Expr | undefined): Inliner =>
  ({ callee, args }) => {
    const body = callee.kind === "func" && callee.updates.length === 0 ? bodyOf(callee.name) : undefined;
    if (callee.kind !== "func" || !body || nodesOf([body]).some((e) => e.kind === "reduce")) return undefined;
    return substituter(new Map(callee.variables.map((variable, d) => [variable, args[d]])))(body);
  };

/** The type in which the parts of a sum of `type` are put together. Wrapping there leaves its low bits right. */
export const workingType = (type: Type): "i32" | "i64" => (bitsOf(type) === 64 ? "i64" : "i32");

/** Opens `root` with `open`, through casts and calls, as far as its low `bits` stay the same. */
function partsOf(
  root: Expr,
  bits: number,
  inline: Inliner,
  open: (e: Expr, visit: (e: Expr) => Expr[]) => Expr[] | undefined,
): Expr[] {
  let budget = 4 * deepestCall;
  const visit = (e: Expr): Expr[] => {
    const whole = [b.cast(workingType(root.type), e)];
    const keepsLowBits = isInteger(e.type) && (bitsOf(e.type) >= bits || cannotWrap(e));
    if (!keepsLowBits || budget-- <= 0) return whole;
    const inner = e.kind === "call" ? inline(e) : e.kind === "cast" ? e.args[0] : undefined;
    const parts = inner ? visit(inner) : (open(e, visit) ?? []);
    return parts.length > 1 ? parts : whole;
  };
  return visit(root);
}

/** Factors of the working type, whose product equals `term` in the width of its own. */
export const factorsOf = (term: Expr, inline: Inliner): Expr[] =>
  partsOf(term, bitsOf(term.type), inline, (e, visit) => (b.isBinary(e, "mul") ? e.args.flatMap(visit) : undefined));

/** As `factorsOf`, for the addends of a factor in a sum of `type`. */
export const addendsOf = (factor: Expr, type: Type, inline: Inliner): Expr[] =>
  partsOf(factor, bitsOf(type), inline, (e, visit) => {
    if (b.isBinary(e, "add")) return e.args.flatMap(visit);
    if (!b.isBinary(e, "sub")) return undefined;
    return [...visit(e.args[0]), ...visit(e.args[1]).map((each) => b.unary("neg", each))];
  });

/** A value as a function of a code with few levels. */
export interface Coding {
  /** An `i32` from 0 up to but not including `levels`. */
  readonly code: Expr;
  readonly levels: number;
  readonly decode: (code: Expr) => Expr;
}

function directCoding(e: Expr): Coding {
  const { min, max } = rangeOf(e);
  return {
    code: b.sub(b.cast("i32", e), min),
    levels: Number(max - min) + 1,
    decode: (code) => b.cast(e.type, b.add(b.cast(workingType(e.type), code), min)),
  };
}

/** The nodes below `root` through which all of its dependence on `varying` passes. */
function bottlenecks(root: Expr, varying: ReadonlySet<Variable>): Expr[] {
  const found: Expr[] = [];
  const frontier = new Set([root]);
  while (frontier.size > 0) {
    const deepest = [...frontier].reduce((x, y) => (y.depth > x.depth ? y : x));
    if (frontier.size === 1) found.push(deepest);
    if (deepest.kind === "variable" || deepest.kind === "reduce") break;
    frontier.delete(deepest);
    for (const arg of deepest.args) if (usesAny(arg, varying)) frontier.add(arg);
  }
  return found;
}

/** Whether an expression's range follows from the data's types alone. */
function dependsOnlyOnData(e: Expr): boolean {
  let onlyData = true;
  postOrder(
    [e],
    (node) => (onlyData &&= node.args.length > 0 || node.kind === "constant"),
    (node) => node.kind === "call",
  );
  return onlyData;
}

/** Whether every value in an expression's range may be decoded, since one term of the sum could already have it. */
function isFullyReached(e: Expr, [k]: ReadonlySet<Variable>): boolean {
  if (dependsOnlyOnData(e)) return true;
  const first = simplify(substitute(e, k, b.constant("i32", 0)));
  const [all, own] = [e, first].map(rangeOf);
  return dependsOnlyOnData(first) && all.min === own.min && all.max === own.max;
}

/** The coding of `value` with the fewest levels: `2 * bit - 1` has two, and a codebook as many as its index. */
export function codingOf(value: Expr, varying: ReadonlySet<Variable>, inline: Inliner, depth = 0): Coding | undefined {
  let best: Coding | undefined;
  // A test of a bit, such as `bit == 0`, gives way to the bit itself.
  let isTest = false;
  for (const node of bottlenecks(value, varying)) {
    const body = node.kind === "call" && depth < deepestCall ? inline(node) : undefined;
    const isCode = !isFloat(node.type) && (node === value && depth === 0 ? true : isFullyReached(node, varying));
    for (const inner of [isCode && directCoding(node), body && codingOf(body, varying, inline, depth + 1)]) {
      if (!inner || (best && best.levels + Number(isTest) <= inner.levels)) continue;
      isTest = node.type === "bool";
      best = { ...inner, decode: (code) => replacer(new Map([[node, inner.decode(code)]]))(value) };
    }
  }
  return best;
}

/** The reads of Inputs through which `value` depends on `variable`, if each has it as a whole index. */
export function readsAlong(value: Expr, variable: Variable, inline: Inliner, depth = 0): Call[] | undefined {
  const found: (Call[] | undefined)[] = [];
  const visit = (e: Expr): void => {
    if (e.kind === "reduce") found.push(undefined);
    else if (e.kind === "call" && e.callee.kind === "input" && e.args.includes(variable)) found.push([e]);
    else if (e.args.includes(variable)) {
      const body = e.kind === "call" && depth < deepestCall ? inline(e) : undefined;
      found.push(body && readsAlong(body, variable, inline, depth + 1));
    }
  };
  postOrder([value], visit, (e) => !e.freeVariables.has(variable));
  return value === variable || found.includes(undefined) || found.length === 0 ? undefined : (found as Call[][]).flat();
}

/** A factor that writes out a remainder, as `c - c / 16 * 16`, in the form whose range shows how few levels it has. */
export function withFewestLevels(factor: Expr, inline: Inliner): Expr {
  let budget = deepestCall;
  const expand: (e: Expr) => Expr = rewriter((e) => {
    const body = e.kind === "call" && budget-- > 0 ? inline(e) : undefined;
    return body ? expand(body) : e;
  });
  const expanded = expand(factor);
  if (!nodesOf([expanded]).some((e) => b.isBinary(e, "sub") && wraps(e.type) && withRemainder(e))) return factor;
  const form = canonical(expanded);
  const [before, after] = [factor, form].map(rangeOf);
  return after.max - after.min < before.max - before.min ? form : factor;
}
