/** `lift`: a reduction inside a larger expression moves to a Func of its own, where it has loops to schedule. */

import { call } from "../../ir/build.ts";
import { quoted } from "../../ir/errors.ts";
import type { Expr, FuncDef, Reduce, Variable } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import type { Directive } from "../../ir/schedule.ts";
import { nodesOf, rewriter } from "../../ir/traverse.ts";
import type { NestContext } from "../draft.ts";
import { refusal, removal } from "../refusal.ts";
import { closed, valueOfLoops } from "../rewrites/sums.ts";
import { listed } from "../stored/text.ts";
import { labelOf, pureDefinition, type Workspace } from "../workspace.ts";

/** Why a reduction cannot be the body of a Func, if it cannot. */
function faultOf(e: Reduce): string | undefined {
  if (e.op === "argmin" || e.op === "argmax") return `is an ${e.op}`;
  if (nodesOf([e]).some(({ kind }) => kind === "self")) return "reads the Func that is being updated";
  if (
    e.args
      .slice(1)
      .some((bound) => bound.readsData || [...bound.freeVariables].some((each) => e.freeVariables.has(each)))
  )
    return "has bounds that depend on an index outside it, or on data";
  return e.freeVariables.size > limits.rank ? `uses more than ${limits.rank} Vars and outer RDoms` : undefined;
}

const reductionsIn = (value: Expr): Reduce[] => nodesOf([value]).filter((e) => e.kind === "reduce");
const isOver = (e: Expr, loop: string): e is Reduce =>
  e.kind === "reduce" && e.variables.some(({ name }) => name === loop);

/** The name of an RDom by which `lift` can take some of the reductions in `value`, the innermost first. */
export function liftableLoop(value: Expr): string | undefined {
  const reductions = reductionsIn(value);
  const names = reductions.map(({ variables }) => variables[0].name);
  return names.find((name) => reductions.every((e) => !isOver(e, name) || !faultOf(e)));
}

/** Replaces each reduction over `loop` by a call of a new Func, which it hands to `add`. */
export function lifter(
  loop: string,
  name: string,
  around: readonly Variable[],
  add: (made: FuncDef) => void,
): (e: Expr) => Expr {
  let count = 0;
  const moved = (e: Expr): Expr => {
    if (!isOver(e, loop)) return e;
    const { variables, body, args } = closed(e, around);
    const definition = pureDefinition(++count === 1 ? name : `${name}.${count}`, variables, body);
    add(definition);
    return call(definition, args);
  };
  return rewriter(moved, (e) => !e.readsData);
}

export function lift(
  workspace: Workspace,
  { func, stage, site }: NestContext,
  { loop, name }: Directive<"lift">,
): void {
  const reductions = reductionsIn(stage.value);
  const named = reductions.filter((e) => isOver(e, loop));
  if (named.length === 0) {
    const names = [...new Set(reductions.flatMap(({ variables }) => variables.map((each) => each.name)))];
    const why = stage.over.some(({ variable }) => variable.name === loop)
      ? `${quoted(loop)} is a loop of ${labelOf(func)} already.`
      : `No reduction over ${quoted(loop)} is nested in this stage of ${labelOf(func)}.`;
    throw refusal(site, "unknown-loop", why, names.length > 0 ? `one that is nested: ${listed(names)}.` : removal);
  }
  const fault = named.map(faultOf).find((each) => each !== undefined);
  if (fault) throw refusal(site, "cannot-lift", `The reduction over ${quoted(loop)} ${fault}.`, removal);
  const replace = lifter(loop, name, func.definition.variables, (made) => {
    workspace.admit(made.name, site);
    workspace.add(made, {
      alias: made.name,
      defaultPlace: workspace.defaultPlace(made, workspace.isDirected(made.name)),
    });
  });
  const lifted = { ...stage, value: replace(stage.value) };
  func.stages = func.stages.map((each) => (each === stage ? lifted : each));
  // An inlined Func is its definition's body.
  if (func.defaultPlace === "inline") func.definition = { ...func.definition, body: valueOfLoops(lifted) };
}
