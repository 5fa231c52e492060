/** Which coordinates of which Funcs and Inputs an expression or a statement reads. */

import { provesLess } from "../../analysis/prove.ts";
import { domainsOf, index, sub } from "../../build.ts";
import type { Expr, Variable } from "../../expr.ts";
import {
  type Interval,
  interval,
  overData,
  overVariable,
  point,
  type Relax,
  unionOf,
  upTo,
} from "../../simplify/interval.ts";
import { childrenOf, expressionsOf, type Loop, type Stmt } from "../../stmt.ts";
import { nodesOf, postOrder } from "../../traverse.ts";

export type Box = readonly Interval[];

export interface Footprint {
  readonly source: string;
  readonly box: Box;
  /** Extents of the reductions around the reads. Unless all are positive, nothing is read. */
  readonly needs: readonly Expr[];
}

export const unionOfBoxes = (a: Box, b: Box): Box => a.map((each, dimension) => unionOf(each, b[dimension]));

function merged(footprints: readonly Footprint[]): Footprint[] {
  const groups = new Map<string, Footprint>();
  for (const each of footprints) {
    const key = `${each.needs.map((need) => need.id).sort()} ${each.source}`;
    const known = groups.get(key);
    groups.set(key, known ? { ...known, box: unionOfBoxes(known.box, each.box) } : each);
  }
  return [...groups.values()];
}

export const relaxed = (footprints: readonly Footprint[], relax: Relax): Footprint[] =>
  merged(
    footprints.map(({ source, box, needs }) => ({
      source,
      box: box.map(relax),
      needs: [...new Set(needs.map((need) => relax(point(need)).high))].filter((need) => !provesLess(index(0), need)),
    })),
  );

/** The footprints of a whole reduction, given those of one term. */
export const overCounter = (
  footprints: readonly Footprint[],
  counter: Variable,
  extent: Expr,
  tight: boolean,
): Footprint[] =>
  relaxed(
    footprints.map((each) => ({ ...each, needs: [...each.needs, extent] })),
    overVariable(counter, upTo(extent), tight),
  );

/** Finds the footprints of expressions. With `only`, it looks for that source alone, and gives simpler bounds. */
export function footprintFinder(only?: string): (roots: readonly Expr[]) => Footprint[] {
  const ofReductions = new Map<Expr, Footprint[]>();
  const find = (roots: readonly Expr[]): Footprint[] => {
    const found: Footprint[] = [];
    const reductions = new Set<Expr>();
    postOrder(
      roots,
      (e) => {
        if (e.kind !== "call" || (only !== undefined && e.callee.name !== only)) return;
        found.push({ source: e.callee.name, box: e.args.map(point), needs: [] });
      },
      (e) => (e.kind === "reduce" ? reductions.add(e).size > 0 : !e.readsData),
    );
    return merged([...found, ...[...reductions].flatMap(ofReduction)]);
  };
  const ofReduction = (e: Expr): Footprint[] => {
    let footprints = ofReductions.get(e);
    if (footprints || e.kind !== "reduce") return footprints ?? [];
    footprints = find([e.args[0]]);
    for (const { variable, extent } of domainsOf(e)) {
      footprints = [...overCounter(footprints, variable, extent, only === undefined), ...find([extent])];
    }
    ofReductions.set(e, footprints);
    return footprints;
  };
  return find;
}

const sourcesOfExpr = new WeakMap<Expr, readonly string[]>();
const sourcesOfStmt = new WeakMap<Stmt, ReadonlySet<string>>();

function sourcesIn(e: Expr): readonly string[] {
  if (!e.readsData) return [];
  const known =
    sourcesOfExpr.get(e) ?? nodesOf([e]).flatMap((node) => (node.kind === "call" ? [node.callee.name] : []));
  sourcesOfExpr.set(e, known);
  return known;
}

function sourcesRead(stmt: Stmt): ReadonlySet<string> {
  const known =
    sourcesOfStmt.get(stmt) ??
    new Set([
      ...expressionsOf(stmt).flatMap(sourcesIn),
      ...childrenOf(stmt).flatMap((child) => [...sourcesRead(child)]),
    ]);
  sourcesOfStmt.set(stmt, known);
  return known;
}

export const reads = (stmt: Stmt, source: string): boolean => sourcesRead(stmt).has(source);
/** As `reads`, leaving out the statement's children. */
export const readsItself = (stmt: Stmt, source: string): boolean =>
  expressionsOf(stmt).some((e) => sourcesIn(e).includes(source));

const overLoop = (loop: Loop): Relax => overVariable(loop.variable, interval(loop.begin, sub(loop.end, 1)));

/** Widens bounds to hold in every iteration of `loops`, which are given outermost first. */
export const overLoops = (bounds: Interval, loops: readonly Loop[]): Interval =>
  overData(loops.reduceRight((inner, loop) => overLoop(loop)(inner), bounds));

/** A box that holds every read of `source` in a statement that has one. Guards are not looked at. */
export function boxRead(root: Stmt, source: string): Box {
  const find = footprintFinder(source);
  const visit = (stmt: Stmt): Box => {
    const inner = childrenOf(stmt)
      .filter((child) => reads(child, source))
      .map(visit);
    const own = readsItself(stmt, source) ? find(expressionsOf(stmt)).map((each) => each.box) : [];
    return [...own, ...(stmt.kind === "loop" ? inner.map((box) => box.map(overLoop(stmt))) : inner)].reduce(
      unionOfBoxes,
    );
  };
  return visit(root).map(overData);
}
