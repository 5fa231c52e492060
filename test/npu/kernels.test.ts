/** The NPU's kernels against the interpreter, and against what they stand for. */
import { explain } from "bitloom";
import * as kernels from "bitloom/kernels";
import { expect, test } from "vitest";
import { halfValue } from "../../ir/halves.ts";
import { timelineChart } from "../../src/explain/timeline.ts";
import { randomBytes, randomFloats } from "../../src/support/random.ts";
import { failure, randomHalves, tensor } from "./support.ts";

const floats = (width: number, height: number, seed = 1) => tensor(randomFloats(width * height, seed), width, height);
const halves = (width: number, height: number, seed = 1) => tensor(randomHalves(width * height, seed), width, height);
const bytes = (width: number, height: number) => tensor(randomBytes(width * height, 1), width, height);
const numbers = ({ data }, isHalf = false): number[] =>
  Array.from(data, (value: number) => (isHalf ? halfValue(value) : value));

/** The greatest difference, as a share of the greatest expected value. */
const distance = (actual: number[], expected: number[]): number =>
  Math.max(...expected.map((value, i) => Math.abs(actual[i] - value))) / Math.max(...expected.map(Math.abs));

/** Gives the result on Hexagon, once it is within `bound` of the interpreter's. */
async function checked(method, weights, input, bound: number, others = {}) {
  const [ours, theirs] = [
    await kernels.prepare(method, weights, method.options),
    await kernels.prepare(method, weights, { target: "interpreter" }),
  ];
  const [actual, expected] = [ours, theirs].map((kernel) =>
    numbers(kernel.run(input, others), method.output.type === "f16"),
  );
  expect(distance(actual, expected)).toBeLessThanOrEqual(bound);
  const { hexagon } = ours.profile;
  for (const kernel of [ours, theirs]) kernel.dispose();
  return { actual, profile: hexagon };
}

function product(weights, input): number[] {
  const [[depth, rows], [, tokens]] = [weights.extents, input.extents];
  return Array.from({ length: rows * tokens }, (_, at) => {
    let total = 0;
    for (let k = 0; k < depth; k++)
      total += weights.data[(at % rows) * depth + k] * input.data[Math.floor(at / rows) * depth + k];
    return total;
  });
}

const [weights, tokens] = [floats(300, 131), floats(300, 3, 2)];

test("T-MAN's two phases read one copy of the weights", async () => {
  const [decode, prefill] = [kernels.tMan(), kernels.tMan({ phase: "prefill" })];
  const packed = decode.pack(weights);
  const [decoded, filled] = [await checked(decode, packed, tokens, 1e-3), await checked(prefill, packed, tokens, 0)];
  expect(distance(decoded.actual, product(weights, tokens))).toBeLessThan(0.12);
  expect(distance(filled.actual, decoded.actual)).toBeLessThan(3e-3);
  for (const track of ["DMA", "async producer", "matrix unit"])
    expect(timelineChart(filled.profile).source).toContain(`>${track}<`);
  expect((await failure((async () => kernels.tMan({ bits: 2 }).extents({ ...packed, input: tokens }))())).code).toBe(
    "wrong-extents",
  );
});

test("T-MAN's decode step takes at most 8 packets for 2,048 bits", async () => {
  const { output, options, schedule } = kernels.tMan({ bits: 2, tiles: 2 });
  const { packets } = await explain(output, { ...options, schedule: schedule("hexagon") });
  const loop = packets.find(({ func, loop }) => func === "found" && loop === "byte");
  // An iteration takes a byte of 128 rows, for two planes of two tiles.
  expect((loop.packets.length * 2048) / (8 * 128 * 2 * 2)).toBeLessThanOrEqual(8);
});

test("T-MAN's tiling is one that fits VTCM", async () => {
  // Two tiles of this depth, dequantised and double buffered, would be all 8 MiB.
  const { tiles, seconds } = await kernels.tManTiling({
    bits: 1,
    inputs: 8192,
    outputs: 1024,
    promptTokens: 32,
    decodedTokens: 8,
  });
  expect([tiles, seconds > 0]).toEqual([1, true]);
});

test.each(["tiles", "rows"] as const)("groups by %s", async (groups) => {
  const method = kernels.tileGroups({ groups });
  const small = floats(300, 37);
  const { actual } = await checked(method, method.pack(small), tokens, 0);
  expect(distance(actual, product(small, tokens))).toBeLessThan(0.15);
});

const softmaxOf = (scores: number[], base: number): number[] => {
  const total = scores.reduce((sum, score) => sum + base ** score, 0);
  return scores.map((score) => base ** score / total);
};

test.each(["gather", "polynomial"] as const)("softmax by %s", async (exponential) => {
  const scores = halves(150, 1);
  // The lowest finite score, and one that is masked out.
  scores.data.set([0xfbff, 0xfc00]);
  const { actual } = await checked(kernels.gatherSoftmax({ exponential }), {}, scores, 2 ** -10);
  expect(distance(actual, softmaxOf(numbers(scores, true), 2))).toBeLessThan(2 ** -8);
});

test("flash attention", async () => {
  const [query, keys, values] = [halves(32, 1), halves(32, 260, 2), halves(32, 260, 3)];
  const method = kernels.flashAttention({ headSize: 32 });
  const kernel = await kernels.prepare(method, { keys, values }, method.options);
  const plain = await kernels.prepare(method, { keys, values }, { threads: 1 });
  const [actual, onHost] = [kernel, plain].map((each) => numbers(each.run(query), true));
  const asFloats = (given) => ({ ...given, data: numbers(given, true) });
  const shares = softmaxOf(product(asFloats(keys), asFloats(query)), Math.exp(32 ** -0.5));
  const expected = actual.map((_, d) =>
    shares.reduce((sum, share, key) => sum + share * halfValue(values.data[32 * key + d]), 0),
  );
  expect(distance(actual, onHost)).toBeLessThanOrEqual(2 ** -10);
  expect(distance(actual, expected)).toBeLessThan(2 ** -7);
});

test.each([
  ["histogram", () => [kernels.vtcmHistogram(), undefined, bytes(131, 2)]],
  ["table gather", () => [kernels.tableGather({ bits: 9 }), randomHalves(512, 2), halves(300, 2)]],
  ["bilateral", () => [kernels.bilateral({ copies: 16 }), { space: 3, range: 60 }, bytes(139, 10)]],
  [
    "SAXPY",
    () => [kernels.saxpy(), undefined, tensor(randomFloats(131, 1)), { a: 1.5, y: tensor(randomFloats(131, 2)) }],
  ],
  ["Sobel", () => [kernels.sobel(), undefined, bytes(133, 4)]],
  ["SGEMM", () => [kernels.sgemm(), floats(7, 67), floats(7, 5, 2)]],
])("%s equals the interpreter", async (_, make) => {
  const [method, source, input, others] = make();
  await checked(method, method.pack(source), input, 0, others);
});
