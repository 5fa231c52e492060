/** BitFlow (Hu et al., 2018): convolution, pooling and dense layers on signs that stay packed along the channels. */

import { type Expr, Func, Input, i32, Param, repeatEdge, schedule, u32 } from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Method } from "../method.ts";
import { checkFloats, checkPacked, extentsOf, type Floats, settle, whole } from "../shared/checks.ts";
import { row, sequence, token } from "../shared/product.ts";
import { checkWords, countsAtOnce, packSigns, word } from "../shared/signs.ts";
import { vectorBytes } from "../shared/tiles.ts";
import {
  type ConvolutionOptions,
  checkFilters,
  convolutionRules,
  image,
  shareLines,
  signConvolution,
  windowsAlong,
  x,
  y,
} from "./convolution.ts";
import { signProduct } from "./sign-product.ts";

/** From `input(word, x, y, image)` to the dot products `(filter, x, y, image)`, with no unfolded copy. */
export function bitFlow(options: ConvolutionOptions = {}): Method<Floats, "i32"> {
  warnOfIgnored("bitFlow", arguments, 1);
  const settled = settle("bitFlow", options, convolutionRules);
  const { dot, extents, arrange } = signConvolution(settled);
  const output = Func("bitFlow", [row, x, y, image], dot(row));
  return {
    output,
    extents,
    pack: (weights) => ({ channels: checkFilters(weights, settled.size)[0], filters: packSigns(weights) }),
    schedule: (target) =>
      schedule((s) => {
        shareLines(s.func(output).vectorize(row, countsAtOnce(target)));
        arrange(s, output, x, target);
      }),
  };
}

export interface PoolOptions {
  /** The side of a window, by default 2. */
  readonly size?: number;
  /** By default 2. */
  readonly stride?: number;
}

/** The greatest of some signs is the OR of their bits. It has no weights. */
export function bitFlowPool(options: PoolOptions = {}): Method<void, "u32"> {
  warnOfIgnored("bitFlowPool", arguments, 1);
  const { size, stride } = settle("bitFlowPool", options, { size: whole(2, 1, 15), stride: whole(2, 1, 15) });
  const input = Input("input", u32, 4);
  const tap = (at: number): Expr<"u32"> =>
    input(word, x.mul(stride).add(at % size), y.mul(stride).add(Math.floor(at / size)), image);
  const output = Func(
    "bitFlowPool",
    [word, x, y, image],
    sequence(size * size, tap).reduce((a, b) => a.or(b)),
  );
  return {
    output,
    pack: () => ({}),
    extents(values) {
      const [words, width, height, images] = extentsOf(values.input, '"input"', ["words", "width", "height", "images"]);
      return [words, ...[width, height].map((side) => windowsAlong(side, { size, stride, padding: 0 })), images];
    },
    schedule: (target) => schedule((s) => shareLines(s.func(output).vectorize(word, vectorBytes(target) / 4))),
  };
}

/** From `input(word, token)` to the dot products `(row, token)`. */
export function bitFlowDense(): Method<Floats, "i32"> {
  warnOfIgnored("bitFlowDense", arguments, 0);
  const [signs, packed] = [Input("input", u32, 2), Input("weights", u32, 2)];
  const { dot, arrange } = signProduct("dense", signs, repeatEdge(packed), Param("inputs", i32), packed.extent(1));
  const output = Func("bitFlowDense", [row, token], dot(row));
  return {
    output,
    pack: (weights) => ({
      inputs: checkFloats(weights, "the weights", ["inputs", "outputs"])[0],
      weights: packSigns(weights),
    }),
    extents(values) {
      const [words, tokens] = extentsOf(values.input, '"input"', ["words", "tokens"]);
      const [, outputs] = extentsOf(values.weights, '"weights"', ["words", "outputs"]);
      checkWords(values.inputs, words);
      checkPacked(values, { weights: [words, outputs] });
      return [outputs, tokens];
    },
    schedule: (target) =>
      schedule((s) => {
        s.func(output).vectorize(row, countsAtOnce(target));
        arrange(s, target);
      }),
  };
}
