/**
 * Lowering runs a partly filled vector lane by lane. HVX can mask a store, so where every operator has an instruction,
 * such a loop becomes vectors again. The spare lanes read what the last real one does, and write nothing.
 */

import { fromLinear, linearForm, partitionTerms } from "../../../../ir/analysis/linear.ts";
import { greatestByRange, leastByRange } from "../../../../ir/analysis/prove.ts";
import * as b from "../../../../ir/build.ts";
import type { Expr, Load, Variable } from "../../../../ir/expr.ts";
import { sequence } from "../../../../ir/lists.ts";
import { narrowVectors } from "../../../../ir/lower/vectorize/narrow.ts";
import { simplify } from "../../../../ir/simplify/simplify.ts";
import {
  allExpressions,
  expressionsOf,
  type Loop,
  mapStatements,
  type Stmt,
  type Store,
  statementsOf,
} from "../../../../ir/stmt.ts";
import { memoised, nodesOf, postOrder, substitute } from "../../../../ir/traverse.ts";
import { lanesPerRegister } from "../lanes.ts";
import { type Legality, largestTable } from "./legal.ts";

export interface MaskedStore extends Store {
  /** Only this many of its lanes are written, which are consecutive. It is at least 1. */
  readonly activeLanes: Expr;
}

/** With fewer lanes than this, scalars are as quick. */
const leastLanes = 16;

/** Whether only data and constants bound an index, so that bounds inference has taken all of its range. */
function spansTable(index: Expr): boolean {
  let hasVariable = false;
  postOrder(
    [index],
    (e) => {
      hasVariable ||= e.kind === "variable";
    },
    (e) => e.kind === "load",
  );
  return !hasVariable;
}

/** `lane` is the vector that takes the place of the variable. */
function vectoriser(variable: Variable, lane: Expr): (e: Expr) => Expr {
  const varies = (e: Expr): boolean => e.freeVariables.has(variable);
  const gathered = ({ buffer, args: [at], offsets }: Load): Expr => {
    const [varying, shared] = partitionTerms(linearForm(b.add(at, offsets[0])), varies);
    const [least, greatest] = [leastByRange(varying), greatestByRange(varying)];
    if (greatest - least >= largestTable || !spansTable(fromLinear(varying))) {
      return b.gather(buffer, fromLinear(shared), vector(fromLinear(varying)));
    }
    const position = b.cast("u8", vector(fromLinear({ ...varying, constant: -least })));
    return b.gather(buffer, b.add(fromLinear(shared), least), position, greatest - least + 1);
  };
  const vector: (e: Expr) => Expr = memoised((e) => {
    if (!varies(e)) return b.broadcast(e.type === "index" ? b.cast("i32", e) : e, lane.lanes);
    if (e === variable) return lane;
    if (e.kind === "load") return gathered(e);
    return e.kind === "cast" && e.type === "index"
      ? b.cast("i32", vector(e.args[0]))
      : b.withArgs(e, e.args.map(vector));
  });
  return vector;
}

/** Whether all lanes take one path through the body, and write neighbouring elements. */
function movesInStep({ variable, body }: Loop): boolean {
  return statementsOf(body).every((stmt) => {
    if (stmt.kind !== "store") return expressionsOf(stmt).every((e) => !e.freeVariables.has(variable));
    const { terms } = linearForm(stmt.places[0].index);
    const isOther = (term: Expr): boolean => term !== variable && term.freeVariables.has(variable);
    return !stmt.atomicXor && terms.get(variable) === 1 && ![...terms.keys()].some(isOther);
  });
}

/** A loop over registers of lanes in place of one over lanes, if that can be done. */
export function maskedTail(loop: Loop, legality: Legality): Loop | undefined {
  const { variable, lanes = 0, begin, end } = loop;
  if (lanes < leastLanes || begin !== b.index(0) || !movesInStep(loop)) return undefined;
  const nodes = nodesOf(allExpressions(loop.body));
  if (nodes.some((e) => e.lanes > 1 || (e.kind === "gather" && e.freeVariables.has(variable)))) return undefined;
  const stores = statementsOf(loop.body).filter((stmt) => stmt.kind === "store");
  const types = [...stores, ...nodes.filter((e) => e.kind === "load").filter((e) => e.freeVariables.has(variable))];
  const width = Math.min(lanes, Math.max(1, ...types.map(({ buffer }) => lanesPerRegister(buffer.type))));
  if (width < leastLanes) return undefined;

  const part = b.variable(variable.name, "index", "loop", { min: 0n, max: BigInt(Math.ceil(lanes / width) - 1) });
  const first = width === lanes ? b.index(0) : b.mul(part, width);
  const activeLanes = b.max(b.min(simplify(b.sub(end, first)), width), 1);
  const offsets = sequence(width, (at) => at);
  const uniform = (e: Expr): Expr => b.broadcast(b.cast("i32", e), width);
  const vector = vectoriser(
    variable,
    b.add(b.min(b.constants("i32", offsets), uniform(b.sub(activeLanes, 1))), uniform(first)),
  );
  const masked = ({ buffer, places: [place], value }: Store): MaskedStore => {
    const index = simplify(b.add(substitute(place.index, variable, first), place.offsets[0]));
    return { kind: "store", buffer, places: [{ index, offsets }], value: vector(value), activeLanes };
  };
  const body = narrowVectors(mapStatements(loop.body, (stmt): Stmt => (stmt.kind === "store" ? masked(stmt) : stmt)));
  if (nodesOf(allExpressions(body)).some((e) => e.lanes > 1 && legality.scalarReason(e) !== undefined))
    return undefined;
  const parts = b.add(end, width - 1);
  const count = width === lanes ? b.min(end, 1) : b.div(parts, width);
  return { ...loop, variable: part, end: simplify(count), body };
}
