/** Each method of `bitloom/kernels` at a shape from its paper. Methods of one shape share their baselines. */
import type { Tensor } from "bitloom";
import * as kernels from "bitloom/kernels";
import { randomBytes, randomFloats, randomWords } from "../../src/support/random.ts";

type Values = ReturnType<kernels.Method["pack"]>;

export interface Entry {
  readonly name: string;
  /** Called only for entries that are timed. */
  make(): { method: kernels.Method; weights: Values; input: Tensor; others?: Values };
}

export interface Heat {
  readonly name: string;
  /** Of the matrix product that does the same multiplications. */
  readonly shape: readonly [inputs: number, outputs: number, tokens: number];
  /** For one 3 by 3 filter over a square image of this side, which is too thin to time as a matrix product. */
  readonly imageSide?: number;
  readonly entries: readonly Entry[];
}

export const noise = (extents: readonly number[], seed = 1) => ({
  data: randomFloats(
    extents.reduce((a, b) => a * b),
    seed,
  ),
  extents,
});

/** Quantising is slow and speed does not depend on the codes, so this many rows are packed and then repeated. */
const packedRows = 61;

function withRows(value: Tensor | number, rows: number): Tensor | number {
  const dimension = typeof value === "number" ? -1 : value.extents.indexOf(packedRows);
  if (typeof value === "number" || dimension < 0) return value;
  const line = value.extents.slice(0, dimension).reduce((a, b) => a * b, 1);
  const source = value.data as Uint8Array;
  const data = new (source.constructor as Uint8ArrayConstructor)((source.length / packedRows) * rows);
  for (let at = 0; at * line < data.length; at++) {
    const from = Math.floor(at / rows) * packedRows + ((at % rows) % packedRows);
    data.set(source.subarray(from * line, (from + 1) * line), at * line);
  }
  return { data, extents: value.extents.with(dimension, rows) };
}

type Floats = ReturnType<typeof noise>;
type Product = readonly [
  name: string,
  method: () => kernels.Method<Floats>,
  more?: { others?: Values; input?: (floats: Floats) => Tensor },
];

export const products = (shape: Heat["shape"], ...all: Product[]): Heat => ({
  name: `${shape[0]}x${shape[1]}, ${shape[2]} ${shape[2] === 1 ? "token" : "tokens"}`,
  shape,
  entries: all.map(([name, methodOf, { others, input = (floats: Floats) => floats } = {}]) => ({
    name,
    make() {
      const method = methodOf();
      const packed = Object.entries(method.pack(noise([shape[0], packedRows])));
      const weights = Object.fromEntries(packed.map(([key, value]) => [key, withRows(value, shape[1])]));
      return { method, weights, others, input: input(noise([shape[0], shape[2]], 2)) };
    },
  })),
});

type Convolution = readonly [name: string, method: () => kernels.Method<never>];

/** 3 by 3, padded to keep the side. Three channels are pixels, and more are signs. */
export const convolutions = (side: number, channels: number, filters: number, ...all: Convolution[]): Heat => ({
  name: `${side}x${side}x${channels} to ${filters}`,
  shape: [9 * channels, filters, side * side],
  entries: all.map(([name, methodOf]) => ({
    name,
    make() {
      const [method, extents] = [methodOf(), [channels, side, side, 1]];
      const norm = { mean: randomFloats(filters, 3), variance: new Float32Array(filters).fill(1) };
      const input =
        channels === 3 ? { data: randomBytes(3 * side * side, 2), extents } : kernels.packSigns(noise(extents, 2));
      return { method, input, weights: method.pack({ ...noise([channels, 3, 3, filters]), ...norm } as never) };
    },
  })),
});

const xnor: Heat = {
  name: "1024x1024x1 to 1",
  shape: [9, 1, 1024 * 1024],
  imageSide: 1024,
  entries: [
    {
      name: "XNOR convolution",
      make() {
        const method = kernels.xnorConvolution();
        return { method, weights: method.pack(noise([3, 3, 1, 1])), input: noise([1026, 1026, 1], 2) };
      },
    },
  ],
};

