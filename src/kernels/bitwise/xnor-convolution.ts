/** XNOR convolution (Kaya et al., 2020): XNOR-Net's scaled signs, packed as overlapping tiles of each channel. */

import {
  abs,
  cast,
  constantExterior,
  describeTarget,
  type Expr,
  Func,
  f32,
  Input,
  i32,
  popcount,
  RDom,
  schedule,
  select,
  sum,
  u32,
  u64,
  Var,
} from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Method, Values } from "../method.ts";
import { checkAgreement, checkFloats, extentsOf, type Floats, settle, whole } from "../shared/checks.ts";
import { meanMagnitude } from "../shared/groups.ts";
import { row, sequence, total } from "../shared/product.ts";
import { floatLanes, lane, vectorBytes, wholeTiles } from "../shared/tiles.ts";
import { across, checkSize, down, windowsAlong, x, y } from "./convolution.ts";

export interface XnorConvolutionOptions {
  /** The side of a filter: 1 to 7, by default 3. */
  readonly size?: number;
  /** Zeros added on each side, by default none. As signs they count as +1. */
  readonly padding?: number;
}

const [channel, tileX, tileY] = ["channel", "tileX", "tileY"].map(Var);
/** Bits from one line of a tile to the next. */
const pitch = 8;
const placeOf = (tap: number, size: number): bigint => BigInt(pitch * Math.floor(tap / size) + (tap % size));

function pack(source: Floats, size: number): Values {
  const [width, height, channels, count] = checkFloats(source, "the filters", [
    "width",
    "height",
    "channels",
    "filters",
  ]);
  checkSize(width, height, size);
  const part = (index: number, length: number): Float32Array =>
    source.data.subarray(index * length, (index + 1) * length);
  const bits = sequence(channels * count, (index) =>
    part(index, size * size).reduce((word, weight, tap) => word | (BigInt(weight >= 0) << placeOf(tap, size)), 0n),
  );
  const scales = sequence(count, (filter) => meanMagnitude(part(filter, size * size * channels)));
  return {
    filters: { data: BigUint64Array.from(bits), extents: [channels, count] },
    scales: { data: Float32Array.from(scales), extents: [count] },
  };
}

/** From floats `input(x, y, channel)` to floats `(x, y, filter)`. */
export function xnorConvolution(options: XnorConvolutionOptions = {}): Method<Floats, "f32"> {
  warnOfIgnored("xnorConvolution", arguments, 1);
  const { size, padding } = settle("xnorConvolution", options, { size: whole(3, 1, 7), padding: whole(0, 0, 7) });
  const [input, filters, scales] = [Input("input", f32, 3), Input("filters", u64, 2), Input("scales", f32, 1)];
  const [type, lines] = size <= 3 ? [u32, 4] : [u64, 8];
  // Tiles overlap, so that every window lies inside one.
  const [stepX, stepY] = [pitch - size + 1, lines - size + 1];
  const c = RDom("c", filters.extent(0));
  const pixels = Func("pixels", [x, y, channel], constantExterior(input, 0)(x.sub(padding), y.sub(padding), channel));

  const sign = (i: number): Expr<"u32"> =>
    select(pixels(tileX.mul(stepX).add(i), y, channel).ge(0), cast(u32, 1 << i), 0);
  const tileLines = Func("tileLines", [tileX, y, channel], total(sequence(pitch, sign)));
  const line = (j: number) => cast(type, tileLines(tileX, tileY.mul(stepY).add(j), channel)).shl(pitch * j);
  const tiles = Func("tiles", [tileX, tileY, channel], total(sequence(lines, line)));

  const mask = sequence(size * size, (tap) => 1n << placeOf(tap, size)).reduce((a, b) => a | b);
  const window = tiles(tileX, tileY, c).shr(cast(type, down.mul(pitch).add(across)));
  const unlike = cast(i32, popcount(window.xor(cast(type, filters(c, row))).and(mask)));
  const differing = Func("differing", [tileX, across, down, tileY, row], sum(c, unlike));

  const taps = cast(f32, filters.extent(0).mul(size * size));
  const columns = Func("columns", [x, y], sum(c, total(sequence(size, (j) => abs(pixels(x, y.add(j), c))))));
  const inputScale = Func("inputScale", [x, y], total(sequence(size, (i) => columns(x.add(i), y))).div(taps));
  const dot = taps.sub(cast(f32, differing(x.div(stepX), x.mod(stepX), y.mod(stepY), y.div(stepY), row).mul(2)));
  const output = Func("xnorConvolution", [x, y, row], scales(row).mul(inputScale(x, y)).mul(dot));

  return {
    output,
    pack: (source) => pack(source, size),
    extents(values) {
      const [width, height, given] = extentsOf(values.input, '"input"', ["width", "height", "channels"]);
      const [channels, count] = extentsOf(values.filters, '"filters"', ["channels", "filters"]);
      checkAgreement("channels", channels, given);
      return [...[width, height].map((side) => windowsAlong(side, { size, padding, stride: 1 })), count];
    },
    schedule: (target) =>
      schedule((s) => {
        // Tiles lie side by side in the lanes, so all lanes shift alike.
        const lanes = type === u64 && describeTarget(target).widestLane < 64 ? 1 : vectorBytes(target) / 4;
        const strip = "strip";
        const stage = s
          .func(output)
          .split(y, strip, y, 8 * stepY)
          .reorder(x, y, row, strip)
          .parallel(strip);
        floatLanes(stage, target, x, lanes * stepX);
        const counts = s.func(differing).computeAt(output, y).bound(across, 0, stepX).blockStorage(tileX, lanes);
        wholeTiles(counts, tileX, lanes).reorder(lane, across, c, tileX).vectorize(lane).unroll(across);
        wholeTiles(s.func(tiles).computeAt(output, strip), tileX, lanes).vectorize(lane);
        floatLanes(s.func(tileLines).computeAt(output, strip), target, tileX, 4);
        for (const func of [pixels, inputScale]) floatLanes(s.func(func).computeAt(output, strip), target, x, 8);
        floatLanes(wholeTiles(s.func(columns).computeAt(inputScale, y), x, 16).reorder(lane, c), target, lane);
      }),
  };
}
