/** Builds a vector from lanes of other vectors and from scalars. */

import { sequence } from "../../ir/lists.ts";
import type { Type } from "../../ir/types.ts";
import { bytesOf } from "../vector/lanes.ts";
import { repetition } from "./primitives.ts";
import type { Shape, Value, Values } from "./values.ts";

/** A lane of a vector, or a scalar (whose `lane` is 0). */
export interface Piece {
  readonly value: Value;
  readonly lane: number;
}

/** Lane `lane` of a logical vector that is cut into `parts`. */
export const pieceOf = (parts: readonly Value[], lane: number): Piece => ({
  value: parts[Math.floor(lane / parts[0].lanes)],
  lane: lane % parts[0].lanes,
});

const anyLane = -1;

/** `picks` count through the two vectors, which have one shape. */
function shuffle(values: Values, a: Value, b: Value, picks: readonly number[]): Value {
  const keeps = picks.length === a.lanes && picks.every((pick, i) => pick === i || pick === anyLane);
  if (keeps) return a;
  // A compiler may treat an unspecified lane as poison, so each gets a value.
  const filled = picks.map((pick, i) => (pick === anyLane ? i % a.lanes : pick));
  return values.op(
    { type: a.type, lanes: picks.length },
    `__builtin_shufflevector($0, $1, ${filled.join(", ")})`,
    a,
    b,
  );
}

const lengthened = (values: Values, vector: Value, lanes: number): Value =>
  shuffle(
    values,
    vector,
    vector,
    sequence(lanes, (i) => (i < vector.lanes ? i : anyLane)),
  );

const scalarOf = (values: Values, type: Type, { value, lane }: Piece): Value =>
  values.as(type, value.lanes === 1 ? value : values.op({ type: value.type, lanes: 1 }, `$0[${lane}]`, value));

function fromScalars(values: Values, shape: Shape, pieces: readonly (Piece | undefined)[]): Value {
  const scalars = pieces.map((piece) => piece && scalarOf(values, shape.type, piece));
  const distinct = [...new Set(scalars)].filter((scalar) => scalar !== undefined);
  if (distinct.length === 1) return values.splat(shape, distinct[0]);
  return values.op(
    shape,
    `{${scalars.map((each) => (each ? `$${distinct.indexOf(each)}` : "0")).join(", ")}}`,
    ...distinct,
  );
}

/** A vector whose every 16 bytes are the same, and come from short vectors. */
function repeating(values: Values, shape: Shape, pieces: readonly (Piece | undefined)[]): Value | undefined {
  const period = 16 / bytesOf(shape.type);
  const repeats = (piece: Piece | undefined, i: number): boolean =>
    !piece ||
    (piece.value.lanes <= period &&
      piece.value === pieces[i % period]?.value &&
      piece.lane === pieces[i % period]?.lane);
  if (!pieces.slice(period).some(Boolean) || !pieces.every(repeats)) return undefined;
  const bytes = shape.lanes * bytesOf(shape.type);
  const once = values.as("u8", compose(values, { ...shape, lanes: period }, pieces));
  const call = `${values.prelude.define(repetition(bytes), bytes)}($0)`;
  return values.as(shape.type, values.op({ type: "u8", lanes: bytes }, call, once));
}

/** One piece for each lane of the result, all of its type. A lane without one may hold anything. */
export function compose(values: Values, shape: Shape, given: readonly (Piece | undefined)[]): Value {
  const pieces = sequence(shape.lanes, (i) => given[i]);
  const sources = [...new Set(pieces.flatMap((piece) => piece?.value ?? []))];
  if (sources.length === 0) return values.repeated(shape, 0);
  if (shape.lanes === 1) return scalarOf(values, shape.type, pieces[0] as Piece);
  if (sources.every(({ lanes }) => lanes === 1)) return fromScalars(values, shape, pieces);
  const repeated = repeating(values, shape, pieces);
  if (repeated) return repeated;
  if (sources.length <= 2 && sources.every(({ lanes }) => lanes > 1)) {
    const width = Math.max(...sources.map(({ lanes }) => lanes));
    const [a, b = a] = sources.map((source) => lengthened(values, source, width));
    const picks = pieces.map((piece) => (piece ? sources.indexOf(piece.value) * width + piece.lane : anyLane));
    return shuffle(values, a, b, picks);
  }
  // Scalars go together, and else half of the sources. Each group is gathered first, and then the two are blended.
  const scalars = sources.filter(({ lanes }) => lanes === 1);
  const first = new Set(scalars.length > 0 ? scalars : sources.slice(0, sources.length >> 1));
  const sideOf = (piece: Piece): number => Number(!first.has(piece.value));
  const half = shape.lanes / 2;
  if (half > 1 && pieces.every((piece, i) => !piece || sideOf(piece) === Number(i >= half))) {
    const [low, high] = [0, half].map((at) => compose(values, { ...shape, lanes: half }, pieces.slice(at, at + half)));
    return shuffle(values, low, high, [...pieces.keys()]);
  }
  const [a, b] = [0, 1].map((side) =>
    compose(
      values,
      shape,
      pieces.map((piece) => (piece && sideOf(piece) === side ? piece : undefined)),
    ),
  );
  return shuffle(
    values,
    a,
    b,
    pieces.map((piece, i) => (piece ? sideOf(piece) * shape.lanes + i : anyLane)),
  );
}

/** Makes each part of a logical vector from the numbers of its lanes. The last part may have fewer. */
export function inParts<T>(values: Values, type: Type, lanes: number, part: (shape: Shape, lanes: number[]) => T): T[] {
  const shape = values.partShape(type, lanes);
  return sequence(Math.ceil(lanes / shape.lanes), (i) => {
    const first = i * shape.lanes;
    return part(
      shape,
      sequence(Math.min(shape.lanes, lanes - first), (lane) => first + lane),
    );
  });
}

export const composeParts = (values: Values, type: Type, count: number, pieceFor: (lane: number) => Piece): Value[] =>
  inParts(values, type, count, (shape, lanes) => compose(values, shape, lanes.map(pieceFor)));

/** The first `bytes` bytes of a vector, or the vector followed by anything. */
export const resized = (values: Values, vector: Value, bytes: number): Value =>
  compose(
    values,
    { type: vector.type, lanes: bytes / bytesOf(vector.type) },
    sequence(vector.lanes, (lane) => ({ value: vector, lane })),
  );
