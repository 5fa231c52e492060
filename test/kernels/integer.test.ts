/** The methods that round activations and then sum whole numbers exactly. */
import { abqLlm, armCodebooks, armInterleaved, bitnet, deepGemm, madVersusLut, ulpPack, vecLut } from "bitloom/kernels";
import { describe, expect, test } from "vitest";
import { randomBytes } from "../../src/support/random.ts";
import {
  awkwardShapes,
  expectNear,
  filled,
  floats,
  noise,
  plainProduct,
  range,
  reader,
  tabulate,
  targets,
  tensor,
  withMethod,
} from "./support.ts";

const { fround } = Math;
const toEven = (value) => (Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value));
const clamp = (value, least, most) => Math.max(least, Math.min(most, value));
const peakOf = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
/** To the 11 significant bits of an f16, for values in its normal range. */
const toHalf = (value) => {
  const unit = 2 ** (Math.floor(Math.log2(Math.abs(value))) - 10);
  return value === 0 ? 0 : toEven(value / unit) * unit;
};

/** The input after `round` has replaced each block of each token by the values that its codes stand for. */
function rounded({ data, extents }, round, size = extents[0]) {
  const blocks = tabulate([Math.ceil(extents[0] / size), extents[1]], (block, token) => {
    const first = token * extents[0] + block * size;
    const values = [...data.subarray(first, Math.min(first + size, (token + 1) * extents[0]))];
    return peakOf(values) === 0 ? values : round(values);
  });
  return { data: blocks.flat(), extents };
}

function toBytes(values) {
  const peak = peakOf(values);
  return values.map((value) => (toEven(fround(value * fround(127 / peak))) * peak) / 127);
}

/** Awkward shapes, then every product at one extreme or the other, which overflows a narrow sum, then zeros. */
const cases = [
  ...awkwardShapes.map(([inputs, outputs, tokens]) => [noise([inputs, outputs]), noise([inputs, tokens], 2)]),
  [
    floats(
      [8192, 2],
      range(16_384, (at) => (at < 8192 ? 3 : -3)),
    ),
    floats(
      [8192, 2],
      range(16_384, (at) => (at < 8192 ? 5 : -5)),
    ),
  ],
  [filled([40, 2], 0), filled([40, 2], 0)],
];

/** `weightOf` decodes packed weights. `example` gives weights, an input and the result. */
const expectProduct = (method, target, { weightOf, round, blockSize, example, ...options }) =>
  withMethod(
    method,
    target,
    (run) => {
      for (const [matrix, input] of cases) {
        const weights = method.pack(matrix);
        const readers = Object.fromEntries(
          Object.entries(weights).map(([name, value]) => [name, value.data ? reader(value) : value]),
        );
        expectNear(
          run(weights, input),
          plainProduct(weightOf(readers), matrix.extents[1], rounded(input, round, blockSize)),
        );
      }
      if (example) expect(run(example.weights, line(example.input))).toEqual(example.result);
    },
    options,
  );

/** One token, or an array of them. */
const line = (values) =>
  floats(Array.isArray(values[0]) ? [values[0].length, values.length] : [values.length, 1], values.flat());
const codesOf = (...values) => tensor(Uint8Array, [values.length, 1], values);

