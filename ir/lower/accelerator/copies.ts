/** Recognises the loops of a Func as a copy of runs of consecutive elements. */

import { difference, fromLinear } from "../../analysis/linear.ts";
import { add, index, mul } from "../../build.ts";
import { quoted, ScheduleError } from "../../errors.ts";
import type { Expr, Variable } from "../../expr.ts";
import type { Plan, PlannedFunc } from "../../plan.ts";
import { simplify } from "../../simplify/simplify.ts";
import { type Command, type Loop, type Produce, statementsOf } from "../../stmt.ts";
import { substitute, usesAny } from "../../traverse.ts";
import type { LoweringState } from "../pass.ts";

/** A loop, and how far each iteration moves in the destination and in the source, if that is always the same. */
export interface Axis {
  readonly loop: Loop;
  readonly strides: readonly (Expr | undefined)[];
}

export interface Copy {
  /** The destination, then the source. */
  readonly places: Command["places"];
  readonly loops: readonly Loop[];
  /** The loops that together cover `width` consecutive elements of both. */
  readonly run: readonly Axis[];
  readonly width: Expr;
  /** The other loops, outermost first. */
  readonly outer: readonly Axis[];
}

const notACopy = (func: string, why: string): ScheduleError =>
  new ScheduleError("not-a-copy", `${quoted(func)} is marked dma(), but ${why}.\nTry: dma() on a copy made with in()`);

function strideOf(at: Expr, variable: Variable, counters: ReadonlySet<Variable>): Expr | undefined {
  const stride = simplify(fromLinear(difference(simplify(substitute(at, variable, add(variable, 1))), at)));
  return usesAny(stride, counters) || stride.readsData ? undefined : stride;
}

export function copyMadeBy({ func, body }: Produce): Copy {
  const loops: Loop[] = [];
  let store = body;
  for (; store.kind === "loop"; store = store.body) loops.push(store);
  const source = store.kind === "store" ? store.value : undefined;
  if (store.kind !== "store" || source?.kind !== "load" || source.args[0].readsData) {
    throw notACopy(func, "it does not just copy a stored Func or an Input");
  }
  const places = [
    { buffer: store.buffer, index: simplify(store.places[0].index) },
    { buffer: source.buffer, index: simplify(source.args[0]) },
  ];
  const counters = new Set(loops.map(({ variable }) => variable));
  let outer = loops.map(
    (loop): Axis => ({ loop, strides: places.map((at) => strideOf(at.index, loop.variable, counters)) }),
  );

  // A run grows by each loop that steps over exactly what it covers so far.
  const run: Axis[] = [];
  let width = index(1);
  const continues = ({ strides }: Axis): boolean => strides.every((stride) => stride === width);
  for (let next = outer.findLast(continues); next; next = outer.findLast(continues)) {
    run.push(next);
    outer = outer.filter((axis) => axis !== next);
    width = simplify(mul(width, next.loop.end));
  }
  if (run.length === 0 && loops.some(({ end }) => end !== index(1))) {
    throw notACopy(func, "none of its dimensions is consecutive both in it and in its source");
  }

  return { places, loops, run, width, outer };
}

export const funcsCopiedByDma = ({ funcs }: Plan): Map<string, PlannedFunc> =>
  new Map(funcs.filter(({ engine }) => engine === "dma").map((func) => [func.definition.name, func]));

/** What `dma()` asks of a Func does not depend on the machine, so every target refuses the same ones. */
export function refuseFalseCopies({ body, plan }: LoweringState): void {
  const copies = funcsCopiedByDma(plan);
  if (copies.size === 0) return;
  for (const stmt of statementsOf(body)) if (stmt.kind === "produce" && copies.has(stmt.func)) copyMadeBy(stmt);
}
