/** Finds the sums that a rewrite names, and gives each a Func that a form then fills. */

import * as b from "../../ir/build.ts";
import { quoted } from "../../ir/errors.ts";
import type { Expr, Reduce } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import type { Directive } from "../../ir/schedule.ts";
import { nodesOf, replacer } from "../../ir/traverse.ts";
import type { DraftFunc, NestContext } from "../draft.ts";
import { calleesOf, closureOf, dependsOn } from "../graph.ts";
import { refusal, removal, type Site } from "../refusal.ts";
import { withDefaultLoops } from "../stages.ts";
import { listed } from "../stored/text.ts";
import { labelOf, pureDefinition, type Workspace } from "../workspace.ts";
import { type Contraction, contractionOf, type Obstacle, type Surroundings } from "./contraction.ts";
import { fused } from "./fusing.ts";
import { type Layer, layerOf, valueToFuse } from "./layer.ts";
import type { Nesting } from "./nesting.ts";
import { inlinerOf } from "./product.ts";
import { Rewriting } from "./rewriting.ts";
import { closed, innermostSums, isSum, sumOfLoops } from "./sums.ts";
import { withScaleAndShifts } from "./zero-points.ts";

export type RewriteKind =
  "lookUpByRows" | "lookUpByTokens" | "multiplyByRows" | "lookUpProducts" | "countBits" | "packMultiplies";

/** Adds and schedules the Funcs of one form. It gives the sum's value in the working type. */
export type Form<Kind extends RewriteKind> = (rewriting: Rewriting, directive: Directive<Kind>) => Expr;

/** The most dimensions that a form adds to those of the result. */
const addedRank = 4;

export function surroundingsOf(workspace: Workspace, weights: string): Surroundings {
  return {
    inline: inlinerOf((name) => {
      const func = workspace.funcs.get(name);
      return func?.defaultPlace === "inline" ? func.definition.body : undefined;
    }),
    readsWeights: (value) => dependsOn(workspace, [{ over: [], at: [], value }], weights),
    sourcesOf: (value) =>
      closureOf(workspace, calleesOf([{ over: [], at: [], value }])).filter((name) => !workspace.funcs.has(name)),
  };
}

export const isNamedBy =
  (loop: string, around: Surroundings) =>
  (sum: Reduce): boolean =>
    sum.variables.some(({ name }) => name === loop) &&
    around.readsWeights(sum.args[0]) &&
    !nodesOf([sum]).some((e) => e.kind === "self");

function refuseScheduledLoops({ func, stage, site }: NestContext): void {
  const { roots, loops, steps, prefetches, accumulators, specializations } = stage.nest;
  const isDefault = loops.every(({ id, style }, i) => id === roots[i]?.loop && style === "serial");
  if (isDefault && [steps, prefetches, accumulators, specializations].every(({ length }) => length === 0)) return;
  const why = `The rewrite replaces these loops of ${labelOf(func)}, and an earlier directive has scheduled them.`;
  throw refusal(site, "already-scheduled", why, "give the rewrite first.");
}

/** Moves a sum to a Func of its own. Gives that Func and its call. */
function extracted(workspace: Workspace, owner: DraftFunc, sum: Reduce, site: Site): [DraftFunc, Expr] {
  const { variables, body, args } = closed(sum, owner.definition.variables);
  const definition = pureDefinition(workspace.freshName(`${owner.name}.sum`), variables, body);
  workspace.admit(definition.name, site);
  const defaultPlace = workspace.defaultPlace(definition, true);
  const func = workspace.add(definition, { alias: definition.name, defaultPlace });
  func.needsBuffer = site;
  return [func, b.call(definition, args)];
}