/** A random graph of Cora's size. The baselines do only the dense step. */
const graph: Heat = {
  name: "2708 nodes, 1433x64",
  shape: [1433, 64, 2708],
  entries: (["FBB", "BBB"] as const).map((dense) => ({
    name: `BitGNN GCN ${dense}, BBB`,
    make() {
      const [method, features] = [kernels.bitGnn({ dense, sparse: "BBB" }), noise([1433, 2708], 2)];
      const neighbours = Array.from({ length: 2708 }, (_, node) =>
        [...randomWords(4, node)].map((word) => word % 2708),
      );
      const weights = method.pack({ neighbours, weights: noise([1433, 64]) });
      return { method, weights, input: dense === "BBB" ? kernels.packSigns(features) : features };
    },
  })),
};

const asBytes = {
  input: ({ data, extents }: Floats) => ({ data: Int8Array.from(data, (value) => 127 * value), extents }),
};
const arm: Product[] = [
  ["Arm Q4_0", () => kernels.armInterleaved({ format: "Q4_0" })],
  ["Arm IQ4_NL", () => kernels.armInterleaved({ format: "IQ4_NL" })],
  ["Arm codebooks, 2 bits", () => kernels.armCodebooks({ bits: 2 })],
];
const floatTables: Product[] = [
  ["nuQmm, 2 bits", () => kernels.nuQmm({ bits: 2 })],
  ["CodeGEMM 1x4", () => kernels.codeGemm({ books: 1, vectorSize: 4 })],
];

export const heats: readonly Heat[] = [
  convolutions(416, 3, 16, ["PhoneBit, first layer", () => kernels.phoneBit({ padding: 1, pixelChannels: 3 })]),
  convolutions(26, 128, 256, ["PhoneBit", () => kernels.phoneBit({ padding: 1 })]),
  xnor,
  convolutions(
    56,
    128,
    256,
    ["BitFlow", () => kernels.bitFlow({ padding: 1 })],
    ["BitFlow, zero border", () => kernels.bitFlow({ padding: 1, border: 0 })],
  ),
  graph,
  products(
    [1152, 128, 784],
    ["DeepGEMM 16", () => kernels.deepGemm()],
    ["DeepGEMM 65k", () => kernels.deepGemm({ entries: 65536 })],
  ),
  products(
    [512, 512, 512],
    ["ULPPACK P1, W2A2", () => kernels.ulpPack()],
    ["ULPPACK P1, W3A3", () => kernels.ulpPack({ weightBits: 3, inputBits: 3 })],
    ["ULPPACK P2, W4A4", () => kernels.ulpPack({ scheme: "P2", weightBits: 4, inputBits: 4 })],
  ),
  products(
    [4096, 4096, 1],
    ["BitFlow, dense", () => kernels.bitFlowDense(), { input: kernels.packSigns }],
    ...[8, 2].map((inputBits): Product => [`ABQ-LLM W2A${inputBits}`, () => kernels.abqLlm({ inputBits })]),
    ...[1, 2, 4].map(
      (bits): Product => [`T-MAC, ${bits} ${bits === 1 ? "bit" : "bits"}`, () => kernels.tMac({ bits })],
    ),
    ["T-MAC, 2 bits, fast aggregation", () => kernels.tMac({ fastAggregation: true })],
    ...(["I2_S", "TL1", "TL2"] as const).map(
      (format): Product => [`bitnet.cpp ${format}`, () => kernels.bitnet({ format })],
    ),
    ...[1, 4].map(
      (depth): Product => [
        `MAD versus LUT, signs, depth ${depth}`,
        () => kernels.madVersusLut({ levels: 2, depth }),
        asBytes,
      ],
    ),
    ...arm,
    ...floatTables,
    ["nuQmm, 2 bits, depth 4", () => kernels.nuQmm({ bits: 2, depth: 4 })],
    ...[3, 4, 8].map(
      (bits): Product => [`Any-Precision, ${bits} bits`, () => kernels.anyPrecision(), { others: { bits } }],
    ),
  ),
  products([4096, 4096, 8], ...floatTables),
  products([4096, 4096, 128], ...arm),
  products(
    [3200, 3200, 256],
    ...([4, 5] as const).map((trits): Product => [`Vec-LUT, ${trits} trits`, () => kernels.vecLut({ trits })]),
  ),
];
