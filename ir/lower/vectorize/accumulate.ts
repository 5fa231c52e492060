/** Keeps reductions cheap inside their loops, then spells out every combining store. */

import { rangeOf } from "../../analysis/range.ts";
import { add, binary, constantValue, identityFor, index, isBinary, load, reduceLanes, shuffle } from "../../build.ts";
import type { Buffer, CombineOp, Expr, ReduceLanes } from "../../expr.ts";
import { identityOf } from "../../intern.ts";
import { consecutive } from "../../lists.ts";
import { simplify } from "../../simplify/simplify.ts";
import {
  block,
  buffersAllocated,
  buffersRead,
  type Loop,
  loopsIn,
  mapChildren,
  mapStatements,
  type Stmt,
  type Store,
  store,
  storesIn,
} from "../../stmt.ts";
import { bitsOf, integerType, isFloat, isInteger, rangeFits } from "../../types.ts";
import { traitsInside } from "../accelerator/offload.ts";
import type { TargetTraits } from "../pass.ts";
import { conditionBits } from "./narrow.ts";

const placeKey = ({ places }: Store): string => places.map((place) => `${place.index.id}:${place.offsets}`).join(" ");

const fitsBits = (e: Expr, bits: number): boolean =>
  [true, false].some((signed) => rangeFits(rangeOf(e), integerType(signed, bits)));

/** The width of the lanes that a term is made from before it is widened. */
function sourceBits(e: Expr): number {
  if (e.kind === "broadcast" || e.kind === "shuffle") return Math.max(...e.args.map(sourceBits));
  if (e.kind === "cast" && isInteger(e.args[0].type)) return Math.min(sourceBits(e.args[0]), bitsOf(e.type));
  let bits = Math.min(isInteger(e.type) ? leastWorkingBits(e) : Infinity, bitsOf(e.type));
  while (bits < bitsOf(e.type) && !fitsBits(e, bits)) bits *= 2;
  return bits;
}

/** Decoding a code, as in `(byte >> 4) - 8` or `select(bit, 1, -1)`, is done in narrow lanes if the result fits them. */
function leastWorkingBits(e: Expr): number {
  const [first, ...others] = e.args;
  if (e.kind === "select" && others.every((arm) => constantValue(arm) !== undefined))
    return Math.min(conditionBits(first), bitsOf(e.type));
  if (e.kind !== "binary" || !["add", "sub", "mul", "and", "shr"].includes(e.op)) return bitsOf(e.type);
  const isUniform = e.op === "shr" ? others[0].kind === "broadcast" : constantValue(others[0]) !== undefined;
  return isUniform ? Math.max(sourceBits(first), e.op === "mul" ? 16 : 8) : bitsOf(e.type);
}

/** How many neighbouring lanes of a term are summed as cheaply as they are widened. */
function naturalRun(term: Expr): number {
  const operands = isBinary(term, "mul") ? term.args.filter((arg) => arg.kind !== "constants") : [term];
  return bitsOf(term.type) / Math.max(8, ...operands.map(sourceBits));
}

/** The vector to add up in a loop, so that `total` can be taken from the sum afterwards. */
function partialOf(total: ReduceLanes, target: TargetTraits): Expr {
  const [term] = total.args;
  if (total.op !== "add" || isFloat(term.type)) return term;
  let run = naturalRun(term);
  while ((term.lanes / total.lanes) % run !== 0) run /= 2;
  const runs = reduceLanes("add", term, term.lanes / run);
  const native = (8 * target.vectorBytes) / bitsOf(term.type);
  if (total.lanes > 1 || run === 1 || runs.lanes % native !== 0) return runs;
  return consecutive(runs.lanes / native)
    .map((i) => shuffle([runs], consecutive(native, i * native)))
    .reduce((a, b) => add(a, b));
}

