/**
 * `countBits` (ABQ-LLM). Both sides are cut into bit planes, and each pair of planes gives the population count of
 * their conjunction. Carry-save adders first reduce several words to a few, so that fewer are counted.
 */

import * as b from "../../ir/build.ts";
import type { Expr, Variable } from "../../ir/expr.ts";
import { consecutive } from "../../ir/lists.ts";
import { substitute } from "../../ir/traverse.ts";
import { removal } from "../refusal.ts";
import { rowTiles, sumAcrossRows } from "./across-rows.ts";
import { bitsFor, rangeText, sumOf } from "./arithmetic.ts";
import type { Form } from "./rewrite.ts";
import type { Digit, Rewriting } from "./rewriting.ts";
import { withZeroPoints } from "./zero-points.ts";

const mostPlanes = 8;
/** The count of this many bytes still fits one. */
const mostWords = 31;
export const usualWords = 15;

/** The number of bits set in some bytes. Full adders take three words of one weight to one, and one of twice that. */
function countOf(words: readonly Expr[]): Expr {
  const [column, carries]: Expr[][] = [[...words], []];
  while (column.length >= 3) {
    const [x, y, z] = column.splice(0, 3);
    const differ = b.xor(x, y);
    column.unshift(b.xor(differ, z));
    carries.push(b.or(b.and(x, y), b.and(differ, z)));
  }
  const counts = column.map((word) => b.unary("popcount", word));
  if (carries.length === 0) return sumOf(counts);
  const carried = countOf(carries);
  return sumOf([carried, carried, ...counts]);
}

/** The planes of one side, and a bit of byte number `word` of the present plane, in its place. */
function planesOf(r: Rewriting, side: "weights" | "activations", word: Variable): [Digit, (bit: Expr) => Expr] {
  const { line, range } = r.sum[side];
  const count = bitsFor(line.levels - 1);
  if (count > mostPlanes) {
    const why = `The ${side} lie in ${rangeText(range)}, which makes ${count} planes. The limit is ${mostPlanes}.`;
    throw r.refusal("operand-too-wide", why, `clamp them, or ${removal}`);
  }
  const plane = r.digit(side === "weights" ? "plane" : "tokenPlane", count, 2);
  const read = r.paddedReader(side, line.code);
  return [plane, (i) => b.shl(b.and(b.shr(read(b.add(b.mul(word, 8), i)), plane.variable), 1), i)];
}

export const countBits: Form<"countBits"> = (r, { lanes = 32, tokens, ...options }) => {
  const tiles = rowTiles(r, lanes, tokens);
  const words = r.atMost("words", options.words ?? Math.min(usualWords, r.mostPieces(8)), mostWords);
  const word = r.variable("word");
  const [weightPlane, weightBit] = planesOf(r, "weights", word);
  const [tokenPlane, tokenBit] = planesOf(r, "activations", word);
  const packed = r.repacked(
    "packed",
    [tiles.rows.inner, word],
    b.cast("u8", sumOf(consecutive(8).map((i) => weightBit(b.constant("i32", i))))),
  );
  const [bit, place, number] = [r.domain("bit", 8), r.variable("place"), r.variable("run")];
  const placed = substitute(b.cast("u8", tokenBit(bit.variable)), word, b.add(b.mul(number, words), place));
  // Neighbouring lanes hold neighbouring terms, so a step's activations are read as one vector.
  const prepared = r.stored("tokens", [place, number], b.reduce("add", [bit], placed)).fix(place, words);
  prepared
    .reorder(bit.variable, place, tokenPlane.variable, number)
    .vectorize(bit.variable)
    .vectorize(place)
    .unroll(tokenPlane.variable);
  const both = (step: Expr, i: number): Expr =>
    b.and(packed.at([word, b.add(b.mul(step, words), i)]), prepared.at([place, i], [number, step]));
  const total = sumAcrossRows(r, tiles, {
    size: 8 * words,
    run: 1,
    term: (step) => countOf(consecutive(words).map((i) => both(step, i))),
    apart: [tokenPlane, weightPlane],
    prepared: [prepared],
  });
  return withZeroPoints(r, total);
};
