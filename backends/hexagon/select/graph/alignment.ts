/** What is known of the low bits of addresses, and which strides a loop should test so that more is. */

import { linearForm } from "../../../../ir/analysis/linear.ts";
import { constantValue, isBinary } from "../../../../ir/build.ts";
import type { Buffer, Expr, Variable } from "../../../../ir/expr.ts";
import { allExpressions, type Loop, type Place, statementsOf } from "../../../../ir/stmt.ts";
import { nodesOf } from "../../../../ir/traverse.ts";
import { bytesOf } from "../../../vector/lanes.ts";
import { vectorBytes } from "../../isa/code.ts";

/** Powers of two that divide some expressions. */
export type Multiples = ReadonlyMap<Expr, number>;

/** The greatest power of two, up to a vector's size, that divides a number. */
const powerIn = (value: number): number => value & -value & (vectorBytes - 1) || vectorBytes;

const searchDepth = 6;

function powerInExpr(e: Expr, known: Multiples, depth = 0): number {
  if (e.kind === "constant") return powerIn(Number(e.value));
  if (known.has(e) || e.kind !== "binary" || depth === searchDepth) return known.get(e) ?? 1;
  const [a, b] = e.args.map((arg) => powerInExpr(arg, known, depth + 1));
  if (e.op === "mul") return powerIn(a * b);
  if (e.op === "and") return Math.max(a, b);
  if (e.op === "shl") return powerIn(a << Number(constantValue(e.args[1]) ?? 0));
  return ["add", "sub", "min", "max"].includes(e.op) ? Math.min(a, b) : 1;
}

/** A power of two that divides the byte offset of an element, leaving aside the constant term of its index. */
export function alignmentOf(buffer: Buffer, index: Expr, known: Multiples): number {
  let alignment = vectorBytes;
  for (const [term, coefficient] of linearForm(index).terms) {
    const power = powerIn(coefficient) * bytesOf(buffer.type) * powerInExpr(term, known);
    alignment = Math.min(alignment, power);
  }
  return alignment;
}

export function spanOf(offsets: readonly number[]): { readonly first: number; readonly last: number } {
  return { first: Math.min(...offsets), last: Math.max(...offsets) };
}

const factorsOf = (e: Expr): Expr[] => (isBinary(e, "mul") ? e.args.flatMap(factorsOf) : [e]);

/** The alignment that makes an access cheaper: a whole vector moves in one piece, and so does a repeated word. */
function usefulAlignment(buffer: Buffer, offsets: readonly number[]): number {
  const { first, last } = spanOf(offsets);
  const bytes = (last - first + 1) * bytesOf(buffer.type);
  if (offsets.length === 1) return 1;
  return bytes > vectorBytes / 2 ? vectorBytes : bytes === 4 ? 4 : 1;
}

/** What the caller's strides must be multiples of for the loop's accesses to be aligned. */
export function wantedMultiples(loop: Loop, strides: ReadonlySet<Variable>): Multiples {
  const accesses: (readonly [Buffer, Place])[] = [
    ...nodesOf(allExpressions(loop.body)).flatMap((e) =>
      e.kind === "load" ? [[e.buffer, { index: e.args[0], offsets: e.offsets }] as const] : [],
    ),
    ...statementsOf(loop.body).flatMap((stmt) =>
      stmt.kind === "store" ? stmt.places.map((place) => [stmt.buffer, place] as const) : [],
    ),
  ];
  const isStride = (e: Expr): boolean =>
    !e.readsData && e.freeVariables.size > 0 && [...e.freeVariables].every((variable) => strides.has(variable));
  const wanted = new Map<Expr, number>();
  for (const [buffer, { index, offsets }] of accesses) {
    const alignment = usefulAlignment(buffer, offsets);
    if (alignmentOf(buffer, index, wanted) >= alignment) continue;
    const own = [...linearForm(index).terms.keys()].flatMap(factorsOf).filter(isStride);
    const assumed = new Map(own.map((stride) => [stride, Math.max(alignment / bytesOf(buffer.type), 1)]));
    if (alignmentOf(buffer, index, assumed) < alignment) continue;
    for (const [stride, multiple] of assumed) wanted.set(stride, Math.max(multiple, wanted.get(stride) ?? 1));
  }
  return wanted;
}