/** Gives each element that a loop only reduces into a vector of partial results, combined after the loop. */
function withPartials(loop: Loop, target: TargetTraits): Stmt {
  const stores = storesIn(loop).map(({ store }) => store);
  const forks = ({ style }: Loop): boolean => style === "parallel";
  if (!stores.some(({ value }) => value.kind === "reduceLanes") || loopsIn(loop).some(forks)) return loop;
  const excluded = new Set([...buffersRead(loop), ...buffersAllocated(loop)]);
  const operators = new Map<Buffer, CombineOp | undefined>(stores.map((each) => [each.buffer, each.combine]));
  for (const each of stores) if (each.combine !== operators.get(each.buffer)) excluded.add(each.buffer);

  const partials = new Map<string, { buffer: Buffer; lanes: number; into: Store }>();
  const body = mapStatements(loop, (stmt) => {
    if (
      stmt.kind !== "store" ||
      stmt.value.kind !== "reduceLanes" ||
      stmt.value.op !== stmt.combine ||
      excluded.has(stmt.buffer)
    )
      return stmt;
    const partial = partialOf(stmt.value, target);
    if (
      partial.lanes === stmt.value.lanes ||
      stmt.places.some((place) => place.index.kind !== "constant") ||
      !stmt.buffer.accumulates
    )
      return stmt;
    const key = `${identityOf(stmt.buffer)} ${placeKey(stmt)} ${partial.lanes}`;
    const made = partials.get(key) ?? {
      buffer: { name: `${stmt.buffer.name}.lanes`, type: partial.type },
      lanes: partial.lanes,
      into: stmt,
    };
    partials.set(key, made);
    return { ...store(made.buffer, index(0), simplify(partial), consecutive(partial.lanes)), combine: stmt.combine };
  });

  const all = [...partials.values()];
  const starts = all.map(({ buffer, lanes, into }) =>
    store(buffer, index(0), identityFor(into.combine as CombineOp, buffer.type, lanes), consecutive(lanes)),
  );
  const ends = all.map(({ buffer, lanes, into }) => ({
    ...into,
    value: reduceLanes(into.combine as CombineOp, load(buffer, index(0), consecutive(lanes)), into.value.lanes),
  }));
  return all.reduce(
    (inner, { buffer, lanes }): Stmt => ({ kind: "allocate", buffer, elements: index(lanes), body: inner }),
    block([...starts, body, ...ends]),
  );
}

const isPopcount = (e: Expr): boolean =>
  e.kind === "cast" ? isPopcount(e.args[0]) : e.kind === "unary" && e.op === "popcount";
const termBits = (e: Expr): number => (isPopcount(e) ? 8 : sourceBits(e));

/** Adds terms in the narrowest lanes that hold them, so that a whole group is widened once. */
function sumNarrowly(terms: readonly Expr[]): Expr {
  let groups = terms.map((term) => ({ sum: term, bits: termBits(term) }));
  for (let bits = 8; bits < bitsOf(terms[0].type); bits *= 2) {
    const joined: typeof groups = [];
    for (const next of groups) {
      const last = joined.at(-1);
      if (last && Math.max(last.bits, next.bits) <= bits && fitsBits(add(last.sum, next.sum), bits)) {
        joined[joined.length - 1] = { sum: add(last.sum, next.sum), bits };
      } else joined.push(next);
    }
    groups = joined;
  }
  return groups.map(({ sum }) => sum).reduce((a, b) => add(a, b));
}

/** Merges the stores of an unrolled sum of widened terms. */
function mergeSums(stmts: readonly Stmt[]): Stmt[] {
  const merged: (Stmt | { first: Store; terms: Expr[] })[] = [];
  let open = new Map<string, { first: Store; terms: Expr[] }>();
  for (const stmt of stmts) {
    // A combining store's term never reads an accumulator that is still being summed, so these stores commute.
    if (stmt.kind !== "store" || stmt.combine !== "add" || !stmt.buffer.accumulates || isFloat(stmt.value.type)) {
      merged.push(stmt);
      open = new Map();
      continue;
    }
    if ([...open.values()].some(({ first }) => first.buffer !== stmt.buffer)) open = new Map();
    const term = stmt.value.kind === "reduceLanes" ? stmt.value.args[0] : stmt.value;
    const key = `${placeKey(stmt)} ${term.lanes}`;
    if (term.lanes === 1 || termBits(term) === bitsOf(term.type)) merged.push(stmt);
    else if (open.has(key)) open.get(key)?.terms.push(term);
    else merged.push(open.set(key, { first: stmt, terms: [term] }).get(key) as { first: Store; terms: Expr[] });
  }
  return merged.map((each) =>
    "terms" in each
      ? { ...each.first, value: reduceLanes("add", sumNarrowly(each.terms), each.first.value.lanes) }
      : each,
  );
}

function spellOut(stmt: Stmt): Stmt {
  if (stmt.kind !== "store" || !stmt.combine || stmt.scattered) return stmt;
  const parts = stmt.places.map((place) => load(stmt.buffer, place.index, place.offsets));
  return {
    ...stmt,
    combine: undefined,
    value: binary(stmt.combine, shuffle(parts, consecutive(stmt.value.lanes)), stmt.value),
  };
}

export function keepPartialsInLanes(root: Stmt, target: TargetTraits): Stmt {
  const outermostFirst = (stmt: Stmt, machine: TargetTraits): Stmt => {
    const changed = stmt.kind === "loop" && !stmt.rare ? withPartials(stmt, machine) : stmt;
    return mapChildren(changed, (child) => outermostFirst(child, traitsInside(stmt, machine)));
  };
  return outermostFirst(root, target);
}

export const mergeUnrolledSums = (root: Stmt): Stmt =>
  mapStatements(root, (stmt) => (stmt.kind === "block" ? block(mergeSums(stmt.body)) : stmt));

export const spellOutCombiningStores = (root: Stmt): Stmt => mapStatements(root, spellOut);
