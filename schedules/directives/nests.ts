/** Finding a stage's specialisations, and loops within them. */

import { isArgReduction } from "../../ir/argmin.ts";
import { and } from "../../ir/build.ts";
import { quoted } from "../../ir/errors.ts";
import type { Expr } from "../../ir/expr.ts";
import type { LoopId } from "../../ir/plan.ts";
import { nodesOf } from "../../ir/traverse.ts";
import type { DraftNest, DraftStage, Loop, NestContext } from "../draft.ts";
import { refusal, removal } from "../refusal.ts";
import { listed } from "../stored/text.ts";
import { specializationLimit } from "../stored/validate.ts";
import { labelOf } from "../workspace.ts";

export interface Case {
  readonly condition?: Expr;
  readonly nest: DraftNest;
}

/** In the order that they are tried. The last has no condition. */
export function casesOf(nest: DraftNest): Case[] {
  const special = nest.specializations.flatMap((outer) =>
    casesOf(outer.nest).map((inner) => ({
      condition: inner.condition ? and(outer.condition, inner.condition) : outer.condition,
      nest: inner.nest,
    })),
  );
  return [...special, { nest }];
}

export const nestsOf = (stage: DraftStage): DraftNest[] => casesOf(stage.nest).map(({ nest }) => nest);

/** The specialisation for a condition, which starts as a copy of the nest. */
export function specialized({ stage, nest, site }: NestContext, condition: Expr): DraftNest {
  const known = nest.specializations.find((each) => each.condition === condition);
  if (known) return known.nest;
  if (nestsOf(stage).length > specializationLimit) {
    const why = `A stage may have at most ${specializationLimit} specialisations.`;
    throw refusal(site, "too-many-specializations", why, removal);
  }
  const copy = { ...nest, specializations: [] };
  nest.specializations = [...nest.specializations, { condition, nest: copy }];
  return copy;
}

export const loopNames = (nest: DraftNest): string[] => nest.loops.map((loop) => loop.id.name);

export const hasLoop = (stage: DraftStage, name: string): boolean =>
  nestsOf(stage).some((nest) => loopNames(nest).includes(name));

export const oneOfLoops = (names: readonly string[]): string =>
  names.length > 0 ? `one of its loops, innermost first: ${listed(names)}.` : removal;

function whereElse({ func, stage }: NestContext, name: string): string {
  const other = func.stages.findIndex((each) => each !== stage && hasLoop(each, name));
  if (other >= 0) return other === 0 ? " Its pure definition has one." : ` Its update(${other - 1}) has one.`;
  return whyNoLoop([stage], name);
}

/** If `name` is the RDom of a reduction that has no loop to schedule, a sentence that says why. */
export function whyNoLoop(stages: readonly DraftStage[], name: string): string {
  const values = stages.map(({ value }) => value);
  const reduction = nodesOf(values).find((e) => e.kind === "reduce" && e.variables.some((each) => each.name === name));
  if (!reduction) return "";
  return isArgReduction(reduction) && values.includes(reduction)
    ? " An argmin or argmax has a loop only in a Func with no updates, and for terms of at most 32 bits."
    : ` That reduction is part of a larger expression. To schedule it, first give it a Func with lift(${quoted(name)}).`;
}

export function findLoop(context: NestContext, name: string): Loop {
  const { func, stage, nest, site } = context;
  const loop = nest.loops.find((each) => each.id.name === name);
  if (loop) return loop;
  const number = func.stages.indexOf(stage);
  const subject = number === 0 ? labelOf(func) : `Update ${number - 1} of ${labelOf(func)}`;
  const why = `${subject} has no loop ${quoted(name)} at this point.${whereElse(context, name)}`;
  throw refusal(site, "unknown-loop", why, oneOfLoops(loopNames(nest)));
}

/** Puts `loops` in the place of `old`. Its prefetches and accumulator go to the outermost of them. */
export function replaceLoop(nest: DraftNest, old: Loop, loops: readonly Loop[]): void {
  nest.loops = nest.loops.flatMap((loop) => (loop === old ? loops : [loop]));
  moveAttachments(nest, old, loops[loops.length - 1]);
}

export function moveAttachments(nest: DraftNest, from: Loop, to: Loop): void {
  const moved = <T extends { readonly loop: LoopId }>(each: T): T =>
    each.loop === from.id ? { ...each, loop: to.id } : each;
  nest.prefetches = nest.prefetches.map(moved);
  nest.accumulators = nest.accumulators.map(moved);
}
