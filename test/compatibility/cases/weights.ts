/** `linearPipeline` in each form that it takes for each type, and `binaryPipeline`. */
import { binaryPipeline, linearPipeline } from "bitloom";
import { type Case, filled, floats } from "./case.ts";

/** The bytes of 256 weights. */
const rowBytes = {
  F32: 1024,
  F16: 512,
  BF16: 512,
  Q8_0: 272,
  Q4_0: 144,
  Q4_1: 160,
  Q5_0: 176,
  Q5_1: 192,
  IQ4_NL: 144,
  MXFP4: 136,
  Q2_K: 84,
  Q3_K: 110,
  Q4_K: 144,
  Q5_K: 176,
  Q6_K: 210,
  TQ1_0: 54,
  TQ2_0: 66,
  Q1_0: 36,
  Q2_0: 72,
  Q2_0_G128: 68,
  I2_S: 64,
};
const fourLevels = ["TQ2_0", "Q2_0", "Q2_0_G128", "I2_S"];
const [rows, tokens] = [3, 2];

/** Wherever a format keeps a float among these bytes, it is finite and not subnormal. */
const blocks = (...extents: number[]) => filled(Uint8Array, extents, (byte) => (byte & 0x9b) | 0x20);

const compiled = [
  "Q4_0 wasm 1",
  "Q4_0 wasm 64",
  "Q4_0 hexagon 1",
  "Q4_K wasm 1",
  "F16 wasm 64",
  "TQ2_0 wasm 64 ternary",
  "I2_S hexagon 1 ternary",
];

function linearCase(type: string, target: "wasm" | "hexagon" | "c", count: number, flags: string[]): Case {
  const name = [type, target, count, ...flags].join(" ");
  const options = { target, tokens: count, ...Object.fromEntries(flags.map((flag) => [flag, true])) };
  const trailer = type === "I2_S" ? { trailer: blocks(32) } : {};
  return {
    name: `linearPipeline ${name}`,
    // A schedule for C is one for the host.
    options: { target: target === "c" ? "wasm" : target },
    compiled: compiled.includes(name),
    make: () => ({
      ...linearPipeline(type, options),
      inputs: { weights: blocks(rowBytes[type], rows), x: floats(256, tokens), ...trailer },
      extents: [rows, tokens],
    }),
  };
}

const targets = [["wasm"], ["wasm", "relaxedSimd"], ["hexagon"], ["c"]] as const;

const linearCases = Object.keys(rowBytes).flatMap((type) =>
  (fourLevels.includes(type) ? [[], ["ternary"]] : [[]]).flatMap((promise) =>
    targets.flatMap(([target, ...flags]) =>
      [1, 64].map((count) => linearCase(type, target, count, [...flags, ...promise])),
    ),
  ),
);

const words = (...extents: number[]) => filled(Uint32Array, extents, (byte) => Math.imul(byte, 0x2545f491));

const binaryCases = (["wasm", "hexagon"] as const).map(
  (target): Case => ({
    name: `binaryPipeline ${target}`,
    options: { target },
    compiled: true,
    make: () => ({
      ...binaryPipeline({ target }),
      inputs: { bits: 90, weights: words(3, rows), signs: words(3, tokens) },
      extents: [rows, tokens],
    }),
  }),
);

export const weightCases = [...linearCases, ...binaryCases];
