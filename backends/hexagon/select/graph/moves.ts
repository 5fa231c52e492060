/** The single instructions that rearrange the bytes of one or two vectors. */

import { sequence } from "../../../../ir/lists.ts";
import { unused } from "../../../vector/lanes.ts";
import { vectorBytes } from "../../isa/code.ts";
import type { Graph, Value } from "./graph.ts";

export interface Move {
  /** For each byte of the result, where it comes from: below 128 in `low`, and from there on in `high`. */
  readonly from: readonly number[];
  readonly make: (graph: Graph, low: Value, high: Value) => Value;
}

const sizes = [
  [1, "b", "h"],
  [2, "h", "w"],
] as const;

/** A move of lanes of `size` bytes. `source` counts lanes, of which a vector has `count`. */
function byLanes(size: number, source: (lane: number, count: number) => number, make: Move["make"]): Move {
  const count = vectorBytes / size;
  return { from: sequence(vectorBytes, (at) => source(Math.floor(at / size), count) * size + (at % size)), make };
}

const ofTwo =
  (opcode: string): Move["make"] =>
  (graph, low, high) =>
    graph.op(opcode, high, low);

const ofOne =
  (opcode: string): Move["make"] =>
  (graph, low) =>
    graph.op(opcode, low);

const laneMoves = (): Move[] =>
  sizes.flatMap(([size, type, wide]) => [
    ...["e", "o"].flatMap((parity, k) => [
      byLanes(size, (i, n) => (i & ~1) + k + (i & 1) * n, ofTwo(`V.${type}=vshuff${parity}(V.${type},V.${type})`)),
      byLanes(size, (i) => 2 * i + k, ofTwo(`V.${type}=vpack${parity}(V.${wide},V.${wide})`)),
    ]),
    byLanes(size, (i, n) => (i >> 1) + (i & 1) * (n / 2), ofOne(`V.${type}=vshuff(V.${type})`)),
    byLanes(size, (i, n) => ((2 * i) % n) + (2 * i >= n ? 1 : 0), ofOne(`V.${type}=vdeal(V.${type})`)),
  ]);

const distances = [1, 2, 4, 8, 16, 32, 64];

/** Both halves of a `vshuff` or `vdeal` of two vectors. */
function exchanges(name: "vshuff" | "vdeal", control: number): Move[] {
  const bytes = sequence(2 * vectorBytes, (at) => at);
  for (const distance of name === "vshuff" ? distances : distances.toReversed()) {
    for (let at = 0; at < vectorBytes && control & distance; at++) {
      if (!(at & distance))
        [bytes[vectorBytes + at], bytes[at + distance]] = [bytes[at + distance], bytes[vectorBytes + at]];
    }
  }
  return [0, 1].map((half) => ({
    from: bytes.slice(half * vectorBytes, (half + 1) * vectorBytes),
    make: (graph, low, high) => graph.half(graph.op(`VV=${name}(V,V,R)`, high, low, graph.word(control)), half),
  }));
}

let common: readonly Move[] | undefined;
let all: readonly Move[] | undefined;

/** Those that interleave or separate lanes of one size, the cheapest first. */
export function commonMoves(): readonly Move[] {
  common ??= [
    ...laneMoves(),
    ...distances.flatMap((size) => [...exchanges("vshuff", -size), ...exchanges("vdeal", -size)]),
  ];
  return common;
}

export function allMoves(): readonly Move[] {
  all ??= [
    ...commonMoves(),
    ...sequence(vectorBytes - 1, (at) => [...exchanges("vshuff", at + 1), ...exchanges("vdeal", at + 1)]).flat(),
  ];
  return all;
}

/** The bytes from `start` on. */
export function alignment(start: number): Move {
  return {
    from: sequence(vectorBytes, (at) => at + start),
    make(graph, low, high) {
      if (start < 8) return graph.op("V=valign(V,V,#)", high, low, start);
      if (vectorBytes - start < 8) return graph.op("V=vlalign(V,V,#)", high, low, vectorBytes - start);
      if (low === high) return graph.op("V=vror(V,R)", low, graph.word(start));
      return graph.op("V=valign(V,V,R)", high, low, graph.word(start));
    },
  };
}

/** The control vector with which `vdelta` or `vrdelta` gives these bytes of one vector, if there is one. */
export function deltaControl(name: "vdelta" | "vrdelta", picks: readonly number[]): number[] | undefined {
  const control = picks.map(() => 0);
  let wanted = picks;
  // From the last stage back. Each is the only one that can change its bit of a byte's position.
  for (const distance of name === "vdelta" ? distances : distances.toReversed()) {
    const before = picks.map(() => unused);
    for (const [at, pick] of wanted.entries()) {
      if (pick === unused) continue;
      const step = (at ^ pick) & distance;
      if (before[at ^ step] !== unused && before[at ^ step] !== pick) return undefined;
      before[at ^ step] = pick;
      control[at] |= step;
    }
    wanted = before;
  }
  return control;
}
