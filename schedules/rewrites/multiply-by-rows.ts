/**
 * `multiplyByRows` (the strided multiply-add of bitnet.cpp's I2_S). It is what a table has to beat. A word holds
 * several codes, and each row has 32 bits of words side by side, which is the shape of a dot product instruction: two
 * words of 16 bits, or four bytes.
 */

import * as b from "../../ir/build.ts";
import type { Expr, Variable } from "../../ir/expr.ts";
import { consecutive } from "../../ir/lists.ts";
import { substitute } from "../../ir/traverse.ts";
import { integerType } from "../../ir/types.ts";
import { type RowTiles, rowTiles, type Sharing, type Steps, sumAcrossRows } from "./across-rows.ts";
import type { Handle } from "./additions.ts";
import { narrowest, rangeText, sumOf } from "./arithmetic.ts";
import { type Factors, factorsFor, type Multiplying, productRange } from "./factors.ts";
import type { Form } from "./rewrite.ts";
import type { Rewriting } from "./rewriting.ts";
import { longestChunk, pairBias, unmixed } from "./trios.ts";
import { codeIn, looseRun, numberBy, type Piece, piecesIn, type Run, tightRun, wordOf } from "./words.ts";

/** The terms that are unpacked at a time, in a sum that is not already cut into blocks. */
const chunkTerms = 256;
const mostSharing = 1024;

interface Packing {
  readonly factors: Factors;
  readonly tiles: RowTiles;
  readonly run: Run;
  /** Words side by side in a lane. */
  readonly depth: number;
  /** Runs in one step. */
  readonly runs: number;
  /** Terms in one step. */
  readonly size: number;
}

/** What a way of multiplying gives: its steps, and what their sum lacks of the sum of the factors' products. */
type Way = Pick<Steps, "run" | "term" | "prepared" | "together" | "sharing"> & {
  /** For each code of a run, how much less than its factor is multiplied. */
  readonly excess?: readonly number[];
};

export function runFor(
  { bits, activations, isShifted }: Factors,
  { bytes, decode, tight }: Multiplying,
  terms: number,
): Run {
  const wordBits = bytes || decode ? 8 : 16;
  const mostAdjusted = Math.max(-Number(activations.min), Number(activations.max)) * (2 ** bits + 1);
  if (isShifted && mostAdjusted >= 2 ** 15) return looseRun(bits, 1);
  const most = Math.max(Math.ceil(terms / (bytes ? 4 : 2)), 1);
  return tight ? tightRun(bits, wordBits, most) : looseRun(bits, Math.floor(wordBits / bits));
}

/** Packs the codes, and gives a reader of a word on one side of the present lane. */
function packedWords(
  r: Rewriting,
  { factors, tiles, run, depth }: Packing,
  holdsFactors = false,
): (side: Expr, number: Expr, word: Expr) => Expr {
  const [side, word, number] = ["side", "part", "word"].map((name) => r.variable(name));
  const weight = r.reader("weights", factors.code);
  const unsigned = wordOf(run, word, (j) =>
    weight(sumOf([b.mul(number, run.codes * depth), side, b.constant("i32", j * depth)])),
  );
  // A shifted word is signed. If it is full, its top bit is flipped, which takes a constant from its last piece.
  const flips = consecutive(run.words).map((i) => (factors.isShifted && isFull(run, i) ? 2 ** (run.wordBits - 1) : 0));
  const value = holdsFactors
    ? b.cast(factors.type, b.sub(unsigned, factors.centre))
    : b.cast(integerType(factors.isShifted, run.wordBits), b.sub(unsigned, numberBy(word, flips)));
  const packed = r.repacked("packed", [side, tiles.rows.inner, ...(run.words > 1 ? [word] : []), number], value);
  packed.fix(side, depth).unroll(side);
  if (run.words > 1) packed.fix(word, run.words).unroll(word);
  return (onSide, ofRun, inRun) => packed.at([side, onSide], [word, inRun], [number, ofRun]);
}

const isFull = ({ bits, codes, wordBits }: Run, word: number): boolean => bits * codes >= wordBits * (word + 1);

/** Adds what the steps read of the activations: `count` values for each step, and for each value of `copies`. */
function preparedTokens(
  r: Rewriting,
  { factors, size }: Packing,
  count: number,
  copies: readonly Variable[],
  valueAt: (place: Expr, activation: (term: Expr) => Expr) => Expr,
): [Handle, place: Variable, (place: Expr, step: Expr) => Expr] {
  const [place, number] = ["place", "run"].map((name) => r.variable(name));
  const read = r.paddedReader("activations", b.sub(b.cast("i32", r.sum.activations.value), factors.lowered));
  const value = valueAt(place, (term) => read(b.add(b.mul(number, size), term)));
  const prepared = r.stored("tokens", [place, ...copies, number], value).fix(place, count);
  return [prepared, place, (at, step) => b.cast("i32", prepared.at([place, at], [number, step]))];
}

const membersOf = ({ tokens }: RowTiles): Variable[] => (tokens ? [tokens.inner] : []);

