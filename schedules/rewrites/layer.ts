/** Finds the sum that a fused rewrite names, and the reductions around it, wherever inlined Funcs have put them. */

import * as b from "../../ir/build.ts";
import { quoted } from "../../ir/errors.ts";
import type { Expr, Reduce, Variable } from "../../ir/expr.ts";
import { nodesOf, replacer, rewriter, substituter } from "../../ir/traverse.ts";
import type { DraftFunc } from "../draft.ts";
import { labelOf, unusedName, type Workspace } from "../workspace.ts";
import {
  type Contraction,
  contractionOf,
  hasFixedBounds,
  type Obstacle,
  type Surroundings,
  substituteEach,
} from "./contraction.ts";
import { cutsOf, valueOfStages, withSumsJoined } from "./regrouping.ts";
import { isSum } from "./sums.ts";

export interface Layer {
  /** The Func's value. */
  readonly body: Expr;
  /** The reductions around the sum, outermost first. */
  readonly levels: readonly Reduce[];
  /** The Var that stands for each of their RDoms, innermost first. */
  readonly opened: ReadonlyMap<Variable, Variable>;
  /** In terms of those Vars. */
  readonly sum: Reduce;
  readonly contraction: Contraction;
}

/** How many calls are opened in the search for a sum. */
const mostCalls = 64;

const contains = (e: Expr, part: Expr): boolean => nodesOf(e.args).includes(part);

/** A Func's value, with the bodies of the inlined Funcs that hold a sum of the weights. Also gives their names. */
export function valueToFuse(
  workspace: Workspace,
  owner: DraftFunc,
  around: Surroundings,
): [Expr, Set<string>] | Obstacle {
  const value = valueOfStages(owner);
  if (!value) return apart(`The updates of ${labelOf(owner)} are not the same as one expression with a sum in it.`);
  const names = new Set<string>();
  let budget = mostCalls;
  const expand: (e: Expr) => Expr = rewriter(
    (e) => {
      const func = e.kind === "call" ? workspace.funcs.get(e.callee.name) : undefined;
      if (func?.defaultPlace !== "inline" || !around.readsWeights(e) || budget-- <= 0) return e;
      const { variables, body } = func.definition;
      const opened = expand(body);
      if (!nodesOf([opened]).some((each) => isSum(each) && around.readsWeights(each))) return e;
      names.add(func.name);
      return substituter(new Map(variables.map((variable, d) => [variable, e.args[d]])))(opened);
    },
    (e) => !e.readsData,
  );
  return [withSumsJoined(expand(value), around), names];
}

const apart = (why: string): Obstacle => ({ code: "not-a-layer", why, repair: "drop { fused: true }." });

function levelsAround(body: Expr, sum: Reduce): Reduce[] | Obstacle {
  const levels = nodesOf([body])
    .filter((e): e is Reduce => e.kind === "reduce" && contains(e, sum))
    .sort((x, y) => y.depth - x.depth);
  for (const [i, level] of levels.entries()) {
    const [inner, name] = [levels[i + 1] ?? sum, quoted(level.variables[0].name)];
    if (level.op === "argmin" || level.op === "argmax") return apart(`The sum stands in an ${level.op} over ${name}.`);
    if (!contains(level, inner))
      return apart("The sum stands in two reductions, neither of which is inside the other.");
    if (!level.variables.some((variable) => inner.freeVariables.has(variable)))
      return apart(`The sum stands in a reduction over ${name}, and is the same in all of its terms.`);
    if (!hasFixedBounds(level)) {
      const why = `The bounds of the reduction over ${name} depend on another index or on data.`;
      return { ...apart(why), code: "dependent-extent" };
    }
  }
  return levels;
}

/** Rows and tokens must be Vars of the Func, since its loops are cut into their tiles. */
function alongVars(sum: Contraction, variables: readonly Variable[]): Contraction {
  const [weights, activations] = [sum.weights, sum.activations].map((side) => ({
    ...side,
    own: side.own.filter((each) => variables.includes(each)),
  }));
  return { ...sum, weights, activations, rows: weights.own.length > 0 ? sum.rows : undefined };
}

function layerAround(
  { definition: { variables } }: DraftFunc,
  body: Expr,
  inner: Reduce,
  around: Surroundings,
): Layer | Obstacle {
  const levels = levelsAround(body, inner);
  if ("why" in levels) return levels;
  const all = [...variables];
  const opened = new Map<Variable, Variable>();
  for (const variable of new Set(levels.toReversed().flatMap((level) => level.variables))) {
    all.push(b.pureVariable(unusedName(variable.name, (name) => all.some((each) => each.name === name))));
    opened.set(variable, all[all.length - 1]);
  }
  const sum = substituteEach(inner, [...opened]) as Reduce;
  const contraction = contractionOf(sum, all, around);
  return "why" in contraction
    ? contraction
    : { body, levels, opened, sum, contraction: alongVars(contraction, variables) };
}

/** The layer around `named`, which should be the one sum over `loop` in `value`. It is cut to leave the fewest levels. */
export function layerOf(
  func: DraftFunc,
  value: Expr,
  named: readonly Reduce[],
  loop: string,
  around: Surroundings,
): Layer | Obstacle {
  if (named.length > 1)
    return apart(`There are ${named.length} sums of the weights over ${quoted(loop)}, and only one can be fused.`);
  const levelsOf = (found: Layer | Obstacle): number =>
    "why" in found ? Infinity : found.contraction.weights.coding.levels;
  return cutsOf(named[0], loop, around)
    .map(({ whole, inner }) => layerAround(func, replacer(new Map([[named[0], whole]]))(value), inner, around))
    .reduce((best, each) => (levelsOf(each) < levelsOf(best) ? each : best));
}

/** The order in memory of the added Funcs' Vars. A tile's weights lie together, and so do a block's tokens. */
export function storageOrderOf({ levels, opened, contraction }: Layer): Variable[] {
  const outermost = (levels[0]?.variables ?? []).map((variable) => opened.get(variable) as Variable);
  const inner = [...opened.values()].filter((variable) => !outermost.includes(variable));
  return [...new Set([...inner, ...contraction.activations.own.slice(0, 1), ...outermost, ...contraction.variables])];
}
