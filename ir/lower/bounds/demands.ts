/** What a schedule demands of a run's sizes, beyond what the algorithm does. */

import { greatestValue } from "../../analysis/prove.ts";
import { eq, le, min, mod } from "../../build.ts";
import { quoted, ScheduleError } from "../../errors.ts";
import type { Expr } from "../../expr.ts";
import { limits } from "../../limits.ts";
import { extentOf, type Interval, point, upTo } from "../../simplify/interval.ts";
import { simplify } from "../../simplify/simplify.ts";
import { isSubByte } from "../../types.ts";
import { loopsOn, type Site } from "../nest/sites.ts";
import type { Storage } from "../storage/layout.ts";
import { allOf, type Checks, contains, spanText } from "./checks.ts";
import { type Box, overLoops } from "./footprint.ts";
import type { StoredFunc } from "./stages.ts";

export function boundedSpan(
  checks: Checks,
  func: StoredFunc,
  dimension: number,
  needed: Interval,
  active: Expr,
): Interval {
  const bound = func.bounds[dimension];
  if (!bound || func.planned.dimensions[dimension].bound?.isImplied) return bound ?? needed;
  const { name } = func.coordinates[dimension];
  checks.require({
    // While only precomputed Funcs are computed, the sizes of their consumers may be unknown.
    when: active,
    holds: contains(bound, needed),
    blame: "schedule",
    code: "outside-bound",
    summary: `${quoted(func.name)} is read outside the bound of ${quoted(name)}.`,
    message: (evaluate) =>
      `${quoted(func.name)} is bounded ${spanText(bound, evaluate)} in ${quoted(name)}, but with these sizes it is ` +
      `read ${spanText(needed, evaluate)}.\nTry: widen or drop bound(${name}, ...)`,
  });
  return bound;
}

export function checkOutputExtent(
  checks: Checks,
  func: StoredFunc,
  dimension: number,
  extent: Expr,
  active: Expr,
): void {
  const [{ multiple }, bound] = [func.planned.dimensions[dimension], func.bounds[dimension]];
  const { name } = func.coordinates[dimension];
  const mustBe = (what: string): string => `The output ${quoted(func.name)} must be ${what} in ${quoted(name)}`;
  const refusal = (what: string, found: number, repair: string): string =>
    `${mustBe(what)}, but its extent there is ${found}.\nTry: ${repair}`;
  checks.require({
    when: active,
    holds: eq(mod(extent, multiple), 0),
    blame: "schedule",
    code: "uneven-round",
    summary: `${mustBe(`a multiple of ${multiple}`)}.`,
    message: (evaluate) =>
      refusal(`a multiple of ${multiple}`, evaluate(extent), 'a "guard" or "shift" tail instead of "round"'),
  });
  if (!bound) return;
  checks.require({
    when: active,
    holds: allOf([contains(bound, upTo(extent)), contains(upTo(extent), bound)]),
    blame: "schedule",
    code: "outside-bound",
    summary: `${mustBe("as it is bounded")}.`,
    message: (evaluate) =>
      refusal(`computed ${spanText(bound, evaluate)}`, evaluate(extent), `drop bound(${name}, ...)`),
  });
}

export function checkSizes(checks: Checks, { name }: StoredFunc, { sizes }: Storage, active: Expr): void {
  for (const size of sizes) {
    checks.require({
      when: active,
      holds: le(size, limits.bufferElements),
      blame: "input",
      code: "too-large",
      summary: `${quoted(name)} needs more than ${limits.bufferElements} elements.`,
      message: (evaluate) =>
        `With these sizes ${quoted(name)} needs storage for ${evaluate(sizes[sizes.length - 1])} elements; the limit ` +
        `is ${limits.bufferElements}. Compute it in tiles, with computeAt().`,
    });
  }
}

export function checkFolds(checks: Checks, func: StoredFunc, window: Box, site: Site, active: Expr): void {
  func.planned.dimensions.forEach(({ fold }, dimension) => {
    if (!fold) return;
    const { name } = func.coordinates[dimension];
    const extent = extentOf(window[dimension]);
    const most = simplify(
      min(overLoops(point(extent), loopsOn(site.path)).high, Math.min(greatestValue(extent), 2 ** 31)),
    );
    const message = (live: number): string =>
      `${quoted(func.name)} is folded to ${fold} in ${quoted(name)}, but ${live} values of ${quoted(name)} are ` +
      `needed at once.\nTry: foldStorage(${name}, ${live}), or compute it further in.`;
    if (most.kind === "constant" && most.value > fold)
      throw new ScheduleError("fold-too-small", message(Number(most.value)));
    checks.require({
      when: active,
      holds: le(most, fold),
      blame: "schedule",
      code: "fold-too-small",
      summary: `${quoted(func.name)} needs more than ${fold} values of ${quoted(name)} at once.`,
      message: (evaluate) => message(evaluate(most)),
    });
  });
}

export function checkFused(checks: Checks, { name }: StoredFunc, loop: string, most: Expr, active: Expr): void {
  checks.require({
    when: active,
    holds: le(most, limits.coordinate),
    blame: "schedule",
    code: "fused-too-long",
    summary: `The fused loop ${quoted(loop)} of ${quoted(name)} has more than ${limits.coordinate} iterations.`,
    message: (evaluate) =>
      `With these sizes the fused loop ${quoted(loop)} of ${quoted(name)} may have ${evaluate(most)} iterations; the ` +
      `limit is ${limits.coordinate}.\nTry: drop the fuse, or clamp an extent that comes from data`,
  });
}

/** A shifted tail writes some elements twice, and two threads must not both flip the same bits of a byte. */
export function refuseRacingBits({ name, planned, stages }: StoredFunc): void {
  const races = stages[0].nests.some(
    ({ steps, loops }) =>
      steps.some((step) => step.kind === "split" && step.tail === "shift") &&
      loops.some(({ style }) => style === "parallel"),
  );
  if (!races || !isSubByte(planned.definition.type)) return;
  throw new ScheduleError(
    "race",
    `${quoted(name)} packs several elements in a byte, so a "shift" tail cannot be combined with a parallel loop.\nTry: a "guard" tail`,
  );
}