/**
 * A piece is its word shifted down to it, less a multiple of the word shifted down to the next piece. That second term
 * moves to the activations, once for all rows, so a weight costs a shift and no mask.
 */
function byShiftedWords(r: Rewriting, packing: Packing): Way {
  const { run, runs, depth, tiles } = packing;
  const pieces = piecesIn(run);
  const wordAt = packedWords(r, packing);
  const of = (position: Expr, field: (piece: Piece) => number): Expr =>
    numberBy(b.mod(position, pieces.length), pieces.map(field));
  const count = runs * pieces.length * depth;
  const [prepared, place, factorAt] = preparedTokens(r, packing, count, membersOf(tiles), (place, activation) => {
    const position = b.div(place, depth);
    const code = b.add(
      b.mul(b.div(position, pieces.length), run.codes),
      of(position, (piece) => piece.code),
    );
    const term = b.add(b.mul(code, depth), b.mod(place, depth));
    const before = b.shl(activation(b.max(b.sub(term, depth), 0)), run.bits);
    const isFirst = b.eq(
      of(position, ({ shift }) => shift),
      0,
    );
    const own = b.shl(
      activation(term),
      of(position, ({ offset }) => offset),
    );
    return b.cast("i16", b.sub(own, b.select(isFirst, b.constant("i32", 0), before)));
  });
  const excessOf = ({ shift, width, offset }: Piece): number =>
    shift + width === run.wordBits ? 2 ** (offset + width - 1) : 0;
  return {
    run: runs * pieces.length,
    term: (step, position, which) => {
      const held = wordAt(
        which,
        b.add(b.mul(step, runs), b.div(position, pieces.length)),
        of(position, ({ word }) => word),
      );
      const shifted = b.shr(
        b.cast("i16", held),
        b.cast(
          "i16",
          of(position, ({ shift }) => shift),
        ),
      );
      return b.mul(b.cast("i32", shifted), factorAt(b.add(b.mul(position, depth), which), step));
    },
    prepared: [prepared.unroll(place)],
    excess: consecutive(run.codes).map((j) =>
      pieces.reduce((all, piece) => all + (piece.code === j ? excessOf(piece) : 0), 0),
    ),
  };
}

type WeightAt = (step: Expr, position: Expr, which: Expr) => Expr;

/** Reads each factor out of its words, and through the codebook if there is one. */
function unpackedWeights(r: Rewriting, packing: Packing, { bytes, decode }: Multiplying): WeightAt {
  const { factors, run, runs } = packing;
  const { type } = factors;
  // A byte that has room for only one code holds its factor, ready to multiply.
  const holdsFactors = bytes === true && !decode && run.codes === 1;
  const wordAt = packedWords(r, packing, holdsFactors);
  let factorOf = (code: Expr): Expr => b.sub(b.cast(type, code), b.cast(type, b.constant("i32", factors.centre)));
  if (decode) {
    const [entry, { coding }] = [r.variable("entry"), r.sum.weights];
    const value = b.sub(b.cast("i32", coding.decode(b.min(entry, coding.levels - 1))), factors.centre);
    const table = r.repacked("codebook", [entry], narrowest(value));
    factorOf = (code) => b.cast(type, table.at([entry, b.cast("i32", code)]));
  }
  return (step, position, which) => {
    const number = b.add(b.mul(step, runs), b.div(position, run.codes));
    if (holdsFactors) return wordAt(which, number, b.constant("i32", 0));
    return factorOf(codeIn(run, b.mod(position, run.codes), (word) => wordAt(which, number, word)));
  };
}

/** Stores the factors of a block or a chunk, for many tokens to share. */
function panelOf(r: Rewriting, { tiles, run, runs, depth }: Packing, weightAt: WeightAt): [Handle, WeightAt] {
  const [side, field, number] = ["side", "field", "run"].map((name) => r.variable(name));
  const { inner: lane, size } = tiles.rows;
  const panel = r.stored("panel", [side, lane, field, number], weightAt(number, field, side));
  panel
    .fix(side, depth)
    .fix(lane, size)
    .fix(field, runs * run.codes)
    .vectorize(side)
    .vectorize(lane)
    .unroll(field);
  return [panel, (step, position, which) => panel.at([side, which], [field, position], [number, step])];
}

/** The steps in a chunk of at most `most` terms. Chunks are equal, so that a short sum is padded little. */
function chunksOf(r: Rewriting, size: number, most: number): NonNullable<Sharing["chunks"]> {
  const [all, fitting] = [r.mostPieces(size), Math.max(Math.floor(most / size), 1)];
  return { variable: r.sharedVariable("chunk"), steps: Math.ceil(all / Math.ceil(all / fitting)) };
}

