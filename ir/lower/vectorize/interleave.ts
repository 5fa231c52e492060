/** Joins vector stores that fill each other's gaps, such as those of an unrolled loop over colour channels. */

import { difference } from "../../analysis/linear.ts";
import { add, shuffle } from "../../build.ts";
import { consecutive } from "../../lists.ts";
import { simplify } from "../../simplify/simplify.ts";
import { block, buffersRead, mapStatements, type Stmt, type Store, store } from "../../stmt.ts";

/** The step between the elements of a store that may be moved past others to its buffer, or 0. */
function stepOf(stmt: Stmt): number {
  if (stmt.kind !== "store" || stmt.places.length > 1 || stmt.combine || stmt.atomicXor) return 0;
  const [{ offsets }] = stmt.places;
  const step = offsets[1] ?? 0;
  return step > 1 && offsets.every((offset, lane) => offset === lane * step) ? step : 0;
}

/** One store in the place of `stmts`, if each writes another phase of one run of elements. */
function joined(stmts: readonly Stmt[], step: number): Store | undefined {
  if (stmts.length < step || stmts.some((stmt) => stepOf(stmt) !== step)) return undefined;
  const stores = stmts as readonly Store[];
  const [{ buffer, places, value }] = stores;
  const isAlike = (each: Store): boolean =>
    each.buffer === buffer && each.value.lanes === value.lanes && each.value.type === value.type;
  const distances = stores.map((each) => difference(each.places[0].index, places[0].index));
  if (!stores.every(isAlike) || distances.some(({ terms }) => terms.size > 0)) return undefined;
  const first = Math.min(...distances.map(({ constant }) => constant));
  const sources = consecutive(step, first).map((phase) => distances.findIndex(({ constant }) => constant === phase));
  if (sources.includes(-1) || buffersRead(block(stores)).has(buffer)) return undefined;
  const elements = consecutive(step * value.lanes);
  const picks = elements.map((element) => sources[element % step] * value.lanes + Math.floor(element / step));
  const values = stores.map((each) => each.value);
  return store(buffer, simplify(add(places[0].index, first)), simplify(shuffle(values, picks)), elements);
}

function joinedIn(stmts: readonly Stmt[]): Stmt[] {
  const result: Stmt[] = [];
  for (let next = 0; next < stmts.length; ) {
    const step = stepOf(stmts[next]);
    const whole = step > 0 ? joined(stmts.slice(next, next + step), step) : undefined;
    result.push(whole ?? stmts[next]);
    next += whole ? step : 1;
  }
  return result;
}

export const interleaveStores = (root: Stmt): Stmt =>
  mapStatements(root, (stmt) => (stmt.kind === "block" ? block(joinedIn(stmt.body)) : stmt));
