/** When a split may do without a guard. */
import { quoted } from "../../ir/errors.ts";
import { limits } from "../../ir/limits.ts";
import { gcd } from "../../ir/numbers.ts";
import type { PlannedDimension } from "../../ir/plan.ts";
import type { Tail } from "../../ir/schedule.ts";
import type { DraftFunc, Loop, NestContext } from "../draft.ts";
import { refusal } from "../refusal.ts";
import { constantOf } from "../stages.ts";
import { labelOf } from "../workspace.ts";
import { nestsOf } from "./nests.ts";

const useGuard = '{ tail: "guard" }, which is right for every size.';

/** Refuses a tail that would change the result, and notes what `round` asks of the Func's extent. */
export function admitTail({ func, stage, nest, site }: NestContext, loop: Loop, factor: number, tail: Tail): void {
  if (tail === "shift" && (stage !== func.stages[0] || stage.over.length > 0)) {
    const what = stage === func.stages[0] ? "a reduction" : "an update";
    const why = `A shifted tail repeats some iterations, and repeating ${what} of ${labelOf(func)} changes its result.`;
    throw refusal(site, "recomputed-tail", why, useGuard);
  }
  const { constantExtent, covers } = loop;
  if (tail !== "round" || factor === 1 || (constantExtent !== undefined && constantExtent % factor === 0)) return;
  if (!covers) {
    const length = constantExtent === undefined ? "is not a constant" : `is ${constantExtent}`;
    const why =
      `The extent of ${quoted(loop.id.name)} ${length}. Rounding it up to a multiple of ${factor} ` +
      "would run iterations that belong to another loop, or to none.";
    throw refusal(site, "overrun-tail", why, useGuard);
  }
  nest.roundings = [...nest.roundings, { variable: covers.variable, multiple: covers.stride * factor, site }];
}

/** A Func's dimensions, each with the multiple that makes all of its `round` splits exact. */
export function roundedDimensions(func: DraftFunc): PlannedDimension[] {
  const roundings = func.stages.flatMap(nestsOf).flatMap((nest) => nest.roundings);
  return func.definition.variables.map((variable, d) => {
    const { bound } = func.dimensions[d];
    const name = quoted(variable.name);
    let multiple = 1;
    for (const { site, multiple: wanted } of roundings.filter((each) => each.variable === variable)) {
      const refuse = (why: string): Error => refusal(site, "overrun-tail", why, useGuard);
      if (func.stages.some((stage) => stage.at[d] !== variable)) {
        throw refuse(`An update of ${labelOf(func)} is not at ${name} itself, so that extent cannot be rounded up.`);
      }
      multiple = wanted > limits.coordinate ? wanted : (multiple / gcd(multiple, wanted)) * wanted;
      if (multiple > limits.coordinate) throw refuse(`${name} would be rounded up past ${limits.coordinate}.`);
      if (bound && (constantOf(bound.extent) ?? 1) % multiple !== 0) {
        throw refuse(`bound fixes the extent of ${name}, and not to a constant multiple of ${multiple}.`);
      }
    }
    return { ...func.dimensions[d], multiple };
  });
}
