/** PhoneBit (Chen et al., 2020): a binary convolution whose batch norm and sign are one threshold, packed at once. */

import {
  cast,
  constantExterior,
  type Expr,
  Func,
  Input,
  InputError,
  i32,
  popcount,
  RDom,
  repeatEdge,
  schedule,
  select,
  sum,
  u8,
  u32,
} from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Method, Values } from "../method.ts";
import { checkAgreement, checkPacked, type Floats, settle, whole } from "../shared/checks.ts";
import { clamped } from "../shared/groups.ts";
import { plane, row, sequence, total } from "../shared/product.ts";
import { bit, countsAtOnce, packedWord, packSigns, word, wordsFor } from "../shared/signs.ts";
import { interleave, lane, wholeTiles } from "../shared/tiles.ts";
import {
  type Convolution,
  type ConvolutionOptions,
  checkFilters,
  convolutionExtents,
  convolutionRules,
  filterCount,
  filters,
  image,
  shareLines,
  signConvolution,
  type WindowOptions,
  withPadding,
  x,
  y,
} from "./convolution.ts";

export interface PhoneBitOptions extends ConvolutionOptions {
  /** For a first layer: how many channels of 8-bit pixels it reads, 1 to 4. Its padding is black. */
  readonly pixelChannels?: number;
}

/** Filters `[channels, size, size, filters]`, of which only the signs count, and a batch norm for each. */
export interface NormalizedFilters extends Floats {
  readonly mean: ArrayLike<number>;
  readonly variance: ArrayLike<number>;
  /** Left out, these three are 1, 0 and 0 for every filter. */
  readonly gamma?: ArrayLike<number>;
  readonly beta?: ArrayLike<number>;
  readonly bias?: ArrayLike<number>;
  /** By default 1e-5. */
  readonly epsilon?: number;
}

/** Above and below every dot product. */
const [never, always] = [2 ** 31 - 1, -(2 ** 31)];

/** An output bit is set if the dot product, negated where `flipped`, reaches `threshold`. */
function thresholdOf(source: NormalizedFilters, filter: number): { threshold: number; flipped: boolean } {
  const [gamma, beta, bias] = [source.gamma?.[filter] ?? 1, source.beta?.[filter] ?? 0, source.bias?.[filter] ?? 0];
  const deviation = Math.sqrt(source.variance[filter] + (source.epsilon ?? 1e-5));
  if (![gamma, beta, bias, deviation, source.mean[filter]].every(Number.isFinite)) {
    throw new InputError("not-finite", `The batch norm of filter ${filter} has a negative variance or is not finite.`);
  }
  if (gamma === 0) return { threshold: beta >= 0 ? always : never, flipped: false };
  const crossing = source.mean[filter] - (beta * deviation) / gamma - bias;
  return { threshold: clamped(Math.ceil(Math.sign(gamma) * crossing), always, never), flipped: gamma < 0 };
}

function foldBatchNorm(source: NormalizedFilters, size: number, pixelChannels: number): Values {
  const [channels, count] = checkFilters(source, size);
  for (const name of ["mean", "variance", "gamma", "beta", "bias"] as const) {
    const length = source[name]?.length ?? (name === "mean" || name === "variance" ? 0 : count);
    if (length !== count)
      throw new InputError("wrong-length", `${count} filters need as many of "${name}", not ${length}.`);
  }
  const folded = sequence(count, (filter) => thresholdOf(source, filter));
  const taps = channels * size * size;
  const data = source.data.map(
    (weight, at) => (weight >= 0 ? 1 : -1) * (folded[Math.floor(at / taps)].flipped ? -1 : 1),
  );
  const thresholds = { data: Int32Array.from(folded, ({ threshold }) => threshold), extents: [count] };
  if (pixelChannels === 0) return { channels, thresholds, filters: packSigns({ data, extents: source.extents }) };
  checkAgreement("channels", channels, pixelChannels);
  return { thresholds, filters: packSigns({ data, extents: [taps, 1, 1, count] }) };
}

/** Splits pixels into planes of 0 and 1. A window is packed as one run of bits, since its channels are so few. */
function pixelConvolution(channels: number, window: Required<WindowOptions>): Convolution {
  const { size, stride, padding } = window;
  const padded = withPadding(Input("input", u8, 4), padding);
  const pixels = sequence(channels * size * size, (at): Expr<"u32"> => {
    const [i, j] = [Math.floor(at / channels) % size, Math.floor(at / channels / size)];
    return cast(u32, padded(at % channels, x.mul(stride).add(i), y.mul(stride).add(j), image));
  });
  const inPlane = (pixel: Expr<"u32">, place: number): Expr<"u32"> =>
    select(pixel.and(cast(u32, 1).shl(cast(u32, plane))).eq(0), 0, cast(u32, 2 ** place));
  const planes = sequence(wordsFor(pixels.length), (w) =>
    Func(`planes${w}`, [plane, x, y, image], total(pixels.slice(32 * w, 32 * w + 32).map(inPlane))),
  );
  const brightness = Func("brightness", [x, y, image], cast(i32, total(pixels)));
  const taps = Func("taps", [row, word], repeatEdge(filters)(word, 0, 0, row));
  const p = RDom("p", 8);
  const shared = total(planes.map((bits, w) => cast(i32, popcount(bits(p, x, y, image).and(taps(row, w))))));
  const positive = Func("positive", [row, x, y, image], sum(p, shared.shl(p)));
  return {
    // A plane holds 0 and 1, not signs: what the +1 taps do not take, the −1 taps do.
    dot: (filter) =>
      positive(filter, x, y, image)
        .mul(2)
        .sub(brightness(x, y, image)),
    extents: (values) => convolutionExtents(values, window, [channels, "channels"], [planes.length, 1, 1]),
    arrange(s, consumer, at, target) {
      interleave(s, [taps], countsAtOnce(target), filterCount);
      if (padding > 0) s.func(padded).computeRoot().bound(word, 0, channels).unroll(word);
      for (const bits of planes) s.func(bits).computeAt(consumer, x).vectorize(plane);
      s.func(brightness).computeAt(consumer, x);
      wholeTiles(s.func(positive).computeAt(consumer, at), row, countsAtOnce(target))
        .reorder(lane, p, row)
        .vectorize(lane);
    },
  };
}

/** From `input(word, x, y, image)`, or pixels `input(channel, x, y, image)`, to signs `(word, x, y, image)`. */
export function phoneBit(options: PhoneBitOptions = {}): Method<NormalizedFilters, "u32"> {
  warnOfIgnored("phoneBit", arguments, 1);
  const { pixelChannels, ...window } = settle("phoneBit", options, {
    ...convolutionRules,
    pixelChannels: whole(0, 0, 4),
  });
  const { dot, extents, arrange } =
    pixelChannels > 0 ? pixelConvolution(pixelChannels, window) : signConvolution(window);
  const thresholds = Func("paddedThresholds", [row], constantExterior(Input("thresholds", i32, 1), never)(row));
  const output = Func(
    "phoneBit",
    [word, x, y, image],
    packedWord((filter) => dot(filter).ge(thresholds(filter))),
  );
  return {
    output,
    pack: (source) => foldBatchNorm(source, window.size, pixelChannels),
    extents(values) {
      const [count, ...others] = extents(values);
      checkPacked(values, { thresholds: [count] });
      return [wordsFor(count), ...others];
    },
    schedule: (target) =>
      schedule((s) => {
        shareLines(s.func(output).vectorize(bit));
        s.func(thresholds).precompute().bound(row, 0, filterCount);
        arrange(s, output, word, target);
      }),
  };
}
