/** How `multiplyByRows` lays codes into words. A run of codes fills a whole number of words, from the lowest bit on. */
import * as b from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { consecutive } from "../../ir/lists.ts";
import { sumOf } from "./arithmetic.ts";

export interface Run {
  /** Of one code. */
  readonly bits: number;
  readonly codes: number;
  readonly wordBits: number;
  readonly words: number;
}

/** The bits of a code that lie in one word. Only in a tight run does a code have two. */
export interface Piece {
  readonly code: number;
  readonly word: number;
  /** Where it starts in its word, and in its code. */
  readonly shift: number;
  readonly offset: number;
  readonly width: number;
}

/** Whole codes in one word, with the bits that are left over unused. */
export function looseRun(bits: number, codes: number): Run {
  return { bits, codes, wordBits: bits * codes <= 8 ? 8 : 16, words: 1 };
}

/** Codes one after another, across the ends of words. A short sum has `most` codes to a run. */
export function tightRun(bits: number, widestWord: number, most: number): Run {
  const runs = [widestWord, 8].map((wordBits): Run => {
    const codes = Math.min(consecutive(wordBits).findIndex((i) => (bits * (i + 1)) % wordBits === 0) + 1, most);
    return { bits, codes, wordBits, words: Math.ceil((bits * codes) / wordBits) };
  });
  const bitsEach = ({ wordBits, words, codes }: Run): number => (wordBits * words) / codes;
  return bitsEach(runs[1]) < bitsEach(runs[0]) && bits <= 8 ? runs[1] : runs[0];
}

export function piecesIn({ bits, codes, wordBits }: Run): Piece[] {
  return consecutive(codes).flatMap((code) => {
    const [word, shift] = [Math.floor((code * bits) / wordBits), (code * bits) % wordBits];
    const width = Math.min(bits, wordBits - shift);
    const rest = { code, word: word + 1, shift: 0, offset: width, width: bits - width };
    return [{ code, word, shift, offset: 0, width }, ...(rest.width > 0 ? [rest] : [])];
  });
}

/** One of some values, by an index that is constant once its loop is unrolled. */
export function chosenBy(index: Expr, values: readonly Expr[]): Expr {
  return values.reduce((earlier, value, i) =>
    value === values[i - 1] ? earlier : b.select(b.lt(index, i), earlier, value),
  );
}

/** As `chosenBy`, for numbers. */
export function numberBy(index: Expr, numbers: readonly number[]): Expr {
  const step = (numbers[1] ?? numbers[0]) - numbers[0];
  const isLine = step !== 0 && numbers.every((number, i) => number === numbers[0] + i * step);
  return isLine
    ? b.add(b.mul(index, step), numbers[0])
    : chosenBy(
        index,
        numbers.map((each) => b.constant("i32", each)),
      );
}

/** Word number `word` of a run, as an unsigned `i32`. */
export function wordOf(run: Run, word: Expr, codeAt: (code: number) => Expr): Expr {
  const pieces = piecesIn(run);
  const placed = ({ code, shift, offset, width }: Piece): Expr =>
    b.shl(width === run.bits ? codeAt(code) : b.and(b.shr(codeAt(code), offset), 2 ** width - 1), shift);
  return chosenBy(
    word,
    consecutive(run.words).map((i) => sumOf(pieces.filter((each) => each.word === i).map(placed))),
  );
}

/** Code number `code` of a run, in the unsigned type of its words. */
export function codeIn(run: Run, code: Expr, wordAt: (word: Expr) => Expr): Expr {
  const pieces = piecesIn(run);
  const firsts = pieces.filter(({ offset }) => offset === 0);
  const shifted = (shift: typeof b.shr, word: (piece: Piece) => number, count: (piece: Piece) => number): Expr => {
    const held = wordAt(numberBy(code, firsts.map(word)));
    return shift(held, b.cast(held.type, numberBy(code, firsts.map(count))));
  };
  const low = shifted(
    b.shr,
    ({ word }) => word,
    ({ shift }) => shift,
  );
  if (firsts.length === pieces.length) return b.and(low, 2 ** run.bits - 1);
  const isCut = ({ width }: Piece): number => Number(width < run.bits);
  const high = shifted(
    b.shl,
    (piece) => piece.word + isCut(piece),
    ({ width }) => width,
  );
  const whole = b.select(b.eq(numberBy(code, firsts.map(isCut)), 1), b.or(low, high), low);
  return b.and(whole, 2 ** run.bits - 1);
}
