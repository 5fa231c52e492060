/** Any rearrangement of the bytes of some vectors, in as few instructions as a short search finds. */

import { sequence } from "../../../../ir/lists.ts";
import { unused } from "../../../vector/lanes.ts";
import { vectorBytes } from "../../isa/code.ts";
import { constantMask, constantVector } from "./constants.ts";
import type { Graph, Value } from "./graph.ts";
import { alignment, allMoves, commonMoves, deltaControl, type Move } from "./moves.ts";

/** For each byte of a result, its position in the sources laid end to end, or `unused`. */
type Picks = readonly number[];
type Recipe = (graph: Graph, sources: readonly Value[]) => Value;

const sourceOf = (pick: number): number => Math.floor(pick / vectorBytes);
const sourcesOf = (picks: Picks): number[] => [...new Set(picks.filter((pick) => pick !== unused).map(sourceOf))];

/** The move as a recipe, if some choice of its two operands gives the picks. */
function matched({ from, make }: Move, picks: Picks): Recipe | undefined {
  const operands = [unused, unused];
  for (let at = 0; at < vectorBytes; at++) {
    if (picks[at] === unused) continue;
    const [side, source] = [sourceOf(from[at]), sourceOf(picks[at])];
    if ((picks[at] - from[at]) % vectorBytes !== 0 || (operands[side] !== unused && operands[side] !== source))
      return undefined;
    operands[side] = source;
  }
  const [low, high] = operands.map((source) => (source === unused ? Math.max(...operands) : source));
  return (graph, sources) => make(graph, sources[low], sources[high]);
}

function inOneMove(picks: Picks, moves: readonly Move[]): Recipe | undefined {
  const used = sourcesOf(picks);
  if (used.length > 2) return undefined;
  if (used.length < 2 && picks.every((pick, at) => pick === unused || pick % vectorBytes === at)) {
    return (_, sources) => sources[used[0] ?? 0];
  }
  const first = picks.findIndex((pick) => pick !== unused);
  const start = (picks[first] - first) & (vectorBytes - 1);
  for (const move of start > 0 ? [alignment(start), ...moves] : moves) {
    const recipe = matched(move, picks);
    if (recipe) return recipe;
  }
  return undefined;
}

/** A tree of common moves, each of which takes half of the sources on either side. */
function asTree(picks: Picks): Recipe | undefined {
  const count = sourcesOf(picks).length;
  if (count <= 2) return inOneMove(picks, commonMoves());
  for (const { from, make } of commonMoves()) {
    const operands = sequence(2 * vectorBytes, () => unused);
    for (const [at, pick] of picks.entries()) operands[from[at]] = pick;
    const sides = [operands.slice(0, vectorBytes), operands.slice(vectorBytes)];
    if (sides.some((side) => sourcesOf(side).length > Math.ceil(count / 2))) continue;
    const low = asTree(sides[0]);
    const high = low && asTree(sides[1]);
    if (low && high) return (graph, sources) => make(graph, low(graph, sources), high(graph, sources));
  }
  return undefined;
}

/** Index x gives byte 2 × (x mod 64) + (x div 64) of the table, if x div 32 is among the quarters. */
export function lookUpBytes(graph: Graph, table: Value, indices: Value, [first, ...others]: Iterable<number>): Value {
  return others.reduce(
    (found, quarter) => graph.op("V.b|=vlut32(V.b,V.b,#)", found, indices, table, quarter),
    graph.op("V.b=vlut32(V.b,V.b,#)", indices, table, first),
  );
}

/** This reaches every arrangement. */
function byLookups(graph: Graph, source: Value, picks: Picks): Value {
  const indices = picks.map((pick) => (pick === unused ? unused : (pick >> 1) + (pick & 1) * 64));
  const quarters = new Set(indices.filter((index) => index !== unused).map((index) => index >> 5));
  return lookUpBytes(graph, source, constantVector(graph, indices), quarters);
}

function fromOneSource(graph: Graph, source: Value, picks: Picks): Value {
  const recipe = inOneMove(picks, allMoves());
  if (recipe) return recipe(graph, [source]);
  for (const name of ["vdelta", "vrdelta"] as const) {
    const control = deltaControl(name, picks);
    if (control) return graph.op(`V=${name}(V,V)`, source, constantVector(graph, control));
  }
  return byLookups(graph, source, picks);
}

const mostSourcesInTree = 8;

export function permute(graph: Graph, sources: readonly Value[], picks: Picks): Value {
  const recipe =
    sources.length > 2 ? sources.length <= mostSourcesInTree && asTree(picks) : inOneMove(picks, allMoves());
  if (recipe) return recipe(graph, sources);
  const parts = sources.map((_, source) =>
    picks.map((pick) => (pick !== unused && sourceOf(pick) === source ? pick % vectorBytes : unused)),
  );
  let result = fromOneSource(graph, sources[0], parts[0]);
  for (let source = 1; source < sources.length; source++) {
    const own = constantMask(
      graph,
      parts[source].map((pick) => pick !== unused),
    );
    result = graph.op("V=vmux(Q,V,V)", own, fromOneSource(graph, sources[source], parts[source]), result);
  }
  return result;
}
