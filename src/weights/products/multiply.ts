/** Multiplies whole-number weights by rounded activations, and scales each block's sum. */

import { cast, type Expr, type Func, f32, RDom } from "../../core.ts";
import type { WeightFormat } from "../format.ts";
import { quantized } from "./activations.ts";
import type { BlockSums, Operands } from "./block-sums.ts";
import { fromBytes } from "./byte-sums.ts";
import { fetchAhead, lane, type Method, type Product, type Read, tile } from "./method.ts";
import { offsetSums } from "./offset-sums.ts";
import { sumOverBlocks } from "./tiles.ts";
import { fromTrios, runLength } from "./trio-sums.ts";
import type { Vectors } from "./vectors.ts";
import { fromShiftedWords, fromWordPanel } from "./word-sums.ts";
import { Words } from "./words.ts";

interface Way {
  readonly many: boolean;
  /** Tokens that share each load of weights. */
  readonly teamSize: number;
  readonly sumsOf: (operands: Operands) => BlockSums;
}

function wayFor(words: Words, vectors: Vectors, many: boolean): Way {
  if (words.inBytes) return { many, teamSize: many ? vectors.byteTeam : 1, sumsOf: fromBytes };
  if (!many) return { many, teamSize: 1, sumsOf: fromShiftedWords };
  const length = runLength(words);
  if (length) return { many, teamSize: 3, sumsOf: (operands) => fromTrios(operands, length) };
  return { many, teamSize: 2, sumsOf: fromWordPanel };
}

function product(format: WeightFormat, words: Words, read: Read, { many, teamSize, sumsOf }: Way): Product {
  const activations = quantized(format.blockElements, !format.blocksSpanRows);
  const operands = { words, read, rounded: activations.rounded, many };
  const parts: { readonly scales: Func<"f32">; readonly sums: BlockSums }[] = [
    { scales: words.scales, sums: sumsOf(operands) },
    ...(words.offsets ? [{ scales: words.offsets, sums: offsetSums(operands) }] : []),
  ];
  const b = RDom("b", activations.blocks);
  const { output, total, recipe } = sumOverBlocks(words.tileRows, teamSize, b, (token) =>
    parts
      .map(({ scales, sums }) => read(scales)(lane, b, tile).mul(cast(f32, sums.blockSum(lane, token, b, tile))))
      .reduce((all: Expr<"f32">, part) => all.add(part))
      .mul(activations.step(token, b)),
  );
  return {
    output,
    recipe: (s) => {
      recipe(s, many);
      activations.recipe(s);
      for (const { sums } of parts) sums.recipe(s, total, b);
      if (words.vectors.fetchesAhead) fetchAhead(s.func(total), b, read, words.parts);
    },
  };
}

export function multiplyMethod(format: WeightFormat, vectors: Vectors): Method {
  const words = new Words(format, vectors);
  return {
    tileRows: words.tileRows,
    blockElements: format.blockElements,
    parts: words.parts,
    weight: (read, at) => words.weight(read, at),
    few: (read) => product(format, words, read, wayFor(words, vectors, false)),
    many: (read) => product(format, words, read, wayFor(words, vectors, true)),
    manyFrom: 8,
  };
}
