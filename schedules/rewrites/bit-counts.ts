/**
 * `countBits` (ABQ-LLM). Both sides are cut into bit planes, and each pair of planes gives the population count of
 * their conjunction. Carry-save adders first reduce several words to a few, so that fewer are counted.
 */
import * as b from "../../ir/build.ts";
import type { Expr, Variable } from "../../ir/expr.ts";
import { consecutive } from "../../ir/lists.ts";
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

/** The planes of one side, and byte number `word` of the present plane. */
function planesOf(r: Rewriting, side: "weights" | "activations", word: Variable): [Digit, Expr] {
  const { line, range } = r.sum[side];
  const count = bitsFor(line.levels - 1);
  if (count > mostPlanes) {
    const why = `The ${side} lie in ${rangeText(range)}, which makes ${count} planes. The limit is ${mostPlanes}.`;
    throw r.refusal("operand-too-wide", why, `clamp them, or ${removal}`);
  }
  const plane = r.digit(side === "weights" ? "plane" : "tokenPlane", count, 2);
  const read = r.paddedReader(side, line.code);
  const bits = consecutive(8).map((i) => b.shl(b.and(b.shr(read(b.add(b.mul(word, 8), i)), plane.variable), 1), i));
  return [plane, b.cast("u8", sumOf(bits))];
}

export const countBits: Form<"countBits"> = (r, { lanes = 32, tokens, ...options }) => {
  const tiles = rowTiles(r, lanes, tokens);
  const words = r.atMost("words", options.words ?? Math.min(usualWords, r.mostPieces(8)), mostWords);
  const word = r.variable("word");
  const [weightPlane, weightBits] = planesOf(r, "weights", word);
  const [tokenPlane, tokenBits] = planesOf(r, "activations", word);
  const packed = r.repacked("packed", [tiles.rows.inner, word], weightBits);
  const prepared = r.stored("tokens", [word], tokenBits).reorder(tokenPlane.variable, word).unroll(tokenPlane.variable);
  const both = (number: Expr): Expr => b.and(packed.at([word, number]), prepared.at([word, number]));
  const total = sumAcrossRows(r, tiles, {
    size: 8 * words,
    run: 1,
    term: (step) => countOf(consecutive(words).map((i) => both(b.add(b.mul(step, words), i)))),
    apart: [tokenPlane, weightPlane],
    prepared: [prepared],
  });
  return withZeroPoints(r, total);
};
