/** Moves a reduction into a new Func that keeps one partial result for each iteration of one of its loops. */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import { quoted } from "../../ir/errors.ts";
import type { CombineOp, Expr, FuncDef, Variable } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import { loopExtents } from "../../ir/plan.ts";
import type { Directive } from "../../ir/schedule.ts";
import type { DraftFunc, DraftNest, DraftStage, Loop, NestContext } from "../draft.ts";
import { refusal, removal, type Site } from "../refusal.ts";
import { loopOverVar, withDefaultLoops } from "../stages.ts";
import { labelOf, unusedName, type Workspace } from "../workspace.ts";
import { admitLoopNames } from "./loops.ts";
import { casesOf, findLoop, nestsOf, replaceLoop } from "./nests.ts";

interface Factoring {
  readonly func: DraftFunc;
  readonly stage: DraftStage;
  readonly site: Site;
  /** The loop to factor in each nest. A nest without one makes a single partial result. */
  readonly loops: ReadonlyMap<DraftNest, Loop>;
  readonly variable: Variable;
  readonly name: string;
  /** Whether the schedule asked for the new Func, and so can name it and its Var. */
  readonly isPublic: boolean;
}

/** How many iterations the loop has, in terms that the merge can evaluate. */
function extentOf({ stage, site }: Factoring, nest: DraftNest, loop: Loop): Expr {
  const name = quoted(loop.id.name);
  const { kind } = site.directive;
  if (!loop.id.reduces) throw refusal(site, "not-a-reduction-loop", `${name} does not come from an RDom.`, removal);
  if (loop.hasVar) {
    const why = `${name} is fused from both a Var and an RDom, so it has no partial results of its own.`;
    throw refusal(site, "mixed-loop", why, `${kind} on the RDom's loop, without fusing it to a Var.`);
  }
  const rootExtent = (variable: Variable): Expr =>
    stage.over.find((domain) => domain.variable === variable)?.extent ?? b.constant("i32", 1);
  const roots = new Map(nest.roots.map((root) => [root.loop, rootExtent(root.variable)]));
  const extent = loopExtents(nest.steps, roots).get(loop.id) as Expr;
  const other = stage.over.find(({ variable }) => extent.freeVariables.has(variable))?.variable.name;
  if (other === undefined) return extent;
  const why = `The extent of ${name} depends on ${quoted(other)}, so the number of partial results is not fixed.`;
  throw refusal(site, "dependent-extent", why, `${kind} on ${quoted(other)}, or on the inner loop of a split.`);
}

function partialCount(factoring: Factoring): Expr {
  let count: Expr | undefined;
  for (const { condition, nest } of casesOf(factoring.stage.nest).reverse()) {
    const loop = factoring.loops.get(nest);
    const own = loop ? extentOf(factoring, nest, loop) : b.constant("i32", 1);
    count = condition && count && count !== own ? b.select(condition, own, count) : own;
  }
  return count as Expr;
}

/** Makes the new Var a loop of the nest: in the place of `old`, or else outermost. */
function pin(nest: DraftNest, old: Loop | undefined, { variable, isPublic }: Factoring): void {
  const loop = loopOverVar(variable, old && !isPublic ? old.id.name : variable.name);
  nest.roots = [...nest.roots, { loop: loop.id, variable }];
  if (old) {
    replaceLoop(nest, old, [{ ...loop, style: old.style, styledBy: old.styledBy }]);
    nest.steps = [...nest.steps, { kind: "pin", loop: old.id, variable }];
  } else nest.loops = [...nest.loops, loop];
}

function partialsDefinition({ func, stage, variable, name }: Factoring, combine: CombineOp): FuncDef {
  const { type, variables } = func.definition;
  const at = [...stage.at, variable];
  // An update may meet -0, and only adding -0 leaves that as it is.
  const keepsSign = type === "f32" && combine === "add" && stage !== func.stages[0];
  const body = keepsSign ? b.constant(type, -0) : b.identityFor(combine, type);
  const value = b.binary(combine, b.selfRead(type, at), stage.value);
  return {
    kind: "func",
    name,
    type,
    variables: [...variables, variable],
    body,
    updates: [{ over: stage.over, at, value }],
  };
}