/** Gives every sum of the stage that `accepts` takes a Func whose whole body it is. */
function isolated(workspace: Workspace, context: NestContext, accepts: (sum: Reduce) => boolean): DraftFunc[] {
  const { func, stage, site } = context;
  const position = func.stages.indexOf(stage);
  const whole = sumOfLoops(stage);
  if (whole && accepts(whole)) {
    refuseScheduledLoops(context);
    if (func.stages.length === 1) return [func];
    const [made, read] = extracted(workspace, func, whole, site);
    const combine = position === 0 ? undefined : stage.combine;
    func.stages[position] = withDefaultLoops(
      { over: [], at: stage.at, value: read, combine },
      func.definition.variables,
    );
    return [made];
  }
  const innermost = innermostSums(stage.value, accepts);
  const moved = innermost.map((sum) => [sum, ...extracted(workspace, func, sum, site)] as const);
  const value = replacer(new Map(moved.map(([sum, , read]) => [sum, read])))(stage.value);
  func.stages[position] = { ...stage, value };
  return moved.map(([, made]) => made);
}

function noSuchSum({ func, stage, site }: NestContext, { loop, weights }: Directive<RewriteKind>): Error {
  const sums = [sumOfLoops(stage) ?? [], nodesOf([stage.value]).filter(isSum)].flat();
  const names = [...new Set(sums.flatMap(({ variables }) => variables.map(({ name }) => name)))];
  if (names.includes(loop)) {
    const why = `No sum over ${quoted(loop)} in ${labelOf(func)} reads ${quoted(weights)} and not ${labelOf(func)} itself.`;
    return refusal(site, "not-a-product", why, "the Input or Func that holds the weights, as the second argument.");
  }
  const repair = names.length > 0 ? `one that it sums over: ${listed(names)}.` : removal;
  return refusal(site, "unknown-loop", `This stage of ${labelOf(func)} has no sum over ${quoted(loop)}.`, repair);
}

/** Rewrites the stage's sums over the directive's loop. Gives the directives that schedule what was added. */
export function rewriteSums<Kind extends RewriteKind>(
  workspace: Workspace,
  context: NestContext,
  directive: Directive<Kind>,
  form: Form<Kind>,
): Directive[] {
  const { site } = context;
  const { loop, weights } = directive as Directive<RewriteKind>;
  const around = surroundingsOf(workspace, weights);
  const accepts = isNamedBy(loop, around);
  const isObstacle = (found: object): found is Obstacle => "why" in found;
  const unlessRefused = <T extends object>(found: T | Obstacle): T => {
    if (isObstacle(found)) throw refusal(site, found.code, found.why, found.repair);
    return found;
  };
  const rewrite = (func: DraftFunc, sum: Contraction, layer?: Layer): Directive[] => {
    if (sum.variables.length + addedRank > limits.rank) {
      const why = `The partial results could have a rank above ${limits.rank}.`;
      throw refusal(site, "too-many-dimensions", why, removal);
    }
    const r = new Rewriting(workspace, func, site, sum, layer);
    const formed = b.cast(sum.type, withScaleAndShifts(r, form(r, directive)));
    const { value, outermost, standsFor } = layer
      ? fused(r, layer, around, formed)
      : { value: formed, outermost: (r.nesting as Nesting).core, standsFor: r.standsFor() };
    r.finish(outermost);
    const { variables } = func.definition;
    if (func.stages.length > 1) func.definition = pureDefinition(func.name, variables, value);
    func.stages = [{ ...withDefaultLoops({ over: [], at: variables, value }, variables), standsFor }];
    return r.directives;
  };

  if ((directive as Directive<RewriteKind>).fused) {
    const { func, stage } = context;
    if (stage !== func.stages[0]) {
      const why = "A fused rewrite takes the place of all the Func's updates.";
      throw refusal(site, "not-a-layer", why, `give it to s.func(${labelOf(func)}), without update.`);
    }
    const [value] = unlessRefused(valueToFuse(workspace, func, around));
    const named = innermostSums(value, accepts);
    if (named.length === 0) throw noSuchSum(context, directive as Directive<RewriteKind>);
    for (const each of func.stages) refuseScheduledLoops({ ...context, stage: each });
    const layer = unlessRefused(layerOf(func, value, named, loop, around));
    return rewrite(func, layer.contraction, layer);
  }
  const funcs = isolated(workspace, context, accepts);
  if (funcs.length === 0) throw noSuchSum(context, directive as Directive<RewriteKind>);
  return funcs.flatMap((func) => {
    const sum = sumOfLoops(func.stages[0]) as Reduce;
    return rewrite(func, unlessRefused(contractionOf(sum, func.definition.variables, around)));
  });
}
