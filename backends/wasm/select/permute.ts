/** Builds a register from lanes of other registers and from scalars. */

import { chunksOf, sequence } from "../../../ir/lists.ts";
import { bitsOf, type Type } from "../../../ir/types.ts";
import { isUsed, unused } from "../../vector/lanes.ts";
import type { Graph, Value } from "../graph/graph.ts";
import { integerShape, machineType, shapeOf, signSuffix, vectorConstant } from "../graph/values.ts";
import { type Lanes, startOf } from "./lanes.ts";

/** A lane of a vector, or a scalar (whose `lane` is 0). */
export interface Piece {
  readonly value: Value;
  readonly lane: number;
}

const toBytes = (lanes: Lanes): number[] => {
  const size = 16 / lanes.length;
  return lanes.flatMap((lane) => sequence(size, (byte) => (isUsed(lane) ? lane * size + byte : unused)));
};

const zipPattern = (count: number, half: number): Lanes =>
  toBytes(sequence(count, (i) => (i % 2) * count + (half * count) / 2 + (i >> 1)));
const unzipPattern = (count: number, phase: number): Lanes => toBytes(sequence(count, (i) => 2 * i + phase));

/** Byte patterns over two registers that processors have an instruction for. */
const fixedPatterns: readonly Lanes[] = [
  ...[2, 4, 8, 16].flatMap((count) => [0, 1].flatMap((part) => [zipPattern(count, part), unzipPattern(count, part)])),
  ...sequence(15, (shift) => sequence(16, (i) => i + shift + 1)),
];

/** The same bytes as `count` whole lanes, if they move that way. */
function asWholeLanes(bytes: Lanes, count: number): Lanes | undefined {
  const size = 16 / count;
  const lanes = sequence(count, (i) => {
    const part = bytes.slice(i * size, (i + 1) * size);
    return part.some(isUsed) ? (startOf(part) ?? Number.NaN) / size : unused;
  });
  return lanes.every(Number.isInteger) ? lanes : undefined;
}

/** Fills in the unused bytes so that V8 finds a short sequence. It builds any other pattern on the stack each time. */
function quickPattern(bytes: Lanes, sources: number): Lanes | undefined {
  const matches = (pattern: Lanes): boolean =>
    bytes.every((byte, i) => !isUsed(byte) || byte === pattern[i] % (16 * sources));
  const filled = (lanes: Lanes): Lanes => toBytes(lanes.map((lane, i) => (isUsed(lane) ? lane : i)));
  const words = asWholeLanes(bytes, 4);
  if (words && sources === 1) return filled(words);
  const fixed = fixedPatterns.find(matches);
  if (fixed) return fixed.map((byte) => byte % (16 * sources));
  if (words) return filled(words);
  const halves = asWholeLanes(bytes, 8);
  if (halves?.every((lane, i) => !isUsed(lane) || (lane & 4) === (i & 4))) return filled(halves);
  const splat = halves && toBytes(halves.map(() => halves.find(isUsed) ?? 0));
  return splat && matches(splat) ? splat : undefined;
}

const shuffle = (graph: Graph, pattern: Lanes, a: Value, b: Value): Value =>
  graph.vector(`i8x16.shuffle ${pattern.join(" ")}`, a, b);

/** Interleaves the low (0) or high (1) halves of two registers of `count` lanes. */
export const zip = (graph: Graph, count: number, half: number, a: Value, b: Value): Value =>
  shuffle(graph, zipPattern(count, half), a, b);

/** The even (0) or odd (1) lanes of two registers of `count` lanes. */
export const unzip = (graph: Graph, count: number, phase: number, a: Value, b: Value): Value =>
  shuffle(graph, unzipPattern(count, phase), a, b);

/** The `part`-th register when the sources' lanes, `count` to a register, are taken in turn. Parts share their zips. */
function interleaved(graph: Graph, sources: readonly Value[], count: number, part: number): Value {
  if (sources.length === 1) return sources[0];
  const half = sources.length / 2;
  const [low, high] = chunksOf(sources, half).map((some) => interleaved(graph, some, count, part >> 1));
  return zip(graph, count / half, part & 1, low, high);
}