function factor(workspace: Workspace, factoring: Factoring): DraftFunc {
  const { func, stage, site, loops, name, isPublic } = factoring;
  const { variables } = func.definition;
  const { combine } = stage;
  if (!combine) {
    const why =
      `This stage of ${labelOf(func)} is not a plain sum, product, minimum, maximum or bitwise fold, ` +
      "so partial results cannot be merged.";
    throw refusal(
      site,
      "not-associative",
      why,
      "write the update as old.add(term) or the like, or remove this directive.",
    );
  }
  if (variables.length >= limits.rank) {
    throw refusal(site, "too-many-dimensions", `The partial results would have a rank above ${limits.rank}.`, removal);
  }
  const extent = partialCount(factoring);
  workspace.admit(name, site);
  const definition = partialsDefinition(factoring, combine);
  const defaultPlace = workspace.defaultPlace(definition, true);
  const partials = workspace.add(definition, { alias: isPublic ? name : undefined, defaultPlace });
  for (const nest of nestsOf(stage)) pin(nest, loops.get(nest), factoring);
  partials.stages[1] = { ...stage, at: definition.updates[0].at };

  const [{ id }] = loops.values();
  const most = rangeOf(extent).max;
  const index = b.variable(isPublic ? id.name : factoring.variable.name, "i32", "reduction", {
    min: 0n,
    max: most > 0n ? most - 1n : 0n,
  });
  const over = [{ variable: index, min: b.constant("i32", 0), extent }];
  const merge = { over, at: variables, value: b.call(definition, [...variables, index]), combine };
  func.stages[func.stages.indexOf(stage)] = withDefaultLoops(merge, variables);
  return partials;
}

export function rfactor(context: NestContext, directive: Directive<"rfactor">, workspace: Workspace): void {
  const { func, stage, site } = context;
  const varNames = func.definition.variables.map(({ name }) => name);
  // The partial results get the new Var, and the merge gets an RDom with the loop's name, each beside the old Vars.
  const loops = new Map(nestsOf(stage).map((nest) => [nest, findLoop({ ...context, nest }, directive.loop)]));
  const reduces = [...loops.values()].every(({ id }) => id.reduces);
  const clash = varNames.find((name) => name === directive.variable || (reduces && name === directive.loop));
  if (clash !== undefined) {
    const fresh = unusedName(clash, (name) => varNames.includes(name));
    const why = `${labelOf(func)} already has a Var ${quoted(clash)}.`;
    throw refusal(site, "duplicate-loop", why, `a new name, such as ${quoted(fresh)}.`);
  }
  for (const [nest, loop] of loops) admitLoopNames({ ...context, nest }, [directive.variable], [loop]);
  const variable = b.pureVariable(directive.variable);
  factor(workspace, { func, stage, site, loops, variable, name: directive.name, isPublic: true });
}

/** If threads of the stage would share elements, gives each its own partial results, and returns their Func. */
export function factorParallelLoop(workspace: Workspace, func: DraftFunc, stage: DraftStage): DraftFunc | undefined {
  const loops = new Map<DraftNest, Loop>();
  for (const nest of nestsOf(stage)) {
    const loop = nest.loops.findLast((each) => each.style === "parallel" && each.collides);
    if (loop) loops.set(nest, loop);
  }
  const [first] = loops.values();
  if (!first) return undefined;
  const variable = b.variable(`${first.id.name}.partial`, "i32", "pure");
  const name = workspace.freshName(`${func.name}.partial`);
  return factor(workspace, { func, stage, site: first.styledBy as Site, loops, variable, name, isPublic: false });
}
