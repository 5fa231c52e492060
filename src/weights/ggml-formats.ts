/** The GGUF types that can be multiplied, each declared as a user's format would be. */
import { bitcast, constantTable, type Expr, f32, i32, min, select } from "../core.ts";
import { type GgmlType, ggmlTypeNamed } from "../gguf/types.ts";
import type { Block, FloatFormat, Format, Groups, WeightFormat } from "./format.ts";

type Index = Expr<"i32">;
type Decoding = Omit<WeightFormat, keyof GgmlType>;

const between = (first: number, last: number): number[] =>
  Array.from({ length: last - first + 1 }, (_, i) => first + i);
const f16At = (offset: number) => (block: Block) => block.f16(offset);
const minusF16At = (offset: number) => (block: Block) => block.f16(offset).neg();
/** Four bits from `low`, under a fifth from `high`. */
const fiveBits = (low: number, high: number) => (block: Block, i: Index) =>
  block.field(low, i, 4, 16).or(block.field(high, i, 1).shl(4));

/** Q4_K and Q5_K keep 6-bit numbers: four whole in the bytes from `first`, and four split around those. */
function sixBits(first: number, nibble: number): Groups["multiplier"] {
  return (block, group) => {
    const whole = block.byte(group.mod(4).add(first));
    const low = block.byte(group.mod(4).add(12)).shr(nibble).and(15);
    return select(group.lt(4), whole.and(63), low.or(whole.shr(6).shl(4)));
  };
}
const sixBitGroups: Groups = { elements: 32, multiplier: sixBits(4, 0), offsetMultiplier: sixBits(8, 4) };

/** A byte is a fraction of 256 whose leading base-3 digits are trits. They come in runs of 32, 16 and 4 bytes. */
function tritOfTq1(block: Block, i: Index): Index {
  const inRun = (value: (first: number, bytes: number, offset: number) => Index): Index =>
    select(i.lt(160), value(0, 32, 0), select(i.lt(240), value(160, 16, 32), value(240, 4, 48)));
  const byte = block.byte(inRun((_, bytes, offset) => i.mod(bytes).add(offset)));
  const digit = inRun((first, bytes) => i.sub(first).div(bytes));
  const shifted = byte.mul(constantTable(i32, [1, 3, 9, 27, 81])(digit)).and(255);
  return shifted.mul(3).shr(8);
}

/** Half of the power of two that an E8M0 byte names, since the levels are doubled. */
function halfPower(block: Block): Expr<"f32"> {
  const exponent = block.byte(0);
  return bitcast(f32, select(exponent.lt(2), min(exponent, 1).add(1).shl(21), exponent.sub(1).shl(23)));
}

const twoBitsInOrder: Decoding = { levels: between(-1, 2), scale: f16At(0), code: (b, i) => b.field(2, i, 2) };

const quantized: Readonly<Record<string, Decoding>> = {
  Q8_0: { levels: between(-128, 127), scale: f16At(0), code: (b, i) => b.byte(i.add(2)).xor(128) },
  Q4_0: { levels: between(-8, 7), scale: f16At(0), code: (b, i) => b.field(2, i, 4, 16) },
  Q4_1: { levels: between(0, 15), scale: f16At(0), offset: f16At(2), code: (b, i) => b.field(4, i, 4, 16) },
  Q5_0: { levels: between(-16, 15), scale: f16At(0), code: fiveBits(6, 2) },
  Q5_1: { levels: between(0, 31), scale: f16At(0), offset: f16At(2), code: fiveBits(8, 4) },
  IQ4_NL: {
    levels: [-127, -104, -83, -65, -49, -35, -22, -10, 1, 13, 25, 38, 53, 69, 89, 113],
    scale: f16At(0),
    code: (b, i) => b.field(2, i, 4, 16),
  },
  MXFP4: {
    levels: [0, 1, 2, 3, 4, 6, 8, 12, 0, -1, -2, -3, -4, -6, -8, -12],
    scale: halfPower,
    code: (b, i) => b.field(1, i, 4, 16),
  },
  Q2_K: {
    levels: between(0, 3),
    scale: f16At(80),
    offset: minusF16At(82),
    groups: { elements: 16, multiplier: (b, g) => b.byte(g).and(15), offsetMultiplier: (b, g) => b.byte(g).shr(4) },
    code: (b, i) => b.field(16, i, 2, 32),
  },
  Q3_K: {
    levels: between(-4, 3),
    scale: f16At(108),
    groups: {
      elements: 16,
      multiplier: (b, g) =>
        b
          .field(96, g, 4, 8)
          .or(b.field(104, g, 2, 4).shl(4))
          .sub(32),
    },
    code: (b, i) => b.field(32, i, 2, 32).or(b.field(0, i, 1, 32).shl(2)),
  },
  Q4_K: {
    levels: between(0, 15),
    scale: f16At(0),
    offset: minusF16At(2),
    groups: sixBitGroups,
    code: (b, i) => b.field(16, i, 4, 32),
  },
  Q5_K: {
    levels: between(0, 31),
    scale: f16At(0),
    offset: minusF16At(2),
    groups: sixBitGroups,
    code: (b, i) => b.field(48, i, 4, 32).or(b.field(16, i, 1, 32).shl(4)),
  },
  Q6_K: {
    levels: between(-32, 31),
    scale: f16At(208),
    groups: { elements: 16, multiplier: (b, g) => b.byte(g.add(192)).xor(128).sub(128) },
    code: (b, i) => b.field(0, i, 4, 64).or(b.field(128, i, 2, 32).shl(4)),
  },
  TQ1_0: { levels: between(-1, 1), scale: f16At(52), code: tritOfTq1 },
  TQ2_0: { levels: between(-1, 2), scale: f16At(64), code: (b, i) => b.field(0, i, 2, 32) },
  Q1_0: { levels: [-1, 1], scale: f16At(0), code: (b, i) => b.field(2, i, 1) },
  Q2_0: twoBitsInOrder,
  Q2_0_G128: twoBitsInOrder,
  // The first quarter of a block is in the highest bits.
  I2_S: { levels: between(-1, 2), scale: (b) => b.trailer.f32(0), code: (b, i) => b.field(0, i.xor(96), 2, 32) },
  I2_S_ARM: { levels: between(-1, 2), scale: (b) => b.trailer.f32(0), code: (b, i) => b.field(0, i.xor(48), 2, 16) },
};

const floats: readonly FloatFormat[] = [
  { name: "F32", blockElements: 1, blockBytes: 4, float: "f32" },
  { name: "F16", blockElements: 1, blockBytes: 2, float: "f16" },
  { name: "BF16", blockElements: 1, blockBytes: 2, float: "bf16" },
];

const declared = Object.entries(quantized).map(
  ([name, decoding]): WeightFormat => ({ ...(ggmlTypeNamed(name) as GgmlType), ...decoding }),
);

export const ggmlFormats: ReadonlyMap<string, Format> = new Map(
  [...floats, ...declared].map((format) => [format.name, format]),
);
