import { isFixed } from "../../analysis/linear.ts";
import { add, sub, variable } from "../../build.ts";
import type { CombineOp, Expr, Variable } from "../../expr.ts";
import { limits } from "../../limits.ts";
import type { Nest, PlannedFunc, Stage } from "../../plan.ts";
import { canonical } from "../../simplify/canonical.ts";
import { type Interval, interval } from "../../simplify/interval.ts";
import { simplify } from "../../simplify/simplify.ts";
import { substituter } from "../../traverse.ts";
import { Inliner } from "../inline/inline.ts";
import { refuseRunawayInlining } from "../inline/inlined-size.ts";
import type { Obligation } from "./coordinates.ts";
import { type Counter, Lifter } from "./lift.ts";
import type { Signature } from "./signature.ts";

/** A Func that is stored, with everything that it inlines inside it and its indices as `index` expressions. */
export interface StoredFunc {
  readonly name: string;
  readonly planned: PlannedFunc;
  /** What its Vars have become. */
  readonly coordinates: readonly Variable[];
  /** For each dimension, whether every stage has the bare Var there, so that any part of it can be computed alone. */
  readonly separable: readonly boolean[];
  readonly bounds: readonly (Interval | undefined)[];
  readonly stages: readonly StoredStage[];
}

export interface StoredStage {
  /** Innermost first, by the user's variable. */
  readonly over: ReadonlyMap<Variable, Counter>;
  readonly at: readonly Expr[];
  readonly value: Expr;
  readonly combine?: CombineOp;
  readonly nests: readonly Nest[];
  /** Every read as it was written: the simplifier may drop one, but it must still lie inside its Input. */
  readonly written: readonly Expr[];
  readonly standsFor: readonly Expr[];
  /** Those of nested reductions too, innermost first. */
  readonly counters: readonly Counter[];
  readonly obligations: readonly Obligation[];
}

/** The extents without which an update at indices of its own choosing must not touch the Func. */
export function writeNeeds({ coordinates }: StoredFunc, { at, over }: StoredStage): Expr[] {
  if (at.every((e, dimension) => e === coordinates[dimension])) return [];
  return [...over.values()].map(({ extent }) => extent).filter(isFixed);
}

const coordinateRange = { min: BigInt(-limits.coordinate), max: BigInt(limits.coordinate) };

export function storedFunc(
  planned: PlannedFunc,
  funcs: ReadonlyMap<string, PlannedFunc>,
  signature: Signature,
  needed: readonly Interval[],
): StoredFunc {
  const { name, variables } = planned.definition;
  const coordinates = variables.map((each) => variable(each.name, "index", "loop", coordinateRange));
  // Inlining can make very many nodes, and those over variables of this lowering are the quickest to make.
  const own = variables.map((each) => variable(each.name, "i32", "loop"));
  const inOwnVariables = substituter(new Map(variables.map((each, i) => [each, own[i]])));
  const pure = new Map(own.map((each, i) => [each, coordinates[i]]));
  let bounds: (Interval | undefined)[] = [];

  const lowerStage = (stage: Stage, position: number): StoredStage => {
    refuseRunawayInlining(name, stage.value, funcs);
    const inliner = new Inliner(name, funcs);
    const expand = (e: Expr): Expr => inliner.expand(inOwnVariables(e));
    const lifter = new Lifter(name, pure, signature, inliner);
    if (position === 0) {
      bounds = planned.dimensions.map(({ bound }) => {
        if (!bound) return undefined;
        const [low, extent] = [bound.min, bound.extent].map((size) => lifter.coordinates.extent(size).expr);
        return interval(low, sub(add(low, extent), 1));
      });
      planned.dimensions.forEach(({ ends }, dimension) => {
        const { low, high } = bounds[dimension] ?? needed[dimension];
        if (ends) signature.ends.set(ends.first.name, low).set(ends.last.name, high);
      });
    }
    for (const domain of stage.over) {
      inliner.domains.set(domain.variable, {
        ...domain,
        min: expand(domain.min),
        extent: expand(domain.extent),
      });
    }
    const [places, term] = [stage.at.map((each) => expand(each)), expand(stage.value)];
    const over = new Map(stage.over.map((domain) => [domain.variable, lifter.counterOf(domain.variable)]));
    const [at, value] = [lifter.coordinates.indices(name, places), lifter.value(term)];
    for (const site of [...inliner.dataDependentCalls]) lifter.coordinates.requireBounded(site);
    return {
      over,
      at,
      value: canonical(value),
      combine: stage.combine,
      nests: stage.nests.map((nest) => ({
        ...nest,
        condition: nest.condition && simplify(lifter.value(nest.condition)),
      })),
      written: [value, ...at],
      standsFor: stage.standsFor ? [lifter.value(expand(stage.standsFor))] : [],
      counters: [...lifter.counters.values()].reverse(),
      obligations: lifter.coordinates.obligations,
    };
  };

  const stages = planned.stages.map(lowerStage);
  const separable = variables.map((each, dimension) => planned.stages.every((stage) => stage.at[dimension] === each));
  return { name, planned, coordinates, separable, bounds, stages };
}
