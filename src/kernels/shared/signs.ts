/** Signs, 32 to a word. A set bit is +1, the first sign is the lowest bit, and the spare bits of a last word are 0. */

import {
  cast,
  describeTarget,
  type Expr,
  i32,
  popcount,
  RDom,
  select,
  sum,
  type Tensor,
  u32,
  Var,
} from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Target } from "../method.ts";
import { checkAgreement, checkFloats, type Floats } from "./checks.ts";

export const word = Var("word");

export const wordsFor = (signs: number): number => Math.ceil(signs / 32);

/** Packs dimension 0 of a tensor into words. Zero counts as positive. */
export function packSigns(values: Floats): Tensor<"u32"> & { readonly data: Uint32Array } {
  warnOfIgnored("packSigns", arguments, 1);
  const dimensions = Array.from({ length: values?.extents?.length || 1 }, (_, d) => `dimension ${d}`);
  const [count, ...others] = checkFloats(values, "the values", dimensions);
  const [words, rows] = [wordsFor(count), values.data.length / count];
  const data = new Uint32Array(words * rows);
  for (let row = 0; row < rows; row++) {
    for (let at = 0; at < count; at++) {
      if (values.data[row * count + at] >= 0) data[row * words + (at >>> 5)] |= 1 << at;
    }
  }
  return { data, extents: [words, ...others] };
}

export const checkWords = (signs: unknown, words: number): void =>
  checkAgreement(`words (${signs} signs)`, wordsFor(Number(signs)), words);

/** The loop of `packedWord`. */
export const bit = RDom("bit", 32);

/** The word numbered `word` of the bits `isSet(0)`, `isSet(1)` and so on. */
export const packedWord = (isSet: (index: Expr<"i32">) => Expr<"bool">): Expr<"u32"> =>
  sum(bit, select(isSet(word.mul(32).add(bit)), cast(u32, 1).shl(cast(u32, bit)), 0));

export const differingBits = (a: Expr<"u32">, b: Expr<"u32">): Expr<"i32"> => cast(i32, popcount(a.xor(b)));

/** How many counts of differing bits advance together. On wasm they then fit the registers, as bytes and as words. */
export const countsAtOnce = (target?: Target): number => Math.max(describeTarget(target).vectorBytes / 4, 16);
