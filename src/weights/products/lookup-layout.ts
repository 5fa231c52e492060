/** Packs codes of two or three levels so that a nibble, or a byte, can index a table of sums of activations. */

import { cast, type Expr, Func, f32, i32, min, u8, Var } from "../../core.ts";
import { levelOf, stretchOf } from "../decoding.ts";
import type { WeightFormat } from "../format.ts";
import { type Quantized, quantized } from "./activations.ts";
import { block, lane, type Part, type Place, type Read, tile } from "./method.ts";

export const [byte, nibble, entry] = ["byte", "nibble", "entry"].map(Var);

export interface Layout {
  readonly tileRows: number;
  readonly levels: readonly number[];
  /** Codes in a nibble, and their width. */
  readonly inNibble: number;
  readonly bits: number;
  /** Bytes in a block of one row. */
  readonly bytes: number;
  /** The greatest size of a weight times a rounded activation. */
  readonly greatestProduct: number;
  readonly codes: Func<"u8">;
  readonly scales: Func<"f32">;
  readonly parts: readonly Part[];
  readonly activations: Quantized;
}

export const upTo = (count: number): number[] => Array.from({ length: count }, (_, i) => i);
export const added = <T extends { add(other: T): T }>(terms: readonly T[]): T => terms.reduce((a, b) => a.add(b));
const peakOf = (levels: readonly number[]): number => Math.max(1, ...levels.map(Math.abs));

/** The greatest rounded activation with which a block's sum fits 16 bits. */
export const limitFor = (levels: readonly number[], blockElements: number): number | undefined =>
  [254, 127].find((limit) => limit * peakOf(levels) * blockElements < 2 ** 15);

export function layoutOf(format: WeightFormat, levels: readonly number[], limit: number, tileRows: number): Layout {
  const { blockElements } = format;
  const bits = levels.length === 2 ? 1 : 2;
  const inByte = 8 / bits;
  const stretch = stretchOf(format, block, tile.mul(tileRows).add(lane));
  const fields = upTo(inByte).map((i) => stretch.code(byte.mul(inByte).add(i)).shl(i * bits));
  const bytes = blockElements / inByte;
  const codes = Func("codes", [lane, byte, tile, block], cast(u8, added(fields)));
  const scales = Func("scales", [lane, tile, block], stretch.scale);
  return {
    tileRows,
    levels,
    inNibble: inByte / 2,
    bits,
    bytes,
    greatestProduct: limit * peakOf(levels),
    codes,
    scales,
    parts: [
      { func: codes, inner: [tileRows, bytes] },
      { func: scales, inner: [tileRows] },
    ],
    activations: quantized(blockElements, !format.blocksSpanRows, limit),
  };
}

/** Undoes the packing of one weight. */
export function weightIn(
  { levels, bits, codes, scales }: Layout,
  read: Read,
  { k, lane, block, tile }: Place,
): Expr<"f32"> {
  const packed = cast(i32, read(codes)(lane, k.div(8 / bits), tile, block));
  const code = min(packed.shr(k.mod(8 / bits).mul(bits)).and(2 ** bits - 1), levels.length - 1);
  return read(scales)(lane, tile, block).mul(cast(f32, levelOf(levels, code)));
}
