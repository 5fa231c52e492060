/** `accumulateIn`: part of a sum is added up in a narrow type, where ranges show that it fits. */

import { rangeOf } from "../../ir/analysis/range.ts";
import { quoted } from "../../ir/errors.ts";
import { limits } from "../../ir/limits.ts";
import type { PlannedLoop } from "../../ir/plan.ts";
import type { Directive } from "../../ir/schedule.ts";
import { bitsOf, integerType, isInteger, rangeFits, rangeOfType } from "../../ir/types.ts";
import { split } from "../directives/loops.ts";
import { findLoop, loopNames } from "../directives/nests.ts";
import type { DraftAccumulator, DraftNest, DraftStage, Loop, NestContext } from "../draft.ts";
import { refusal, removal, type Site } from "../refusal.ts";
import { unusedName } from "../workspace.ts";
import { capacityOf, rangeText } from "./arithmetic.ts";

function refuseOtherStages({ combine, value, at, over }: DraftStage, site: Site<"accumulateIn">): void {
  const { type } = site.directive;
  if (combine !== "add" || !isInteger(value.type)) {
    throw refusal(site, "not-an-integer-sum", "This stage is not a sum of integers.", removal);
  }
  if (at.some((index) => index.readsData || over.some(({ variable }) => index.freeVariables.has(variable)))) {
    const why = "This update adds its terms at places that an RDom or data selects, so they have no one total.";
    throw refusal(site, "not-an-integer-sum", why, removal);
  }
  if (bitsOf(type) > bitsOf(value.type)) {
    throw refusal(site, "bad-type", `${type} is wider than the sum's own type, ${value.type}.`, removal);
  }
}

/** The reduction loops inside `loop` whose iterations go to one total. Lanes have a total each. */
function summedInside(nest: DraftNest, loop: Loop): Loop[] {
  const hasAccumulator = ({ id }: Loop): boolean => nest.accumulators.some((each) => each.loop === id);
  const inside = nest.loops.slice(0, nest.loops.indexOf(loop));
  return inside.filter((each) => each.id.reduces && (each.style !== "vectorized" || hasAccumulator(each)));
}

const termsOf = (loops: readonly Loop[]): number =>
  loops.reduce((terms, { constantExtent = Infinity }) => (terms && constantExtent ? terms * constantExtent : 0), 1);

function overflow(stage: DraftStage, nest: DraftNest, loop: Loop, site: Site<"accumulateIn">): Error {
  const { type } = site.directive;
  const range = rangeOf(stage.value);
  const [name, capacity, inner] = [quoted(loop.id.name), capacityOf(type, range), termsOf(summedInside(nest, loop))];
  const terms = termsOf([loop, ...summedInside(nest, loop)]);
  const end = capacityOf(type, { min: 0n, max: range.max }) === capacity ? "max" : "min";
  const total = Number.isFinite(terms)
    ? `${terms} terms in ${rangeText(range)}, so the total can reach ${BigInt(terms) * range[end]}`
    : `any number of terms in ${rangeText(range)}`;
  const why = `${name} sums ${total}. ${type} stops at ${rangeOfType(type)[end]}, which allows at most ${capacity} terms.`;
  const wider = [8, 16, 32]
    .flatMap((bits) => [integerType(false, bits), integerType(true, bits)])
    .find((each) => bitsOf(each) < bitsOf(stage.value.type) && capacityOf(each, range) >= Math.max(inner, 2));
  const outer = quoted(unusedName("block", (each) => loopNames(nest).includes(each)));
  const chosen = capacity >= inner ? type : wider;
  const repair = chosen
    ? `accumulateIn(${name}, "${chosen}", { outer: ${outer} }), which splits ${name} by ${Math.floor(capacityOf(chosen, range) / inner)} first.`
    : removal;
  return refusal(site, "accumulator-overflow", why, repair);
}

export function accumulateIn(context: NestContext, directive: Directive<"accumulateIn">): void {
  const { stage, nest } = context;
  const site = { ...context.site, directive };
  refuseOtherStages(stage, site);
  let loop = findLoop(context, directive.loop);
  if (directive.outer !== undefined) {
    const factor = Math.floor(capacityOf(directive.type, rangeOf(stage.value)) / termsOf(summedInside(nest, loop)));
    if (!(factor >= 1)) throw overflow(stage, nest, loop, site);
    const most = Math.min(factor, Math.max(loop.constantExtent ?? limits.coordinate, 1));
    loop = split(context, { loop: directive.loop, outer: directive.outer, inner: directive.loop, factor: most }).inner;
  }
  nest.accumulators = [...nest.accumulators.filter((each) => each.loop !== loop.id), { loop: loop.id, site }];
}

function check(stage: DraftStage, nest: DraftNest, { loop: id, site }: DraftAccumulator): void {
  const loop = nest.loops.find((each) => each.id === id) as Loop;
  if (!id.reduces) {
    const why = `${quoted(id.name)} is not a reduction loop: it comes from a Var, or has partial results of its own.`;
    throw refusal(site, "not-a-reduction-loop", why, removal);
  }
  const mixed = nest.loops.slice(0, nest.loops.indexOf(loop) + 1).find((each) => each.id.reduces && each.hasVar);
  if (mixed) {
    const why = `${quoted(mixed.id.name)} is fused from both a Var and an RDom.`;
    throw refusal(site, "mixed-loop", why, "accumulateIn on a loop inside it.");
  }
  if (nest.accumulators.filter((each) => each.loop === id).length > 1) {
    throw refusal(site, "conflicting-styles", `${quoted(id.name)} would have two accumulators.`, removal);
  }
  const range = rangeOf(stage.value);
  const fits = termsOf([loop, ...summedInside(nest, loop)]) <= capacityOf(site.directive.type, range);
  if (!fits || !rangeFits(range, site.directive.type)) throw overflow(stage, nest, loop, site);
}

/** The finished loops of a nest. An accumulator is checked only now, since later directives change what it sums. */
export function withAccumulators(stage: DraftStage, nest: DraftNest): PlannedLoop[] {
  for (const accumulator of nest.accumulators) check(stage, nest, accumulator);
  return nest.loops.map(({ id, style }) => {
    const accumulator = nest.accumulators.find((each) => each.loop === id)?.site.directive.type;
    return accumulator ? { id, style, accumulator } : { id, style };
  });
}
