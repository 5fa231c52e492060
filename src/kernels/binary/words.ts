/** Rows of any number of bits, as whole words in tiles. */
import {
  cast,
  type Expr,
  Func,
  Input,
  i32,
  min,
  Param,
  type ScheduleBuilder,
  select,
  type TargetDescription,
  u32,
  u64,
  Var,
} from "../../core.ts";

export const weights = Input("weights", u32, 2); // weights(word, row): 32 bits a word, the first lowest
export const signs = Input("signs", u32, 2); // signs(word, token)
export const bits = Param("bits", i32);

export const [row, token, word, lane, tile] = ["row", "token", "word", "lane", "tile"].map(Var);

type Index = Expr<"i32">;
export type Word = Expr<"u32" | "u64">;
export type Packed = (lane: Index, word: Index, tile: Index) => Word;

export interface Shape {
  readonly wordBits: 32 | 64;
  readonly tileRows: number;
  /** Tokens that share each load of a tile's word. */
  readonly together: number;
}

/** Bits are counted fastest in 64-bit words where a target has them, and otherwise in vectors across rows. */
export const shapeFor = ({ widestLane, vectorBytes }: TargetDescription): Shape =>
  widestLane === 64
    ? { wordBits: 64, tileRows: 4, together: 1 }
    : { wordBits: 32, tileRows: vectorBytes / 2, together: 4 };

export const wordsIn = ({ wordBits }: Shape): Index => bits.add(wordBits - 1).div(wordBits);

/** Word `word` of a row, with the bits past the row's end cleared. Rows past the last repeat it. */
export function wordOf({ wordBits }: Shape, source: Input<"u32">, of: Index): Word {
  const short = (position: Index): Expr<"u32"> => {
    const last = select(position.eq(bits.div(32)), cast(u32, 1).shl(cast(u32, bits)).sub(1), 0);
    const mask = select(position.lt(bits.div(32)), cast(u32, 0xffffffff), last);
    return source(min(position, source.extent(0).sub(1)), min(of, source.extent(1).sub(1))).and(mask);
  };
  if (wordBits === 32) return short(word);
  const [low, high] = [0, 1].map((half) => cast(u64, short(word.mul(2).add(half))));
  return low.or(high.shl(32));
}

export interface Scheduled<T extends Expr["type"]> {
  readonly output: Func<T>;
  readonly recipe: (s: ScheduleBuilder) => void;
}

export function packing(shape: Shape): Scheduled<"u32" | "u64"> {
  const { tileRows } = shape;
  const output = Func("packed", [lane, word, tile], wordOf(shape, weights, tile.mul(tileRows).add(lane)));
  const tiles = weights
    .extent(1)
    .add(tileRows - 1)
    .div(tileRows);
  return { output, recipe: (s) => s.func(output).bound(lane, 0, tileRows).bound(tile, 0, tiles).parallel(tile, 16) };
}

/** Reads words that were packed beforehand. Lanes and words are one dimension, so that their strides are constants. */
export function readPacked({ wordBits, tileRows }: Shape): Packed {
  const packed: Input<"u32" | "u64"> = wordBits === 32 ? Input("packed", u32, 2) : Input("packed", u64, 2);
  return (inLane, inWord, inTile) => packed(inWord.mul(tileRows).add(inLane), inTile);
}

/** `dot(row, token)`: the dot product of signs, from the count of those that differ. */
export function dotFrom({ tileRows }: Shape, differing: (lane: Index, tile: Index) => Expr): Func<"i32"> {
  return Func("dot", [row, token], bits.sub(cast(i32, differing(row.mod(tileRows), row.div(tileRows))).mul(2)));
}
