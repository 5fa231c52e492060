/** Every method of `bitloom/kernels`, with the options that give it other Funcs or loops. */
import * as kernels from "bitloom/kernels";
import { bytes, type Case, filled, floats, halves, type Values } from "./case.ts";

const library = { ...kernels };

/** What `pack` takes, and what a run takes. */
type Data = () => [source: unknown, values: Values];

const signs = (...extents: number[]) => kernels.packSigns(floats(...extents));
const matrix = () => floats(70, 3);
const product: Data = () => [matrix(), { input: floats(70, 2) }];
const signProduct: Data = () => [matrix(), { input: signs(70, 2) }];
const byteProduct: Data = () => [matrix(), { input: filled(Int8Array, [70, 2], (byte) => (byte >> 1) - 64) }];
const filters = (channels: number) => ({ ...floats(channels, 3, 3, 3), mean: [0, 1, -1], variance: [1, 2, 3] });
const convolution: Data = () => [filters(40), { input: signs(40, 4, 3, 1) }];
const neighbours = [[1, 4], [0], [], [2, 3, 4], [0, 1]];
const graph =
  (source: object, letter: string): Data =>
  () => [{ neighbours, ...source }, { input: letter === "B" ? signs(70, 5) : floats(70, 5) }];
const only =
  (input: () => Values[string]): Data =>
  () => [undefined, { input: input() }];

type Row = readonly [method: string, data: Data, ...options: (object | undefined)[]];

const precisions = ["FBF", "FBB", "FFB", "BBF", "BBB", "BFF", "BFB"];

const portable: Row[] = [
  ["phoneBit", convolution, {}, { padding: 1, stride: 2, border: 0 }],
  ["phoneBit", () => [filters(3), { input: bytes(3, 4, 3, 1) }], { pixelChannels: 3 }],
  ["xnorConvolution", () => [floats(3, 3, 2, 2), { input: floats(5, 4, 2) }], {}, { padding: 1 }],
  ["bitFlow", convolution, {}, { padding: 1 }, { padding: 1, border: 0 }],
  ["bitFlowPool", only(() => signs(40, 4, 4, 1)), {}],
  ["bitFlowDense", signProduct, undefined],
  ...precisions.flatMap((letters): Row[] => [
    ["bitGnnDense", letters[0] === "B" ? signProduct : product, { precisions: letters }],
    ["bitGnnSparse", graph({ features: 70 }, letters[0]), { precisions: letters }],
  ]),
  ["bitGnn", graph({ weights: matrix() }, "F"), {}, { dense: "FBB", sparse: "BBB" }],
  ["bitGnn", graph({ weights: matrix(), ownWeights: matrix() }, "F"), { layer: "sage" }, { layer: "saint" }],
  ["bitnet", product, {}, { format: "I2_S" }, { format: "TL2" }],
  ["vecLut", product, {}, { trits: 5 }],
  ["madVersusLut", byteProduct, {}, { depth: 1 }, { levels: 2, depth: 4 }, { depth: 3, mirror: true }],
  ["deepGemm", product, {}, { entries: 65536 }],
  ["ulpPack", product, {}, { scheme: "P2", weightBits: 4, inputBits: 4 }],
  ["abqLlm", product, {}, { inputBits: 2 }],
  ["armInterleaved", product, {}, { format: "IQ4_NL" }],
  ["armCodebooks", product, {}, { bits: 3 }, { bits: 4 }],
  ["tMac", product, {}, { bits: 1 }, { bits: 4, groupSize: 32 }, { fastAggregation: true }],
  ["nuQmm", product, {}, { bits: 2, depth: 4 }],
  ["codeGemm", product, {}, { books: 2, vectorSize: 8 }],
  ["anyPrecision", () => [matrix(), { input: floats(70, 2), bits: 4 }], {}, { leastBits: 2, mostBits: 4 }],
];

const forNpu: Row[] = [
  ["tMan", product, {}, { bits: 2, tiles: 2 }, { phase: "prefill" }, { phase: "prefill", pipelined: false }],
  ["tileGroups", product, {}, { groups: "rows" }],
  ["gatherSoftmax", only(() => halves(9, 2)), {}, { exponential: "polynomial" }],
  [
    "flashAttention",
    () => [undefined, { input: halves(32, 1), keys: halves(32, 5), values: halves(32, 5) }],
    { headSize: 32 },
  ],
  ["vtcmHistogram", only(() => bytes(37, 2)), undefined],
  ["tableGather", () => [halves(4096).data, { input: halves(9, 2) }], {}],
  ["bilateral", () => [{ space: 3, range: 60 }, { input: bytes(11, 9) }], {}, { copies: 16 }],
  ["saxpy", () => [undefined, { input: floats(9), y: floats(9), a: 1.5 }], undefined],
  ["sobel", only(() => bytes(7, 4)), undefined],
  ["sgemm", product, undefined],
];

function casesOf(rows: readonly Row[], targets: readonly (readonly ["wasm" | "hexagon", tokens: number])[]): Case[] {
  return rows.flatMap(([name, data, ...variants], row) =>
    variants.flatMap((options, variant) =>
      targets.map(([target, tokens], at): Case => {
        const methodOf = () => library[name](options);
        const isFirst = variant === 0 && rows.findIndex(([other]) => other === name) === row;
        return {
          name: `${name}(${JSON.stringify(options) ?? ""}) ${target} ${tokens}`,
          get options() {
            return (target === "hexagon" && methodOf().options) || { target };
          },
          compiled: isFirst && at === 0,
          make() {
            const [method, [source, values]] = [methodOf(), data()];
            const inputs = { ...method.pack(source), ...values };
            return {
              output: method.output,
              schedule: method.schedule(target, tokens),
              inputs,
              extents: method.extents(inputs),
            };
          },
        };
      }),
    ),
  );
}

export const methodCases = [
  ...casesOf(portable, [
    ["wasm", 1],
    ["wasm", 64],
    ["hexagon", 1],
    ["hexagon", 64],
  ]),
  ...casesOf(forNpu, [
    ["hexagon", 1],
    ["wasm", 1],
  ]),
];
