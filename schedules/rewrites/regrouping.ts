/** Exact changes to how a layer's sums are grouped, which bring the ways of writing it to the one that is fused. */
import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Domain, Expr, Reduce, Variable } from "../../ir/expr.ts";
import { memoised, nodesOf, replacer, rewriter, substitute, substituter } from "../../ir/traverse.ts";
import { isInteger } from "../../ir/types.ts";
import type { DraftFunc } from "../draft.ts";
import { constantOf } from "../stages.ts";
import type { Surroundings } from "./contraction.ts";
import { isSum, valueOfLoops } from "./sums.ts";

/** Every integer up to this is an `f32`. */
const exactInFloats = 2n ** 24n;
const smallestGroup = 16;
const mostCalls = 16;

const magnitudeOf = (e: Expr): bigint => (-rangeOf(e).min > rangeOf(e).max ? -rangeOf(e).min : rangeOf(e).max);

/** The value of a Func after all its updates as one expression, if that rounds as they do. */
export function valueOfStages({
  stages: [first, ...updates],
  definition: { type, variables },
}: DraftFunc): Expr | undefined {
  const old = b.selfRead(type, variables);
  let value = valueOfLoops(first);
  for (const stage of updates) {
    const { over, at, combine } = stage;
    const readsOthers = nodesOf([stage.value]).some((e) => e.kind === "self" && e !== old);
    if (readsOthers || at.some((index, d) => index !== variables[d])) return undefined;
    if (over.length === 0)
      value = combine ? b.binary(combine, value, stage.value) : replacer(new Map([[old, value]]))(stage.value);
    else if (combine !== "add") return undefined;
    else if (Object.is(b.constantValue(value), 0) || b.constantValue(value) === 0n) value = valueOfLoops(stage);
    else if (isInteger(type)) value = b.add(value, valueOfLoops(stage));
    else return undefined;
  }
  return value;
}

/** A float as an `i32`, if it is made of small integers by steps that never round. */
const asInteger: (e: Expr) => Expr | undefined = memoised((e) => {
  let whole: Expr | undefined;
  if (e.kind === "constant")
    whole =
      Number.isInteger(e.value) && Math.abs(Number(e.value)) <= exactInFloats
        ? b.constant("i32", Number(e.value) + 0)
        : undefined;
  else if (e.kind === "cast" && isInteger(e.args[0].type) && magnitudeOf(e.args[0]) <= exactInFloats)
    whole = b.cast("i32", e.args[0]);
  else if (e.kind === "binary" && ["add", "sub", "mul"].includes(e.op)) {
    const [x, y] = e.args.map(asInteger);
    whole = x && y && magnitudeOf(x) * magnitudeOf(y) < 2n ** 31n ? b.binary(e.op, x, y) : undefined;
  }
  return whole && magnitudeOf(whole) <= exactInFloats ? whole : undefined;
}, new WeakMap());

function inIntegers(sum: Reduce): Expr {
  const [term, over] = [asInteger(sum.args[0]), b.domainsOf(sum)];
  const terms = over.reduce((count, { extent }) => count * magnitudeOf(extent), 1n);
  return term && terms * magnitudeOf(term) <= exactInFloats ? b.cast("f32", b.reduce("add", over, term)) : sum;
}

/** Sums floats that cannot round as integers, and joins two sums of the weights that are only added. */
export function withSumsJoined(value: Expr, { readsWeights }: Surroundings): Expr {
  const change = (e: Expr): Expr => {
    if (isSum(e) && e.type === "f32") return inIntegers(e);
    const [x, y] = e.args;
    if (!b.isBinary(e, "add") || !isInteger(e.type) || !isSum(x) || !isSum(y) || !readsWeights(x) || !readsWeights(y))
      return e;
    const isAlike = x.args.length === y.args.length && x.args.every((bound, i) => i === 0 || bound === y.args[i]);
    if (!isAlike || x.variables.some(({ name }, i) => name !== y.variables[i].name)) return e;
    const renamed = substituter(new Map(y.variables.map((variable, i) => [variable, x.variables[i]])))(y.args[0]);
    return b.reduce("add", b.domainsOf(x), b.add(x.args[0], renamed));
  };
  return rewriter(change, (e) => !e.readsData)(value);
}

/** A sum to rewrite, and what stands in the place of the one that was written. */
export interface Cut {
  readonly whole: Expr;
  readonly inner: Reduce;
}

function cutOf(inside: readonly Domain[], outside: readonly Domain[], term: Expr): Cut {
  const inner = b.reduce("add", inside, term) as Reduce;
  return { whole: outside.length > 0 ? b.reduce("add", outside, inner) : inner, inner };
}

function isMultiple(e: Expr, size: number): boolean {
  if (e.kind === "constant") return Number(e.value) % size === 0;
  if (b.isBinary(e, "mul")) return e.args.some((arg) => isMultiple(arg, size));
  return b.isBinary(e, "add") && e.args.every((arg) => isMultiple(arg, size));
}

/** `term` with `place`, which is below `size`, dropped from the quotients that it cannot change. Wrapping keeps that true. */
function withQuotientsFixed(term: Expr, place: Variable, size: number): Expr {
  const isPlaceInGroup = (e: Expr): boolean =>
    e === place ||
    (b.isBinary(e, "add") &&
      e.args.some(
        (arg, i) => isPlaceInGroup(arg) && !e.args[1 - i].freeVariables.has(place) && isMultiple(e.args[1 - i], size),
      ));
  const change = (e: Expr): Expr => {
    const amount = Number(e.args[1] && b.constantValue(e.args[1]));
    const divisor = b.isBinary(e, "div") ? amount : b.isBinary(e, "shr") && amount < 31 ? 2 ** amount : 0;
    const isFixed = divisor >= size && divisor % size === 0 && isPlaceInGroup(e.args[0]);
    return isFixed ? substitute(e, place, b.constant("i32", 0)) : e;
  };
  return rewriter(change, (e) => !e.freeVariables.has(place))(term);
}

/**
 * The ways to cut a sum, the longest inner sum first. The RDoms after `loop` go outside. So may the groups of a lone
 * RDom, where its term divides it by their size, as a sub-block's multiplier does.
 */
export function cutsOf(sum: Reduce, loop: string, { inline, readsWeights }: Surroundings): Cut[] {
  const domains = b.domainsOf(sum);
  const count = domains.findIndex(({ variable }) => variable.name === loop) + 1;
  const cuts = [cutOf(domains.slice(0, count), domains.slice(count), sum.args[0])];
  const [{ variable, min, extent }] = domains;
  const length = count === 1 && constantOf(min) === 0 ? (constantOf(extent) ?? 0) : 0;
  let budget = mostCalls;
  const expand: (e: Expr) => Expr = rewriter((e) => {
    const body = e.kind === "call" && readsWeights(e) && budget-- > 0 ? inline(e) : undefined;
    return body ? expand(body) : e;
  });
  for (let size = smallestGroup; size < length && length % size === 0; size *= 2) {
    const [place, group] = [size, length / size].map((each, i): Domain => {
      const counter = b.variable(i === 0 ? loop : `${loop}.group`, "i32", "reduction", {
        min: 0n,
        max: BigInt(each - 1),
      });
      return { variable: counter, min, extent: b.constant("i32", each) };
    });
    const split = substitute(expand(sum.args[0]), variable, b.add(b.mul(group.variable, size), place.variable));
    const term = withQuotientsFixed(split, place.variable, size);
    if (term !== split) cuts.splice(1, 0, cutOf([place], [group, ...domains.slice(1)], term));
  }
  return cuts;
}
