/** Puts loops around a statement, with the narrow accumulators that a schedule asks for. */

import { rangeOf } from "../../analysis/range.ts";
import { add, cast, constant, index, load, min, mul } from "../../build.ts";
import { quoted, ScheduleError } from "../../errors.ts";
import type { Buffer, Expr } from "../../expr.ts";
import { simplify } from "../../simplify/simplify.ts";
import { solve } from "../../simplify/solve.ts";
import { block, isExpanded, type Stmt, store, when } from "../../stmt.ts";
import type { NestLoop } from "./loop-plan.ts";

/** The most totals that one narrow accumulator holds. */
const mostSlots = 2 ** 22;

/** Wraps `body` in loops, given outermost first. A guard that bounds a loop of any extent becomes its end. */
export function wrap(func: string, loops: readonly NestLoop[], body: Stmt): Stmt {
  return loops.reduceRight((inner, { variable: counter, end, style, reduces, guards }): Stmt => {
    const limits = guards.map(({ condition }) => (isExpanded(style) ? undefined : solve(condition, counter)?.end));
    const guarded = guards.reduceRight((rest, { condition }, i) => (limits[i] ? rest : when(condition, rest)), inner);
    const last = simplify(limits.reduce((least: Expr, limit) => (limit ? min(least, limit) : least), end));
    return { kind: "loop", variable: counter, begin: index(0), end: last, style, func, reduces, body: guarded };
  }, body);
}

const withPureGuards = (loop: NestLoop): NestLoop => ({
  ...loop,
  guards: loop.guards.filter((guard) => !guard.reduces),
});

/** The loops that visit each element once. */
export const pureOnly = (loops: readonly NestLoop[]): NestLoop[] =>
  loops.filter((loop) => !loop.reduces).map(withPureGuards);

const mostIterations = ({ variable }: NestLoop): number => Number(rangeOf(variable).max) + 1;

/** Numbers the iterations of some loops, so that lanes are neighbours. */
export function slotsOf(tile: readonly NestLoop[]): { slot: Expr; elements: number } {
  const lanesFirst = tile
    .toReversed()
    .sort((a, b) => Number(b.style === "vectorized") - Number(a.style === "vectorized"));
  let [slot, elements] = [index(0), 1];
  for (const loop of lanesFirst) {
    slot = simplify(add(slot, mul(loop.variable, elements)));
    elements *= mostIterations(loop);
  }
  return { slot, elements };
}

function tooManySlots(func: string, { variable }: NestLoop, tile: readonly NestLoop[]): ScheduleError {
  const { name } = tile.reduce((a, b) => (mostIterations(b) > mostIterations(a) ? b : a)).variable;
  return new ScheduleError(
    "unbounded-loop",
    `In ${quoted(func)}, the accumulator of ${quoted(variable.name)} keeps a total for each iteration of the loops ` +
      `inside it, and with ${quoted(name)} there may be more than ${mostSlots}.\n` +
      `Try: split ${name}, and move its outer part outside ${variable.name}`,
  );
}

/** Wraps loops around `combine(term)`. A loop with an accumulator sums its terms there, and combines only the totals. */
export function wrapSum(func: string, loops: readonly NestLoop[], term: Expr, combine: (term: Expr) => Stmt): Stmt {
  const position = loops.findIndex((loop) => loop.accumulator);
  const type = loops[position]?.accumulator;
  if (!type) return wrap(func, loops, combine(term));
  const [own, ...inner] = loops.slice(position);
  const tile = inner
    .filter((loop) => !loop.reduces || (loop.style === "vectorized" && !loop.accumulator))
    .map(withPureGuards);
  if (tile.reduce((count, loop) => count * mostIterations(loop), 1) > mostSlots) throw tooManySlots(func, own, tile);
  const { slot, elements } = slotsOf(tile);
  const buffer: Buffer = { name: `${func}.${own.variable.name}.${type}`, type, accumulates: true };
  const addNarrowly = (value: Expr): Stmt => ({ ...store(buffer, slot, cast(type, value)), combine: "add" });
  const body = block([
    wrap(func, tile, store(buffer, slot, constant(type, 0))),
    wrapSum(func, [{ ...own, accumulator: undefined }, ...inner], term, addNarrowly),
    wrap(func, tile, combine(cast(term.type, load(buffer, slot)))),
  ]);
  return wrap(func, loops.slice(0, position), { kind: "allocate", buffer, elements: index(elements), body });
}
