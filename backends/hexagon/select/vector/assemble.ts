/** Puts a vector register together from lanes of other vectors, from scalars and from constants. */

import type { Expr } from "../../../../ir/expr.ts";
import { sequence } from "../../../../ir/lists.ts";
import { unused } from "../../../vector/lanes.ts";
import { vectorBytes } from "../../isa/code.ts";
import { bits } from "../../isa/floats.ts";
import { constantMask, constantVector } from "../graph/constants.ts";
import { type Graph, knownWord, type Value } from "../graph/graph.ts";
import { permute } from "../graph/permute.ts";
import type { Piece, Selector } from "../selector.ts";

type Bytes = readonly (Piece | undefined)[];

const isVector = ({ source }: Piece): boolean => "class" in source && source.class === "V";

function constantWord(e: Expr): number | undefined {
  if (e.kind !== "constant") return undefined;
  return e.type === "f32" ? bits(Number(e.value)) : Number(e.value);
}

function knownByte({ source, byte }: Piece): number | undefined {
  const word = "class" in source ? knownWord(source) : constantWord(source);
  return word === undefined ? undefined : (word >> (8 * byte)) & 255;
}

/** The bytes that all others repeat, if `period` of them do. */
function repeating(bytes: Bytes, period: number): Bytes | undefined {
  const first: (Piece | undefined)[] = sequence(period, () => undefined);
  for (const [at, piece] of bytes.entries()) {
    if (!piece) continue;
    const model = first[at % period] ?? piece;
    if (model.source !== piece.source || model.byte !== piece.byte) return undefined;
    first[at % period] = model;
  }
  return first;
}

/** Up to four bytes of scalars, as a word. */
function wordOf(s: Selector, bytes: Bytes): Value | undefined {
  const { graph } = s;
  let word: Value | undefined;
  for (let at = 0, length = 1; at < bytes.length; at += length, length = 1) {
    const piece = bytes[at];
    if (!piece) continue;
    while (bytes[at + length]?.source === piece.source && bytes[at + length]?.byte === piece.byte + length) length++;
    const whole = "class" in piece.source ? piece.source : s.scalar(piece.source);
    if (!word && piece.byte === at) word = whole;
    else {
      const low = piece.byte === 0 ? whole : graph.op("R=lsr(R,#)", whole, 8 * piece.byte);
      word = graph.op("R=insert(R,#,#)", word ?? low, low, 8 * length, 8 * at);
    }
  }
  return word;
}

const splats = [
  [1, "V.b=vsplat(R)"],
  [2, "V.h=vsplat(R)"],
  [4, "V=vsplat(R)"],
] as const;

function fromScalars(s: Selector, size: number, bytes: Bytes): Value {
  const known = bytes.map((piece) => (piece ? knownByte(piece) : unused));
  if (!known.includes(undefined)) return constantVector(s.graph, known as number[]);
  for (const [period, opcode] of splats) {
    const repeated = period >= size && repeating(bytes, period);
    if (repeated) return s.graph.op(opcode, wordOf(s, repeated) as Value);
  }
  return s.around.stackLines.collect((position) => wordOf(s, bytes.slice(4 * position, 4 * position + 4)));
}

function fromVectors(graph: Graph, bytes: Bytes): Value {
  const sources = [...new Set(bytes.flatMap((piece) => (piece ? [piece.source as Value] : [])))];
  const picks = bytes.map((piece) =>
    piece ? sources.indexOf(piece.source as Value) * vectorBytes + piece.byte : unused,
  );
  return permute(graph, sources, picks);
}

/** Each piece is a lane of `size` bytes. At least one must be present. */
export function assemble(s: Selector, size: number, pieces: readonly (Piece | undefined)[]): Value {
  const bytes = sequence(vectorBytes, (at) => {
    const piece = pieces[Math.floor(at / size)];
    return piece && { source: piece.source, byte: piece.byte + (at % size) };
  });
  const [vectors, scalars] = [true, false].map((wanted) =>
    bytes.map((piece) => (piece && isVector(piece) === wanted ? piece : undefined)),
  );
  if (!vectors.some(Boolean)) return fromScalars(s, size, scalars);
  const moved = fromVectors(s.graph, vectors);
  if (!scalars.some(Boolean)) return moved;
  return s.graph.op("V=vmux(Q,V,V)", constantMask(s.graph, vectors.map(Boolean)), moved, fromScalars(s, size, scalars));
}