/** A transposition, or the joining of planes, as a tree of zips. */
function asInterleaving(graph: Graph, sources: readonly Value[], bytes: Lanes): Value | undefined {
  const ways = sources.length;
  for (const count of [16, 8, 4].filter((each) => each % ways === 0)) {
    const lanes = asWholeLanes(bytes, count);
    const start = lanes && startOf(lanes, (i) => (i % ways) * count + Math.floor(i / ways));
    const part = (Number(start) * ways) / count;
    if (Number.isInteger(part) && part < ways) return interleaved(graph, sources, count, part);
  }
  return undefined;
}

/** `bytes` count through the sources laid end to end. */
function permuteBytes(graph: Graph, sources: readonly Value[], bytes: Lanes): Value {
  if (sources.length === 1 && startOf(bytes) === 0) return sources[0];
  const quick = sources.length <= 2 && quickPattern(bytes, sources.length);
  if (quick) return shuffle(graph, quick, sources[0], sources[sources.length - 1]);
  const zipped = sources.length > 2 && asInterleaving(graph, sources, bytes);
  if (zipped) return zipped;
  if (sources.length > 2 && asWholeLanes(bytes, 4)) {
    const front = permuteBytes(
      graph,
      sources.slice(0, 2),
      bytes.map((byte) => (byte < 32 ? byte : unused)),
    );
    const back = permuteBytes(
      graph,
      sources.slice(2),
      bytes.map((byte) => (byte >= 32 ? byte - 32 : unused)),
    );
    const blend = bytes.map((byte, i) => (isUsed(byte) ? i + (byte < 32 ? 0 : 16) : unused));
    return permuteBytes(graph, [front, back], blend);
  }
  const zeroing = 0x80;
  const indices = (source: number): Lanes => bytes.map((byte) => (byte >> 4 === source ? byte & 15 : zeroing));
  return sources
    .map((source, i) => graph.vector("i8x16.swizzle", source, vectorConstant(graph, indices(i))))
    .reduce((a, b) => graph.vector("v128.or", a, b));
}

const shapeFor = (scalar: Value, count: number): string =>
  scalar.type === "f32" ? "f32x4" : integerShape(128 / count);

export const splat = (graph: Graph, scalar: Value, count: number): Value =>
  graph.vector(`${shapeFor(scalar, count)}.splat`, scalar);

/** One piece for each lane of the result; a lane without one may hold anything. */
export function compose(graph: Graph, pieces: readonly (Piece | undefined)[]): Value {
  const count = pieces.length;
  const values = [...new Set(pieces.flatMap((piece) => piece?.value ?? []))];
  if (values.length === 0) return vectorConstant(graph, [0, 0]);
  const vectors = values.filter((value) => value.type === "v128");
  const picks = pieces.map((piece) =>
    piece?.value.type === "v128" ? vectors.indexOf(piece.value) * count + piece.lane : unused,
  );
  const spread = vectors.length === 0 ? values[0] : undefined;
  let result = spread ? splat(graph, spread, count) : permuteBytes(graph, vectors, toBytes(picks));
  pieces.forEach((piece, lane) => {
    if (!piece || piece.value.type === "v128" || piece.value === spread) return;
    result = graph.vector(`${shapeFor(piece.value, count)}.replace_lane ${lane}`, result, piece.value);
  });
  return result;
}

/** `compose`, with a piece for each used lane. */
export const composeLanes = (graph: Graph, lanes: Lanes, pieceFor: (lane: number) => Piece | undefined): Value =>
  compose(
    graph,
    lanes.map((lane) => (isUsed(lane) ? pieceFor(lane) : undefined)),
  );

export function extractLane(graph: Graph, type: Type, { value, lane }: Piece): Value {
  if (value.type !== "v128") return value;
  const suffix = bitsOf(type) < 32 ? `_${signSuffix(type)}` : "";
  return graph.pure(machineType(type), `${shapeOf(type)}.extract_lane${suffix} ${lane}`, value);
}
