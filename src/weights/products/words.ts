/**
 * Packs whole-number weights as the digits of words. A row has 32 bits of words side by side, two of 16 bits or four
 * of 8, so that one multiply and sum of neighbouring lanes serves the row.
 */

import { cast, constantTable, type Expr, Func, f32, i8, i16, i32, max, RDom, u8, Var } from "../../core.ts";
import { type Index, levelOf, stretchOf } from "../decoding.ts";
import type { WeightFormat } from "../format.ts";
import { block, lane, type Part, type Place, type Read, tile } from "./method.ts";
import { rowsInTile, type Vectors } from "./vectors.ts";

export const [side, digit, word, group] = ["side", "digit", "word", "group"].map(Var);
const pair = Var("pair");

export class Words {
  readonly vectors: Vectors;
  readonly tileRows: number;
  /** A level less the `least` is what gets multiplied. It is from 0 to `span`, unless `signed`. */
  readonly least: number;
  readonly span: number;
  readonly signed: boolean;
  /** What each digit stands for, if that is not the digit itself. */
  readonly codebook: readonly number[] | undefined;
  readonly bits: number;
  /** The bits of a digit of 5 or 6 bits that its nibble has no room for; otherwise 0. */
  readonly highBits: number;
  readonly inBytes: boolean;
  readonly sides: number;
  readonly digits: number;
  readonly groupElements: number;
  readonly groups: number;
  /** On each side. */
  readonly wordsInGroup: number;
  /** Neighbouring groups whose offset multipliers lie side by side, as a row's words do. */
  readonly groupsInPair: number;
  /** A 16-bit word has its top bit flipped, which makes its top digit signed. */
  readonly codes: Func<"i16" | "u8">;
  /** The high bits, packed as the digits of words of their own. */
  readonly highs: Func<"u8"> | undefined;
  readonly scales: Func<"f32">;
  readonly multipliers: Func<"i8"> | undefined;
  readonly offsets: Func<"f32"> | undefined;
  readonly offsetMultipliers: Func<"i8"> | undefined;
  readonly parts: readonly Part[];

  constructor(format: WeightFormat, vectors: Vectors) {
    this.vectors = vectors;
    this.tileRows = rowsInTile(vectors);
    const { levels } = format;
    this.span = Math.max(...levels) - Math.min(...levels);
    this.signed = vectors.anyBytes && this.span > vectors.byteDotLimit;
    this.least = this.signed ? 0 : Math.min(...levels);
    const widthFor = (greatest: number): number => [2, 4].find((bits) => greatest < 2 ** bits) ?? 8;
    const asCodes = vectors.anyBytes && widthFor(levels.length - 1) < widthFor(this.span);
    this.codebook = asCodes ? levels.map((level) => level - this.least) : undefined;
    this.groupElements = format.groups?.elements ?? format.blockElements;
    const fillsWords = (bits: number): boolean => (this.groupElements * bits) % 32 === 0;
    const canSplit = vectors.anyBytes && !asCodes && this.span >= 16;
    this.highBits = (canSplit && [1, 2].find((bits) => this.span < 16 << bits && fillsWords(bits))) || 0;
    this.bits = this.highBits > 0 ? 4 : widthFor(asCodes ? levels.length - 1 : this.span);
    this.inBytes = this.signed || this.span <= vectors.byteDotLimit;
    this.sides = this.inBytes ? 4 : 2;
    this.digits = 32 / this.sides / this.bits;
    this.groups = format.blockElements / this.groupElements;
    this.wordsInGroup = this.groupElements / (this.sides * this.digits);
    this.groupsInPair = this.groups % 2 === 0 ? 2 : 1;

    const stretch = stretchOf(format, block, tile.mul(this.tileRows).add(lane));
    const digitAt = (place: Index): Index =>
      asCodes ? stretch.code(place) : levelOf(levels, stretch.code(place)).sub(this.least);
    const wordOf = (count: number, bits: number, field: (position: number) => Index): Index =>
      Array.from({ length: count }, (_, i) => field(i).shl(i * bits)).reduce((low, high) => low.or(high));
    const joined = wordOf(this.digits, this.bits, (position) => {
      const whole = digitAt(this.place(side, position, word, group));
      return this.highBits > 0 ? whole.and(15) : whole;
    });
    if (this.highBits > 0) {
      const count = 8 / this.highBits;
      const highs = wordOf(count, this.highBits, (i) =>
        digitAt(this.place(side, i, word.mul(count / 2), group)).shr(4),
      );
      this.highs = Func("highs", [side, lane, word, group, block, tile], cast(u8, highs));
    }
    const packed = this.inBytes ? cast(u8, joined) : cast(i16, joined.xor(2 ** 15));
    this.codes = Func<"i16" | "u8">("codes", [side, lane, word, group, block, tile], packed);
    this.scales = Func("scales", [lane, block, tile], stretch.scale);
    this.offsets = stretch.offset && Func("offsets", [lane, block, tile], stretch.offset);
    this.multipliers = format.groups && Func("multipliers", [lane, group, block, tile], stretch.multiplier(group));
    if (format.groups && format.offset) {
      const multiplier = stretch.offsetMultiplier(pair.mul(this.groupsInPair).add(side));
      this.offsetMultipliers = Func("offsetMultipliers", [side, lane, pair, block, tile], multiplier);
    }
    const each = (funcs: readonly (Func | undefined)[], ...inner: number[]): Part[] =>
      funcs.flatMap((func) => (func ? [{ func, inner }] : []));
    this.parts = [
      ...each([this.codes], this.sides, this.tileRows, this.wordsInGroup, this.groups),
      ...each([this.highs], this.sides, this.tileRows, (this.wordsInGroup * this.highBits) / 4, this.groups),
      ...each([this.scales, this.offsets], this.tileRows),
      ...each([this.multipliers], this.tileRows, this.groups),
      ...each([this.offsetMultipliers], this.groupsInPair, this.tileRows, this.groups / this.groupsInPair),
    ];
  }