function byCodes(r: Rewriting, packing: Packing, options: Multiplying): Way {
  const { run, runs, depth, size, tiles } = packing;
  const direct = unpackedWeights(r, packing, options);
  const [panel, weightAt] = options.unpack ? panelOf(r, packing, direct) : [undefined, direct];
  const [prepared, place, factorAt] = preparedTokens(r, packing, size, membersOf(tiles), (place, activation) =>
    b.cast(options.bytes ? "i8" : "i16", activation(place)),
  );
  return {
    run: runs * run.codes,
    term: (step, position, which) =>
      b.mul(b.cast("i32", weightAt(step, position, which)), factorAt(b.add(b.mul(position, depth), which), step)),
    prepared: [prepared.vectorize(place)],
    sharing: panel && {
      tokens: options.unpack as number,
      unpacked: [panel],
      chunks: r.staysInTiles ? undefined : chunksOf(r, size, chunkTerms),
    },
  };
}

function byTrios(r: Rewriting, packing: Packing, options: Multiplying): Way {
  const { factors, run, runs, depth, size, tiles } = packing;
  const longest = longestChunk(factors);
  if (longest < size) {
    const why = `A sum of ${size} products in ${rangeText(productRange(factors))} would pass the 16 bits that a trio gives it.`;
    throw r.refusal("field-overflow", why, "drop { trios: true }.");
  }
  const [panel, weightAt] = panelOf(r, packing, unpackedWeights(r, packing, options));
  const [[member], half, bias] = [membersOf(tiles), r.digit("half", 2, 1), pairBias(factors)];
  const [prepared, place, factorAt] = preparedTokens(r, packing, size, [half.variable], (place, activation) => {
    const [earlier, later] = [0, 1].map((i) => substitute(activation(place), member, b.add(half.variable, i)));
    return b.cast("i16", b.add(b.add(earlier, b.mul(later, 256)), bias));
  });
  const chunks = chunksOf(r, size, Math.min(longest, chunkTerms));
  const unpacked = [panel];
  let surplus = b.constant(r.type, 0);
  if (bias !== 0) {
    const over = [r.domain("beside", depth), r.domain("each", runs * run.codes), r.domain("turn", chunks.steps)];
    const [which, position, step] = over.map(({ variable }) => variable);
    const weight = b.cast("i32", weightAt(b.add(b.mul(chunks.variable, chunks.steps), step), position, which));
    const totals = r.inLanes("panelTotals", b.reduce("add", over, b.mul(weight, bias)));
    unpacked.push(
      totals
        .reorder(which, tiles.rows.inner, position, step)
        .vectorize(which)
        .vectorize(tiles.rows.inner)
        .unroll(position),
    );
    surplus = b.cast(r.type, totals.at());
  }
  const sumFrom = (parts: Handle): Expr =>
    unmixed(
      factors,
      size * chunks.steps,
      [0, 1].map((i) => b.sub(parts.at([half.variable, i]), surplus)),
      member,
    );
  return {
    run: runs * run.codes,
    term: (step, position, which) =>
      b.mul(b.cast("i32", weightAt(step, position, which)), factorAt(b.add(b.mul(position, depth), which), step)),
    together: [half],
    prepared: [prepared.vectorize(place).unroll(half.variable)],
    sharing: { tokens: options.unpack ?? 3, unpacked, chunks, sumFrom },
  };
}

/** What the products leave out of the sum: the weights' offset, the excess of some codes, and what activations lost. */
function leftOut(r: Rewriting, { factors, run, depth }: Packing, excess: readonly number[] = [0]): Expr {
  const { k, weights, activations, terms } = r.sum;
  const { offset, step, lowered } = factors;
  const ofWeights = b.sub(r.total(weights, weights.value, lowered), r.scaled(terms, lowered * offset));
  if (excess.every((each) => each === excess[0]))
    return b.add(ofWeights, r.total(activations, activations.value, offset + step * BigInt(excess[0])));
  const own = b.cast(r.type, numberBy(b.mod(b.div(k, depth), run.codes), excess));
  return r.total(activations, b.mul(activations.value, b.add(b.mul(own, step), offset)), 1n);
}

export const multiplyByRows: Form<"multiplyByRows"> = (r, options) => {
  const { bytes, trios, lanes = 16, tokens = trios ? 3 : 1, unpack = 1 } = options;
  const factors = factorsFor(r.sum, options);
  if ("why" in factors) throw r.refusal(factors.code, factors.why, factors.repair);
  r.atMost("unpack", unpack, mostSharing);
  const tiles = rowTiles(r, lanes, tokens);
  const depth = bytes ? 4 : 2;
  const run = runFor(factors, options, r.mostPieces(1));
  const all = r.mostPieces(depth * run.codes);
  // A short block is one step, since a loop of two or three turns costs more than it saves.
  const isShort = r.staysInTiles && (bytes || tokens === 1) && all * run.codes <= (bytes ? 8 : 16);
  const runs = isShort ? all : Math.min(Math.ceil((bytes ? 8 : 4) / run.codes), all);
  const packing = { factors, tiles, run, depth, runs, size: runs * run.codes * depth };
  const { excess, ...way } = (trios ? byTrios : factors.isShifted ? byShiftedWords : byCodes)(r, packing, options);
  const total = sumAcrossRows(r, tiles, { ...way, size: packing.size, depth, prefetch: options.prefetch });
  return b.add(b.mul(total, factors.step), leftOut(r, packing, excess));
};