describe.each(targets)("on %s", (target) => {
  // A last activation of 127, against a weight of 0, makes the step 1.
  const ternary = {
    weightOf:
      ({ codes, scale }) =>
      (k, row) =>
        scale * (codes(k, row) - 1),
    round: toBytes,
    example: { weights: { codes: codesOf(0, 2, 1, 2, 1), scale: 1 }, input: [3, -1, 4, 2, 127], result: [-2] },
  };

  test.each(["I2_S", "TL1", "TL2"])("bitnet.cpp's %s is lossless", (format) =>
    expectProduct(bitnet({ format }), target, ternary),
  );

  test.each([
    [4, 1],
    [5, 32],
  ])("Vec-LUT with %i trits, made for %i tokens, is lossless", async (trits, tokens) => {
    const example = {
      ...ternary.example,
      input: [
        [3, -1, 4, 2, 127],
        [1, 0, -2, 5, 127],
      ],
      result: [-2, 4],
    };
    await expectProduct(vecLut({ trits }), target, { ...ternary, example, tokens });
  });

  test.each([
    { levels: 2, depth: 1 },
    { levels: 2, depth: 3 },
    { levels: 2, depth: 4 },
    { levels: 3, depth: 1 },
    { levels: 3, depth: 3, mirror: true },
    { levels: 3, depth: 4 },
  ])("MAD versus LUT %j gives the plain integers", (options) => {
    const method = madVersusLut(options);
    const bytes = (extents, data) => ({ data: new Int8Array(data), extents });
    const inputs = cases.map(([matrix, { extents, data }]) => [
      matrix,
      bytes(extents, data.length > 9999 ? data.map((value) => (value > 0 ? 127 : -128)) : randomBytes(data.length, 3)),
    ]);
    return withMethod(method, target, (run) => {
      for (const [matrix, input] of inputs) {
        const sign = (value) => (options.levels === 3 ? Math.sign(value) : value >= 0 ? 1 : -1);
        expect(run(method.pack(matrix), input)).toEqual(
          plainProduct((...at) => sign(reader(matrix)(...at)), matrix.extents[1], input),
        );
      }
      expect(run(method.pack(floats([4, 2], [1, -1, 1, 1, -1, 1, -1, -1])), bytes([4, 1], [100, -90, 80, 70]))).toEqual(
        [340, -340],
      );
    });
  });

  const withZeroPoints = (inputBits) => ({
    weightOf:
      ({ codes, scales, zeros }) =>
      (k, row) =>
        scales(row) * (codes(k, row) - zeros(row)),
    round(values) {
      const [least, top] = [-peakOf(values.filter((value) => value < 0)), 2 ** inputBits - 1];
      const step = fround(fround(peakOf(values.filter((value) => value > 0)) - least) / top);
      const zero = toEven(fround(-least / step));
      return values.map((value) => step * (clamp(toEven(fround(value / step)) + zero, 0, top) - zero));
    },
  });
  const rowOf = (codes, zero) => ({
    codes: codesOf(...codes),
    scales: filled([1], 1),
    zeros: tensor(Uint8Array, [1], [zero]),
  });

  test.each([
    [{ scheme: "P1", weightBits: 2, inputBits: 2 }, 4],
    [{ scheme: "P1", weightBits: 1, inputBits: 1, depth: 4 }, 1],
    [{ scheme: "P2", weightBits: 4, inputBits: 4 }, 1],
  ])("ULPPACK %j, made for %i tokens", (options, tokens) => {
    const example = options.inputBits === 2 && { weights: rowOf([3, 1], 0), input: [2, 3], result: [9] };
    return expectProduct(ulpPack(options), target, { ...withZeroPoints(options.inputBits), example, tokens });
  });

  test.each([
    [1, 1],
    [2, 3],
    [8, 8],
    [5, 2],
  ])("ABQ-LLM with weights of %i bits and activations of %i", (weightBits, inputBits) => {
    // The last activation sets the zero point to 4.
    const example = inputBits === 3 && { weights: rowOf([3, 0, 2, 1, 2], 2), input: [1, 3, -3, -2, -4], result: [-3] };
    return expectProduct(abqLlm({ weightBits, inputBits }), target, { ...withZeroPoints(inputBits), example });
  });

  test.each([
    [{}, 2],
    [{ entries: 65536 }, 1],
    [{ weightLevels: [-128, -30, 25, 127], inputLevels: [-128, -3, 9, 100] }, 1],
  ])("DeepGEMM %j, made for %i tokens", (options, tokens) => {
    const { weightLevels = [-2, -1, 0, 1], inputLevels = [0, 1, 2, 3] } = options;
    return expectProduct(deepGemm(options), target, {
      weightOf:
        ({ codes, scales }) =>
        (k, row) =>
          scales(row) * weightLevels[codes(k, row)],
      round(values) {
        const levels = inputLevels.map((level) => (level * peakOf(values)) / peakOf(inputLevels));
        return values.map((value) => levels.reduce((a, b) => (Math.abs(b - value) < Math.abs(a - value) ? b : a)));
      },
      example: !options.weightLevels && {
        weights: { codes: codesOf(0, 3, 1, 3), scales: filled([1], 1) },
        input: [3, 1, 2, 2],
        result: [-5],
      },
      tokens,
      // Neither target can gather from the large table.
      scalar: options.entries ? ["dot.parts"] : [],
    });
  });

  test.each([
    ["Q4_0", 1],
    ["IQ4_NL", 4],
  ])("Arm's interleaved %s, made for %i tokens", (format, tokens) => {
    const levels =
      format === "Q4_0"
        ? range(16, (code) => code - 8)
        : [-127, -104, -83, -65, -49, -35, -22, -10, 1, 13, 25, 38, 53, 69, 89, 113];
    return expectProduct(armInterleaved({ format }), target, {
      weightOf:
        ({ codes, scales }) =>
        (k, row) =>
          toHalf(scales(k >> 5, row)) * levels[codes(k, row)],
      round: toBytes,
      blockSize: 32,
      example: format === "Q4_0" && {
        weights: { codes: codesOf(5, 14, 8), scales: filled([1, 1], 1) },
        input: [3, -1, 127],
        result: [-15],
      },
      tokens,
    });
  });

  test.each([2, 3, 4])("Arm's group-wise codebooks of %i bits", (bits) => {
    const centroids = tensor(
      Int8Array,
      [16],
      range(16, (at) => [-100, -30, 25, 110][at - 4] ?? 0),
    );
    // The second group, whose codebook is zeros, holds the activation that makes the step 1.
    const weights = {
      codes: codesOf(3, 0, 2, 1, ...range(13, () => 0)),
      scales: filled([1, 1], 1),
      multipliers: codesOf(1, 1),
      books: codesOf(1, 0),
      centroids,
    };
    return expectProduct(armCodebooks({ bits }), target, {
      weightOf: (w) => (k, row) =>
        w.scales(k >> 8, row) *
        w.multipliers(k >> 4, row) *
        w.centroids((w.books(k >> 4, row) << bits) + w.codes(k, row)),
      round: toBytes,
      blockSize: 256,
      example: bits === 2 && { weights, input: [3, -1, 4, 2, ...range(12, () => 0), 127], result: [470] },
    });
  });
});