  /** The place in its block of the weight that a digit holds. */
  place(onSide: Index, ofDigit: Index | number, inWord: Index, inGroup: Index): Index {
    return inGroup.mul(this.wordsInGroup).add(inWord).mul(this.digits).add(ofDigit).mul(this.sides).add(onSide);
  }

  /** The high bits of the `nth` digit on one side of a group, in their place. */
  highPart(read: Read, nth: Index, [side, lane, ...outer]: readonly Index[]): Expr<"u8"> | undefined {
    if (!this.highs) return undefined;
    const count = 8 / this.highBits;
    const [packed, from] = [read(this.highs)(side, lane, nth.div(count), ...outer), nth.mod(count).mul(this.highBits)];
    const moved = packed.shr(cast(u8, max(from.sub(4), 0))).shl(cast(u8, max(from.neg().add(4), 0)));
    return moved.and((2 ** this.highBits - 1) << 4);
  }

  /** What is multiplied for a digit. */
  factorOf(held: Expr<"u8" | "i32">): Expr<"i8" | "u8" | "i32"> {
    if (this.codebook) return constantTable(this.signed ? i8 : u8, this.codebook)(cast(i32, held));
    return this.signed ? cast(i8, held) : held;
  }

  /** Undoes the packing of one weight. */
  weight(read: Read, { k, lane, block, tile }: Place): Expr<"f32"> {
    const [run, inGroup] = [k.div(this.sides), k.div(this.groupElements)];
    const packed = read(this.codes)(
      k.mod(this.sides),
      lane,
      run.div(this.digits).mod(this.wordsInGroup),
      inGroup,
      block,
      tile,
    );
    const unsigned = cast(i32, packed).xor(this.inBytes ? 0 : 2 ** 15);
    const held = unsigned.shr(run.mod(this.digits).mul(this.bits)).and(2 ** this.bits - 1);
    const high = this.highPart(read, run.mod(this.digits * this.wordsInGroup), [
      k.mod(this.sides),
      lane,
      inGroup,
      block,
      tile,
    ]);
    const level = cast(i32, this.factorOf(high ? held.or(cast(i32, high)) : held)).add(this.least);
    const times = (scales: Func<"f32">, multipliers: Func<"i8"> | undefined, ...at: Index[]): Expr<"f32"> =>
      read(scales)(lane, block, tile).mul(multipliers ? cast(f32, read(multipliers)(...at, block, tile)) : 1);
    const scaled = times(this.scales, this.multipliers, lane, inGroup).mul(cast(f32, level));
    const inPairs = [inGroup.mod(this.groupsInPair), lane, inGroup.div(this.groupsInPair)];
    return this.offsets ? scaled.add(times(this.offsets, this.offsetMultipliers, ...inPairs)) : scaled;
  }

  /** A digit of a 16-bit word, at `side`, `lane`, `digit`, `word`, `group`, `block` and `tile`. */
  unpacked(read: Read): Expr<"i16"> {
    const unsigned = cast(i16, read(this.codes)(side, lane, word, group, block, tile)).xor(-(2 ** 15));
    return unsigned.shr(cast(i16, digit.mul(this.bits))).and(2 ** this.bits - 1);
  }

  /** The words of a group that hold up to this many digits. */
  wordsFor(digits: number): number {
    return Math.min(this.wordsInGroup, Math.max(1, digits / this.digits));
  }

  /** Over the sides, digits, words and groups of a block. */
  domains(): RDom[] {
    return [RDom("p", this.sides), RDom("j", this.digits), RDom("w", this.wordsInGroup), RDom("g", this.groups)];
  }
}
