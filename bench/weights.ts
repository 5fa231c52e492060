import { type GgmlType, tensorBytes } from "../src/gguf/types.ts";
import { randomBytes, randomFloats } from "../src/support/random.ts";
import type { Shape } from "./options.ts";

export interface Weights {
  readonly type: string;
  readonly extents: [inputs: number, outputs: number];
  readonly data: Uint8Array;
}

/** Makes a block of random bytes valid. Most codes can be anything, but scales must be finite and not subnormal. */
type Repair = (block: Uint8Array) => void;

/** Keeps the sign and fraction of the f16 values at these offsets, and sets their exponent to -6. */
const halfScales =
  (...offsets: number[]): Repair =>
  (block) => {
    for (const offset of offsets) block[offset + 1] = (block[offset + 1] & 0x83) | (9 << 2);
  };

/** Ternary codes are 0, 1 and 2, so each 3 becomes a 1. */
function ternaryCodes(codes: Uint8Array): void {
  for (let index = 0; index < codes.length; index++) codes[index] &= ~((codes[index] & 0x55) << 1);
}

const repairs: Readonly<Record<string, Repair>> = {
  F32: (block) => block.set([(block[3] & 0x80) | 0x3e], 3),
  BF16: (block) => block.set([(block[1] & 0x80) | 0x3e], 1),
  F16: halfScales(0),
  Q8_0: halfScales(0),
  Q4_0: halfScales(0),
  Q4_1: halfScales(0, 2),
  Q5_0: halfScales(0),
  Q5_1: halfScales(0, 2),
  IQ4_NL: halfScales(0),
  MXFP4: (block) => block.set([120 + (block[0] & 1)]),
  Q2_K: halfScales(80, 82),
  Q3_K: halfScales(108),
  Q4_K: halfScales(0, 2),
  Q5_K: halfScales(0, 2),
  Q6_K: halfScales(208),
  TQ1_0: halfScales(52),
  TQ2_0: (block) => {
    ternaryCodes(block.subarray(0, 64));
    halfScales(64)(block);
  },
  Q1_0: halfScales(0),
  Q2_0: halfScales(0),
  I2_S: ternaryCodes,
  I2_S_ARM: ternaryCodes,
};

export const canMakeWeights = (type: GgmlType): boolean => type.name in repairs;

/** Encodes floats as a type, or returns undefined if it cannot. */
export type Quantizer = (type: GgmlType, values: Float32Array, inputs: number) => Uint8Array | undefined;

function randomBlocks(type: GgmlType, bytes: number): Uint8Array {
  const data = randomBytes(bytes, 1);
  const blocksEnd = bytes - type.trailerBytes;
  for (let at = 0; at < blocksEnd; at += type.blockBytes) repairs[type.name](data.subarray(at, at + type.blockBytes));
  if (type.trailerBytes > 0) new DataView(data.buffer).setFloat32(blocksEnd, 0.5, true);
  return data;
}

/** Later rows repeat these, since quantising is slow. */
const mostDistinctRows = 1021;

/** Random floats through `quantize` where there is one, or else random blocks. Undefined if no blocks fit the shape. */
export function makeWeights(type: GgmlType, [inputs, outputs]: Shape, quantize?: Quantizer): Weights | undefined {
  const bytes = tensorBytes(type, [inputs, outputs]);
  if (bytes === undefined) return undefined;
  const rows = quantize?.(type, randomFloats(inputs * Math.min(outputs, mostDistinctRows), 1), inputs);
  const data = rows ? new Uint8Array(Buffer.alloc(bytes, rows).buffer, 0, bytes) : randomBlocks(type, bytes);
  return { type: type.name, extents: [inputs, outputs], data };
}
