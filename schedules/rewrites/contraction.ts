/** A sum of weights times activations, with its reduction variables flattened into one. */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import { quoted } from "../../ir/errors.ts";
import type { Call, Domain, Expr, InputDef, Reduce, Variable } from "../../ir/expr.ts";
import { substitute } from "../../ir/traverse.ts";
import { isInteger, rangeFits, type Type } from "../../ir/types.ts";
import { removal } from "../refusal.ts";
import { unusedName } from "../workspace.ts";
import { rangeText } from "./arithmetic.ts";
import { overFields } from "./fields.ts";
import { hiddenFactorsOf } from "./hidden-factors.ts";
import { type Operand, operandOf } from "./operand.ts";
import { addendsOf, factorsOf, type Inliner, readsAlong, withFewestLevels, workingType } from "./product.ts";

export interface Contraction {
  readonly type: Type;
  /** The Vars of the result. */
  readonly variables: readonly Variable[];
  /** A Var that numbers the terms. Past the last term, it gives values of earlier ones. */
  readonly k: Variable;
  readonly terms: Expr;
  /** The factors that are the same in every term. */
  readonly scale: Expr;
  readonly weights: Operand;
  readonly activations: Operand;
  /** Present if the Inputs' own extents say how many rows there are, so that `bind` can repack them all. */
  readonly rows?: Rows;
}

export interface Rows {
  readonly count: Expr;
  readonly reads: readonly Call[];
}

/** Why a sum cannot be rewritten. */
export interface Obstacle {
  readonly code: string;
  readonly why: string;
  readonly repair: string;
}

/** What the recognition needs to know of the Funcs around a sum. */
export interface Surroundings {
  readonly inline: Inliner;
  readonly readsWeights: (e: Expr) => boolean;
  /** The Inputs that an expression reads, directly or not. */
  readonly sourcesOf: (e: Expr) => string[];
}

const isFixedForRun = (e: Expr): boolean => e.freeVariables.size === 0 && !e.readsData;

export const hasFixedBounds = ({ args }: Reduce): boolean => args.slice(1).every(isFixedForRun);

/** One variable at a time, since a reduction inside may bind one of them and use another. */
export const substituteEach = (e: Expr, values: readonly (readonly [Variable, Expr])[]): Expr =>
  values.reduce((result, [variable, value]) => substitute(result, variable, value), e);

/** The value of each reduction variable at term `k`, and the number of terms. */
function flattened(domains: readonly Domain[], k: Variable): { values: [Variable, Expr][]; terms: Expr } {
  let rest: Expr = k;
  const values = domains.map(({ variable, min, extent }, i): [Variable, Expr] => {
    const position = i === domains.length - 1 ? b.max(b.min(rest, b.sub(extent, 1)), 0) : b.mod(rest, extent);
    rest = b.div(rest, extent);
    return [variable, b.add(min, position)];
  });
  return { values, terms: domains.map(({ extent }) => b.max(extent, 0)).reduce((x, y) => b.mul(x, y)) };
}

const productOf = (factors: readonly Expr[]): Expr => factors.reduce((x, y) => b.mul(x, y));

/** Takes out a zero point that is not a constant. Left in, it would multiply the levels. */
function withoutShift(side: Expr, k: Variable, type: Type, inline: Inliner): Pick<Operand, "value" | "shift"> {
  const addends = addendsOf(side, type, inline);
  const isShift = (e: Expr): boolean => !e.freeVariables.has(k) && rangeOf(e).min < rangeOf(e).max;
  if (!addends.some(isShift)) return { value: side };
  const totalOf = (chosen: readonly Expr[]): Expr => chosen.reduce((x, y) => b.add(x, y));
  return { value: totalOf(addends.filter((e) => !isShift(e))), shift: totalOf(addends.filter(isShift)) };
}

export function rowsOf(value: Expr, row: Variable | undefined, inline: Inliner): Rows | undefined {
  const reads = row && readsAlong(value, row, inline);
  if (!reads) return undefined;
  const extents = reads.flatMap(({ callee, args }) =>
    args.flatMap((arg, dimension) => (arg === row ? b.extent(callee as InputDef, dimension) : [])),
  );
  return { count: [...new Set(extents)].reduce((x, y) => b.min(x, y)), reads };
}

/** `sum` has no free variables but `variables`. */
export function contractionOf(
  sum: Reduce,
  variables: readonly Variable[],
  around: Surroundings,
): Contraction | Obstacle {
  const { type } = sum;
  if (!isInteger(type)) {
    const why = `This is a sum of ${type}, and regrouping its terms would change how they round.`;
    return { code: "not-an-integer-sum", why, repair: "sum integers, and scale the total afterwards." };
  }
  const domains = b.domainsOf(sum);
  const varying = domains.find(({ min, extent }) => !isFixedForRun(min) || !isFixedForRun(extent));
  if (varying) {
    const why = `The bounds of ${quoted(varying.variable.name)} depend on another index or on data.`;
    return { code: "dependent-extent", why, repair: "bounds made of constants, Params and Input extents." };
  }
  const k = b.pureVariable(unusedName("k", (name) => variables.some((each) => each.name === name)));
  const { values, terms } = flattened(domains, k);
  const term = substituteEach(sum.args[0], values);
  const sidesOf = (factors: readonly Expr[]): Expr[][] =>
    [true, false].map((side) => factors.filter((e) => e.freeVariables.has(k) && around.readsWeights(e) === side));
  const hasBothSides = (factors: readonly Expr[]): boolean => sidesOf(factors).every(({ length }) => length > 0);
  const written = factorsOf(term, around.inline);
  const factors = hasBothSides(written) ? written : written.flatMap((e) => hiddenFactorsOf(e, type, around.inline));
  const bySide = sidesOf(factors);
  if (!hasBothSides(factors)) {
    const overAll = overFields(sum, around);
    if (overAll) return contractionOf(overAll, variables, around);
    const why =
      "The term is not a weight times an activation, both moving with the sum, in a type that holds the product.";
    return { code: "not-a-product", why, repair: `cast each factor to ${type} before multiplying, or ${removal}` };
  }
  const sides = bySide.map((side) =>
    withoutShift(productOf(side.map((e) => withFewestLevels(e, around.inline))), k, type, around.inline),
  );
  const [weights, activations] = sides.map(({ value, shift }, i) => {
    const own = variables.filter(
      (each) => value.freeVariables.has(each) && !sides[1 - i].value.freeVariables.has(each),
    );
    return { ...operandOf(value, k, own, around.inline), shift };
  });
  const scale = productOf([
    b.constant(workingType(type), 1),
    ...factors.filter((factor) => !factor.freeVariables.has(k)),
  ]);
  const wide = [weights, activations].find(({ range }) => !rangeFits(range, "i32"));
  if (wide) {
    const why = `The ${wide === weights ? "weights" : "activations"} lie in ${rangeText(wide.range)}, which passes 32 bits.`;
    return { code: "operand-too-wide", why, repair: removal };
  }
  return {
    type,
    variables,
    k,
    terms,
    scale,
    weights,
    activations,
    rows: rowsOf(weights.value, weights.own[0], around.inline),
  };
}
