/** Block sums by products of bytes, four to a lane. */

import { cast, type ElementType, type Expr, Func, i8, i32, min, u8 } from "../../core.ts";
import { k } from "./activations.ts";
import { type BlockSums, byGroups, type Operands, wide } from "./block-sums.ts";
import { block, lane, tile, token } from "./method.ts";
import { digit, group, side, word } from "./words.ts";

/** Digits of each side that one turn of the inner loop takes. */
const digitsInStep = 8;

export function fromBytes(operands: Operands): BlockSums {
  const { words, read, rounded, many } = operands;
  const [p, j, w] = words.domains();
  const packed = cast(u8, read(words.codes)(side, lane, word, group, block, tile));
  // No factor passes the span, but the narrowest instructions are chosen only where that can be seen.
  const bounded = <T extends ElementType>(value: Expr<T>): Expr<T> => (words.signed ? value : min(value, words.span));
  const low =
    words.digits === 1 ? bounded(packed) : packed.shr(cast(u8, digit.mul(words.bits))).and(2 ** words.bits - 1);
  const high = words.highPart(read, word.mul(words.digits).add(digit), [side, lane, group, block, tile]);
  const field = high ? low.or(high) : low;
  const codebook = words.codebook && Func("codebook", [digit], bounded(words.factorOf(digit)));
  const factor = codebook ? codebook(cast(i32, field)) : words.factorOf(field);
  const panel = Func("panel", [side, lane, digit, word, group, block, tile], factor);
  const narrow = Func("narrow", [k, token, block], cast(i8, rounded(k, token, block)));
  const term = wide(panel(p, lane, j, w, group, block, tile), narrow(words.place(p, j, w, group), token, block));
  const { blockSum, groupSum, recipe } = byGroups(operands, { zero: words.least, over: [p, j, w], term });
  return {
    blockSum,
    recipe: (s, total, b) => {
      s.func(narrow).computeRoot().vectorize(k, 16);
      if (codebook) s.func(codebook).computeRoot();
      if (many) s.func(panel).computeAt(total, b).vectorize(side).vectorize(lane).unroll(digit);
      if (many && high) s.func(panel).unroll(word, words.wordsFor(digitsInStep));
      recipe(s, total, b);
      const steps = s.func(groupSum).update(0).reorder(p, lane, token, j, w).vectorize(p).vectorize(lane);
      steps.unroll(j).unroll(token).unroll(w, words.wordsFor(digitsInStep));
    },
  };
}
