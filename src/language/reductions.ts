import * as ir from "../../ir/build.ts";
import { AlgorithmError } from "../../ir/errors.ts";
import type { Domain, Expr as Node, ReduceOp } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import { substituter } from "../../ir/traverse.ts";
import type { ElementType } from "../../ir/types.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { badArgument, reductionNames } from "./describe.ts";
import { Expr, type ExprIn, type TypeAlone } from "./expr.ts";
import type { FamilyName } from "./families.ts";
import { computable, type Family, numbers, operandsIn } from "./operands.ts";
import { nestedDomains, type RDom } from "./variables.ts";

/** By term, so that a reduction written twice is one node. */
const reductions = new WeakMap<Node, Map<string, Node>>();

/**
 * Each reduction binds variables of its own, named as the RDoms are. One RDom can then serve a reduction inside
 * another, or in a Func inlined into another, and no substitution captures it.
 */
function bind(op: ReduceOp, over: readonly Domain[], term: Node): Node {
  const known = reductions.get(term) ?? new Map<string, Node>();
  const key = `${op} ${over.map(({ variable }) => variable.id)}`;
  let reduction = known.get(key);
  if (!reduction) {
    const fresh = over.map(({ variable }) => ir.variable(variable.name, "i32", "reduction"));
    const rename = substituter(new Map(over.map(({ variable }, i) => [variable, fresh[i]])));
    const own = over.map(({ min, extent }, i) => ({ variable: fresh[i], min: rename(min), extent: rename(extent) }));
    reduction = ir.reduce(op, own, rename(term));
    reductions.set(term, known.set(key, reduction));
  }
  return reduction;
}

function reduce(op: ReduceOp, family: Family, rdoms: readonly unknown[], term: unknown): Node {
  const where = reductionNames[op];
  if (rdoms.length > limits.loopDepth) {
    throw new AlgorithmError(
      "too-many-loops",
      `${where} runs over ${rdoms.length} RDoms; the limit is ${limits.loopDepth}.`,
    );
  }
  const over = nestedDomains(rdoms, where);
  const [checked] = operandsIn(family, [term], where);
  return over.length === 0 ? checked : bind(op, over, checked);
}

interface Reduction<F extends FamilyName> {
  <T extends ElementType>(over: RDom | readonly RDom[], term: ExprIn<T, F>): Expr<T>;
  <N extends number | bigint>(over: RDom | readonly RDom[], term: N): Expr<TypeAlone<N>>;
}

const reduction =
  <F extends FamilyName>(op: ReduceOp, family: Family): Reduction<F> =>
  (...args: unknown[]): Expr<never> => {
    warnOfIgnored(reductionNames[op], args, 2);
    const [over, term] = args;
    return new Expr(reduce(op, family, Array.isArray(over) ? [...over] : [over], term));
  };

/** Adds `term` over one RDom or an array of them, the first innermost. An empty sum is 0. */
export const sum = reduction<"numbers">("add", numbers);
/** The least `term`, or the type's greatest value if there is none. */
export const minimum = reduction<"computable">("min", computable);
/** The greatest `term`, or the type's least value if there is none. */
export const maximum = reduction<"computable">("max", computable);

const search =
  (op: "argmin" | "argmax"): ((over: RDom, term: ExprIn<ElementType, "numbers">) => Expr<"i32">) =>
  (...args) => {
    warnOfIgnored(op, args, 2);
    const [over, term] = args;
    if (Array.isArray(over)) throw badArgument(op, "one RDom", over);
    return new Expr(reduce(op, numbers, [over], term));
  };

/** The RDom's value at the first least `term`. NaN counts as least. An empty RDom gives its minimum less one. */
export const argmin = search("argmin");
/** The RDom's value at the first greatest `term`. NaN counts as greatest. An empty RDom gives its minimum less one. */
export const argmax = search("argmax");
