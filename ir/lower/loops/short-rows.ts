/**
 * A tensor's strides are known only at run time. Where dimension 0 holds a few channels and vectors run along dimension
 * 1, that would cost a load for each lane, so such loops get a copy for tensors whose channels lie side by side.
 */

import { linearForm } from "../../analysis/linear.ts";
import { constantValue, eq, index } from "../../build.ts";
import type { Expr, Variable } from "../../expr.ts";
import { valuesImplied, withValues } from "../../simplify/statements.ts";
import { allAccesses, type Loop, loopsIn, mapChildren, type Stmt } from "../../stmt.ts";
import { usesAny } from "../../traverse.ts";
import { allOf } from "../bounds/checks.ts";
import type { Widths } from "../bounds/signature.ts";
import type { LoweringState, PassResult } from "../pass.ts";

const mostChannels = 8;

/** The terms of addresses that differ between the lanes of a vector in `loop`. */
function termsAcrossLanes(loop: Loop): Expr[] {
  const lanes = new Set(loopsIn(loop).flatMap(({ style, variable }) => (style === "vectorized" ? variable : [])));
  if (lanes.size === 0) return [];
  const addresses = allAccesses(loop).flatMap(({ place }) => place?.index ?? []);
  return addresses
    .flatMap((at) => [...linearForm(at).terms.keys()])
    .filter((term) => !term.readsData && usesAny(term, lanes));
}

function withDenseCopy(loop: Loop, widths: Widths): Stmt {
  const likely = [...widths].flatMap(([{ strides }, width]): [Variable, Expr][] => {
    const channels = Number(constantValue(width));
    return strides.length > 0 && channels > 1 && channels <= mostChannels ? [[strides[0], index(channels)]] : [];
  });
  const terms = likely.length > 0 ? termsAcrossLanes(loop) : [];
  const strides = likely.filter(([stride]) => terms.some((term) => term.freeVariables.has(stride)));
  if (strides.length === 0) return loop;
  const condition = allOf(strides.map(([stride, channels]) => eq(stride, channels)));
  return { kind: "if", condition, whenTrue: withValues(loop, new Map(strides)), whenFalse: loop, rare: true };
}

function withDenseCopies(stmt: Stmt, widths: Widths): Stmt {
  if (stmt.kind === "loop") return withDenseCopy(stmt, widths);
  if (stmt.kind !== "if") return mapChildren(stmt, (child) => withDenseCopies(child, widths));
  // `specialize` may say what a width is.
  const given = new Map(valuesImplied(stmt.condition));
  const inside = new Map([...widths].map(([shape, width]) => [shape, given.get(shape.extents[0]) ?? width]));
  return mapChildren(stmt, (child) => withDenseCopies(child, child === stmt.whenTrue ? inside : widths));
}

export const specialiseShortRows = ({ body, widths }: LoweringState): PassResult => ({
  body: withDenseCopies(body, widths),
});
