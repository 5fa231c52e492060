/** Turns the loops of a copy into DMA transfers, each of one run of elements or of evenly spaced rows. */

import { difference, fromLinear } from "../analysis/linear.ts";
import { add, index, le, lt, mul } from "../build.ts";
import { quoted, ScheduleError } from "../errors.ts";
import type { Expr, Variable } from "../expr.ts";
import type { Plan } from "../plan.ts";
import { simplify } from "../simplify/simplify.ts";
import { block, type Command, command, type Loop, mapStatements, type Produce, type Stmt, when } from "../stmt.ts";
import { substitute, substituter, usesAny } from "../traverse.ts";
import { bitsOf } from "../types.ts";
import { allOf } from "./bounds/checks.ts";

/** The most that a descriptor of rows holds in each field. One run may be as long as all of VTCM. */
const largestField = 0xffff;

/** A loop, and how far each iteration moves in the destination and in the source, if that is always the same. */
interface Axis {
  readonly loop: Loop;
  readonly strides: readonly (Expr | undefined)[];
}

const notACopy = (func: string, why: string): ScheduleError =>
  new ScheduleError("not-a-copy", `${quoted(func)} is marked dma(), but ${why}.\nTry: dma() on a copy made with in()`);

function strideOf(at: Expr, variable: Variable, counters: ReadonlySet<Variable>): Expr | undefined {
  const stride = simplify(fromLinear(difference(simplify(substitute(at, variable, add(variable, 1))), at)));
  return usesAny(stride, counters) || stride.readsData ? undefined : stride;
}

const around = (axes: readonly Axis[], body: Stmt): Stmt =>
  axes.reduceRight((inner, { loop }): Stmt => ({ ...loop, body: inner }), body);

function transfersFor({ func, body }: Produce): Stmt {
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

  const transfer = (covered: readonly Axis[], args: readonly Expr[]): Command => {
    const atStart = substituter(new Map(covered.map(({ loop }) => [loop.variable, index(0)])));
    return { ...command("transfer"), places: places.map((at) => ({ ...at, index: atStart(at.index) })), args };
  };
  const nonEmpty = allOf(loops.map(({ end }) => lt(index(0), end)));
  const rows = outer.findLast(({ loop, strides }) => loop.end !== index(1) && !strides.includes(undefined));
  if (!rows) return when(nonEmpty, around(outer, transfer(run, [width])));
  const box = [width, rows.loop.end, ...(rows.strides as Expr[])];
  const most = Math.floor(largestField / (bitsOf(store.buffer.type) / 8));
  const fits = allOf(box.flatMap((size) => [le(index(0), size), le(size, most)]));
  const either = when(fits, transfer([...run, rows], box), around([rows], transfer(run, [width])));
  return when(
    nonEmpty,
    around(
      outer.filter((axis) => axis !== rows),
      either,
    ),
  );
}

/** The thread waits at once for a copy, unless it is `async`. */
export function lowerTransfers(root: Stmt, { funcs }: Plan): Stmt {
  const copies = new Map(funcs.filter(({ engine }) => engine === "dma").map((func) => [func.definition.name, func]));
  if (copies.size === 0) return root;
  return mapStatements(root, (stmt) => {
    if (stmt.kind !== "produce" || !copies.has(stmt.func)) return stmt;
    return { ...stmt, body: block([transfersFor(stmt), ...(copies.get(stmt.func)?.async ? [] : [command("await")])]) };
  });
}
