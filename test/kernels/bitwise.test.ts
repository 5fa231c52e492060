/** The methods that multiply signs. The references use plain numbers, and no bits. */
import { bitFlow, bitFlowDense, bitFlowPool, packSigns, phoneBit, xnorConvolution } from "bitloom/kernels";
import { describe, expect, test } from "vitest";
import { randomBytes } from "../../src/support/random.ts";
import {
  awkwardShapes,
  expectNear,
  filled,
  floats,
  meanMagnitude,
  noise,
  packBits,
  range,
  reader,
  signOf,
  sumOver,
  tabulate,
  targets,
  tensor,
  withMethod,
} from "./support.ts";

const signsOf = (word, count) => range(count, (bit) => ((word >> bit) & 1) * 2 - 1);

/** The extents of a convolution with the signs of `filters`, and its value at each point. */
function convolve(input, filters, { size = 3, stride = 1, padding = 0, border = -1 }, value = signOf) {
  const [[channels, width, height, images], at, tap] = [input.extents, reader(input), reader(filters)];
  const padded = (c, x, y, image) => (x < 0 || y < 0 || x >= width || y >= height ? border : value(at(c, x, y, image)));
  const sides = [width, height].map((side) => Math.floor((side + 2 * padding - size) / stride) + 1);
  const dot = (filter, x, y, image) =>
    sumOver(size * size, (t) => {
      const [i, j] = [t % size, Math.floor(t / size)];
      return sumOver(
        channels,
        (c) => signOf(tap(c, i, j, filter)) * padded(c, x * stride + i - padding, y * stride + j - padding, image),
      );
    });
  return { extents: [filters.extents[3], ...sides, images], dot };
}

/** Inputs and filters: the least, primes, and signs that all differ, which overflows a narrow count. */
const convolutions = (size) => [
  [noise([1, size, size, 1]), noise([1, size, size, 1], 2)],
  [noise([37, size + 2, size + 1, 2]), noise([37, size, size, 37], 2)],
  [filled([1100, size, size, 1], 1), filled([1100, size, size, 1], -1)],
];

/** Gammas of each sign and of 0, and means that a dot product can equal. */
function batchNorm(count, spread) {
  const [mean, ...offsets] = [3, 4, 5].map((seed) => noise([count], seed).data);
  const gamma = range(count, (filter) => [1.5, -0.5, 0, 1, -1][filter % 5]);
  const [beta, bias] = offsets.map((values) => values.map((value, filter) => (filter % 5 > 2 ? 0 : value)));
  const norm = {
    mean: mean.map((value) => Math.round(value * spread)),
    variance: range(count, (filter) => filter + 1),
    gamma,
    beta,
    bias,
  };
  const apply = (dot, f) => (gamma[f] * (dot + bias[f] - norm.mean[f])) / Math.sqrt(norm.variance[f] + 1e-5) + beta[f];
  return { norm, apply };
}

