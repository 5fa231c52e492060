/** Turns the loops of a copy into DMA transfers, each of one run of elements or of evenly spaced rows. */

import { index, le, lt } from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import { type Axis, copyMadeBy, funcsCopiedByDma } from "../../../ir/lower/accelerator/copies.ts";
import { allOf } from "../../../ir/lower/bounds/checks.ts";
import type { LoweringState, PassResult } from "../../../ir/lower/pass.ts";
import { block, type Command, command, mapStatements, type Produce, type Stmt, when } from "../../../ir/stmt.ts";
import { substituter } from "../../../ir/traverse.ts";
import { bitsOf } from "../../../ir/types.ts";

/** The most that a descriptor of rows holds in each field. One run may be as long as all of VTCM. */
const largestField = 0xffff;

const around = (axes: readonly Axis[], body: Stmt): Stmt =>
  axes.reduceRight((inner, { loop }): Stmt => ({ ...loop, body: inner }), body);

function transfersFor(produce: Produce): Stmt {
  const { places, loops, run, width, outer } = copyMadeBy(produce);
  const transfer = (covered: readonly Axis[], args: readonly Expr[]): Command => {
    const atStart = substituter(new Map(covered.map(({ loop }) => [loop.variable, index(0)])));
    return { ...command("transfer"), places: places.map((at) => ({ ...at, index: atStart(at.index) })), args };
  };
  const nonEmpty = allOf(loops.map(({ end }) => lt(index(0), end)));
  const rows = outer.findLast(({ loop, strides }) => loop.end !== index(1) && !strides.includes(undefined));
  if (!rows) return when(nonEmpty, around(outer, transfer(run, [width])));
  const box = [width, rows.loop.end, ...(rows.strides as Expr[])];
  const most = Math.floor(largestField / (bitsOf(places[0].buffer.type) / 8));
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
export function lowerTransfers({ body, plan }: LoweringState): PassResult {
  const copies = funcsCopiedByDma(plan);
  if (copies.size === 0) return {};
  const lowered = mapStatements(body, (stmt) => {
    if (stmt.kind !== "produce" || !copies.has(stmt.func)) return stmt;
    return { ...stmt, body: block([transfersFor(stmt), ...(copies.get(stmt.func)?.async ? [] : [command("await")])]) };
  });
  return { body: lowered };
}
