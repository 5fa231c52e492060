import { compile } from "bitloom";
import { expect } from "vitest";
import { randomFloats } from "../../src/support/random.ts";

export const targets = ["wasm", "hexagon"];

export const range = (length, at = (i) => i) => Array.from({ length }, (_, i) => at(i));
export const sumOver = (length, term) => range(length, term).reduce((a, b) => a + b, 0);
export const signOf = (value) => (value >= 0 ? 1 : -1);
export const meanMagnitude = (length, at) => sumOver(length, (i) => Math.abs(at(i))) / length;

export const tensor = (Type, extents, values) => ({ data: Type.from(values), extents });
export const floats = (extents, values) => tensor(Float32Array, extents, values);
const lengthOf = (extents) => extents.reduce((a, b) => a * b, 1);
export const noise = (extents, seed = 1) => ({ data: randomFloats(lengthOf(extents), seed), extents });
export const filled = (extents, value) => ({ data: new Float32Array(lengthOf(extents)).fill(value), extents });

/** Reads an element, with dimension 0 innermost. */
export const reader =
  ({ data, extents }) =>
  (...at) =>
    data[at.reduceRight((index, coordinate, d) => index * extents[d] + coordinate, 0)];

/** Every element of a tensor of these extents, in order. */
export function tabulate(extents, value) {
  const strides = extents.map((_, d) => lengthOf(extents.slice(0, d)));
  return range(lengthOf(extents), (index) =>
    value(...extents.map((extent, d) => Math.floor(index / strides[d]) % extent)),
  );
}

/** The words that hold bits `isSet(0, ...others)` to `isSet(count − 1, ...others)`. */
export const packBits = ([count, ...others], isSet) =>
  tabulate([Math.ceil(count / 32), ...others], (word, ...at) =>
    sumOver(Math.min(32, count - 32 * word), (bit) => (isSet(32 * word + bit, ...at) ? 2 ** bit : 0)),
  );

/** Inputs, outputs and tokens: one of each, primes, and just past a group or a tile. */
export const awkwardShapes = [
  [1, 1, 1],
  [131, 37, 3],
  [257, 129, 1],
  [7, 3, 9],
];

/** Each element is right but for float rounding, and for its own entry in `bounds`. */
export function expectNear(actual, expected, bounds = []) {
  expect(actual.length).toBe(expected.length);
  const rounding = 2e-5 * expected.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const at = expected.findIndex((value, i) => !(Math.abs(actual[i] - value) <= rounding + (bounds[i] ?? 0)));
  expect(at, `${actual[at]} should be ${expected[at]}, within ${rounding + (bounds[at] ?? 0)}`).toBe(-1);
}

/**
 * Compiles a method under its own schedule, and lends `use` a function from packed weights and an input to a plain
 * array. Only the Funcs in `scalar` may have a note of scalar lanes.
 */
export async function withMethod(method, target, use, { tokens = 1, scalar = [] } = {}) {
  const kernel = await compile(method.output, { schedule: method.schedule(target, tokens), target, threads: 2 });
  try {
    use((weights, input, others) => {
      const bound = kernel.bind(weights);
      const { data } = bound.run({ input, ...others }, method.extents({ ...weights, input, ...others }));
      bound.dispose();
      return [...data];
    });
    expect(kernel.notes.filter(({ func }) => !scalar.includes(func)).map(({ message }) => message)).toEqual([]);
  } finally {
    kernel.dispose();
  }
}

/** The product of `weight(k, row)` with an input, in doubles. */
export function plainProduct(weight, outputs, input) {
  const [[inputs, tokens], x] = [input.extents, reader(input)];
  return tabulate([outputs, tokens], (row, token) => sumOver(inputs, (k) => weight(k, row) * x(k, token)));
}

/** The activations of the worked examples. */
export const example = floats([4, 1], [3, -1, 4, 2]);