describe.each(targets)("on %s", (target) => {
  test.each([{ padding: 1 }, { padding: 1, border: 0 }, { size: 5, stride: 2, padding: 3, border: 0 }])(
    "BitFlow %j convolves signs",
    (options) => {
      const method = bitFlow(options);
      return withMethod(method, target, (run) => {
        for (const [input, filters] of convolutions(options.size ?? 3)) {
          const { extents, dot } = convolve(input, filters, options);
          expect(run(method.pack(filters), packSigns(input))).toEqual(tabulate(extents, dot));
        }
        if (options.size) return;
        // The worked example is the middle line of taps. The other lines are balanced, so they add nothing.
        const line = [0b0111, 0b1001, 0b0110];
        const filter = floats(
          [4, 3, 3, 1],
          [3, 3, 3, ...line, 3, 3, 3].flatMap((word) => signsOf(word, 4)),
        );
        expect(run(method.pack(filter), tensor(Uint32Array, [1, 2, 1, 1], [0b1011, 0b0110]))[0]).toBe(
          options.border === 0 ? 6 : 4,
        );
      });
    },
  );

  test("BitFlow pools with OR", () =>
    withMethod(bitFlowPool(), target, (run) => {
      expect(run({}, tensor(Uint32Array, [1, 2, 2, 1], [0b1011, 0b0110, 0, 0]))).toEqual([0b1111]);
      for (const channels of [1, 131, 1100]) {
        const input = noise([channels, 5, 4, 2]);
        const greatest = (c, x, y, image) =>
          Math.max(...range(4, (t) => reader(input)(c, 2 * x + (t & 1), 2 * y + (t >> 1), image)));
        expect(run({}, packSigns(input))).toEqual(packBits([channels, 2, 2, 2], (...at) => greatest(...at) >= 0));
      }
    }));

  test("BitFlow's dense layer multiplies signs", () => {
    const method = bitFlowDense();
    const cases = awkwardShapes.map(([inputs, outputs, tokens]) => [
      noise([inputs, outputs]),
      noise([inputs, tokens], 2),
    ]);
    return withMethod(method, target, (run) => {
      for (const [weights, input] of [...cases, [filled([70_000, 1], -1), filled([70_000, 1], 0)]]) {
        const [w, x] = [weights, input].map(reader);
        const dot = (row, token) => sumOver(input.extents[0], (k) => signOf(w(k, row)) * signOf(x(k, token)));
        expect(run(method.pack(weights), packSigns(input))).toEqual(
          tabulate([weights.extents[1], input.extents[1]], dot),
        );
      }
    });
  });

  test.each([{ size: 1 }, { padding: 1, border: 0 }])(
    "PhoneBit %j equals convolution, batch norm and sign",
    (options) => {
      const method = phoneBit(options);
      return withMethod(method, target, (run) => {
        for (const [input, filters] of convolutions(options.size ?? 3)) {
          const [{ extents, dot }, { norm, apply }] = [
            convolve(input, filters, options),
            batchNorm(filters.extents[3], 4),
          ];
          const expected = packBits(extents, (filter, ...at) => apply(dot(filter, ...at), filter) >= 0);
          expect(run(method.pack({ ...filters, ...norm }), packSigns(input))).toEqual(expected);
        }
        if (options.size !== 1) return;
        const norm = { bias: [1], mean: [4], variance: [4], epsilon: 0, gamma: [-0.5], beta: [0.25] };
        const weights = method.pack({ ...floats([8, 1, 1, 1], signsOf(0x6b, 8)), ...norm });
        expect([...weights.thresholds.data]).toEqual([-4]);
        expect(run(weights, tensor(Uint32Array, [1, 1, 1, 1], [0x4d]))).toEqual([1]);
      });
    },
  );

  test.each([
    { size: 1, pixelChannels: 3 },
    { size: 3, stride: 2, padding: 1, pixelChannels: 4 },
  ])("PhoneBit %j reads pixels by planes", (options) => {
    const { size, pixelChannels } = options;
    const method = phoneBit(options);
    const [filters, extents] = [noise([pixelChannels, size, size, 37]), [pixelChannels, 7, 5, 2]];
    const { norm, apply } = batchNorm(37, 300);
    return withMethod(method, target, (run) => {
      for (const data of [randomBytes(70 * pixelChannels, 1), new Uint8Array(70 * pixelChannels).fill(255)]) {
        const plain = convolve({ data, extents }, filters, { ...options, border: 0 }, (pixel) => pixel);
        const expected = packBits(plain.extents, (filter, ...at) => apply(plain.dot(filter, ...at), filter) >= 0);
        expect(run(method.pack({ ...filters, ...norm }), { data, extents })).toEqual(expected);
      }
      if (size !== 1) return;
      // The worked example's sum is 10: it reaches a threshold of 10, and not one of 11.
      const twice = method.pack({ ...floats([3, 1, 1, 2], [1, -1, 1, 1, -1, 1]), mean: [10, 11], variance: [1, 1] });
      expect(run(twice, tensor(Uint8Array, [3, 1, 1, 1], [5, 2, 7]))).toEqual([0b01]);
    });
  });

  test.each([
    { size: 3, padding: 0 },
    { size: 2, padding: 1 },
    { size: 5, padding: 2 },
  ])("XNOR convolution %j equals its definition", (options) => {
    const { size, padding } = options;
    const method = xnorConvolution(options);
    const cases = [
      [noise([size, size, 1]), noise([size, size, 1, 1], 2)],
      [noise([53, 37, 2]), noise([size, size, 2, 2], 2)],
      [filled([size, size, 1], -0), filled([size, size, 1, 1], -1)],
      [filled([size, size, 300], 7), filled([size, size, 300, 1], -1)],
    ];
    return withMethod(method, target, (run) => {
      for (const [input, filters] of cases) {
        const [[width, height, channels], at, tap] = [input.extents, reader(input), reader(filters)];
        const pixel = (x, y, c) => (x < 0 || y < 0 || x >= width || y >= height ? 0 : at(x, y, c));
        const window = tabulate([size, size, channels], (...place) => place);
        const sides = [width, height].map((side) => side + 2 * padding - size + 1);
        const expected = tabulate([...sides, filters.extents[3]], (x, y, filter) => {
          const [a, w] = [
            window.map(([i, j, c]) => pixel(x + i - padding, y + j - padding, c)),
            window.map((place) => tap(...place, filter)),
          ];
          const [inputScale, filterScale] = [a, w].map((values) => meanMagnitude(values.length, (i) => values[i]));
          return inputScale * filterScale * sumOver(a.length, (i) => signOf(a[i]) * signOf(w[i]));
        });
        expectNear(run(method.pack(filters), input), expected);
      }
      if (size !== 3) return;
      const weights = method.pack(
        floats(
          [3, 3, 1, 1],
          [1, -1, 1, 1, 1, -1, -1, 1, 1].map((sign) => sign / 2),
        ),
      );
      expect([...weights.filters.data]).toEqual([0x060305n]);
      expect(run(weights, floats([3, 3, 1], [1, -2, 3, -1, 2, -3, 2, 2, -2]))).toEqual([3]);
    });
  });
});
