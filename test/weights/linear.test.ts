import {
  allocate,
  cast,
  compile,
  dequantize,
  describeTarget,
  f32,
  InputError,
  linear,
  linearPipeline,
  openGguf,
} from "bitloom";
import { expect, test } from "vitest";
import { randomBytes, randomFloats } from "../../src/support/random.ts";
import { formatOf } from "../../src/weights/matrix.ts";
import { methodsFor } from "../../src/weights/methods.ts";
import { vectorsOf } from "../../src/weights/products/vectors.ts";
import { bytesInUse } from "../runtime/support.ts";
import { writeGguf } from "../support/gguf-writer.ts";
import { runProgram } from "../support/program.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { exactActivations, halfOne, productOf, randomMatrix, relativeDifference, repeated } from "./support.ts";

const filled = (length, value) => new Float32Array(length).fill(value);
const bytes = (length, value) => new Array(length).fill(value);

async function multiplied(matrix, x, options) {
  const layer = await linear(matrix, options);
  const y = layer.run(x);
  layer.dispose();
  return y;
}

function i2s(inputs, outputs, codes, scale) {
  const trailer = new Uint8Array(Float32Array.of(scale, 0, 0, 0, 0, 0, 0, 0).buffer);
  return { type: "I2_S", extents: [inputs, outputs], data: Uint8Array.of(...codes, ...trailer) };
}

test.for([
  ["TQ2_0", [...bytes(64, 0xaa), ...halfOne], 256, 1],
  ["TQ2_0", [...bytes(64, 0x00), ...halfOne], 256, -1],
  ["TQ2_0", [...bytes(64, 0xff), ...halfOne], 256, 2],
  ["Q1_0", [...halfOne, ...bytes(16, 0xff)], 128, 1],
  ["Q4_0", [...halfOne, ...bytes(16, 0x00)], 32, -8],
  ["Q8_0", [...halfOne, ...bytes(32, 0x80)], 32, -128],
  ["Q6_K", [...bytes(192, 0x00), ...bytes(16, 0x80), ...halfOne], 256, 4096],
])("%s does not overflow when every product has one sign (case %#)", async ([type, block, elements, weight]) => {
  const matrix = { type, extents: [8192, 3], data: repeated(block, (3 * 8192) / elements) };
  for (const tokens of [1, 16]) {
    expect(await multiplied(matrix, filled(8192 * tokens, 127))).toEqual(filled(3 * tokens, 1040384 * weight));
  }
});

test("tokens that share a product keep their own sums, at every mix of extremes", async () => {
  const rows = [0x00, 0xff].flatMap((codes) => [...halfOne, ...bytes(16, codes)]);
  const levels = [-127, 0, 127];
  const tokens = levels.flatMap((a) => levels.flatMap((b) => levels.flatMap((c) => [a, b, c])));
  const x = Float32Array.from(tokens.flatMap((value) => bytes(32, value)));
  const y = await multiplied({ type: "Q4_0", extents: [32, 2], data: Uint8Array.from(rows) }, x);
  expect([...y]).toEqual(tokens.flatMap((value) => [-8, 7].map((weight) => 32 * value * weight + 0)));
});

test("weights of -1 negate activations of -128", async () => {
  const matrix = { type: "Q8_0", extents: [32, 1], data: Uint8Array.of(...halfOne, ...bytes(32, 0xff)) };
  expect((await multiplied(matrix, filled(32, -128)))[0]).toBeCloseTo(4096, 2);
});

test("I2_S keeps the order of its file", async () => {
  const matrix = i2s(128, 1, [0x55, 0x65, ...bytes(30, 0x55)], 1);
  const x = Float32Array.from({ length: 128 }, (_, j) => j);
  for (const target of ["wasm", "interpreter", "hexagon"])
    expect(await multiplied(matrix, x, { target })).toEqual(Float32Array.of(33));
});

test("type 36 loads as I2_S", async () => {
  const { data, extents } = i2s(128, 2, bytes(64, 0xaa), 0.5);
  const model = await openGguf(writeGguf({ tensors: [{ name: "w", type: 36, extents, data }] }));
  expect(await dequantize(await model.tensor("w"))).toEqual(filled(256, 0.5));
});

test("I2_S blocks may run across rows", async () => {
  const matrix = randomMatrix("I2_S", 192, 18);
  expect(await dequantize(matrix)).toEqual(await dequantize({ ...matrix, extents: [128, 27] }));
  for (const tokens of [1, 9]) {
    const x = exactActivations(192 * tokens);
    expect(relativeDifference(await multiplied(matrix, x), await productOf(matrix, x))).toBeLessThan(1e-5);
  }
});

test("type 42 with 128 weights a block decodes by its own layout", async () => {
  const data = repeated([...halfOne, ...bytes(32, 0b10_01_00_11)], 32);
  const next = { name: "next", type: 0, extents: [1], data: new Uint8Array(4) };
  const model = await openGguf(writeGguf({ tensors: [{ name: "w", type: 42, extents: [4096, 1], data }, next] }));
  const matrix = await model.tensor("w");
  expect(await dequantize(matrix)).toEqual(Float32Array.from({ length: 4096 }, (_, i) => [2, -1, 0, 1][i % 4]));
  expect(await multiplied(matrix, filled(4096, 127))).toEqual(Float32Array.of(2048 * 127));
});

test("a lookup kernel takes 37 rows of 384", async () => {
  const y = await multiplied(i2s(384, 37, bytes(37 * 96, 0xaa), 1), filled(384, 1));
  expect([...y].map((value) => Number(value.toFixed(3)))).toEqual(bytes(37, 384));
});

test.for(["Q4_0", "TQ2_0"])("in %s, a NaN spoils its own token only, and zeros give zeros", async (type) => {
  const x = randomFloats(256 * 8, 1).fill(0, 256, 512);
  x[3] = Number.NaN;
  const y = await multiplied(randomMatrix(type, 256, 2), x);
  expect([...y.subarray(0, 4)]).toEqual([Number.NaN, Number.NaN, 0, 0]);
  expect(y.subarray(4).every(Number.isFinite)).toBe(true);
});

test.for([
  { levels: [-3, 5], bits: 1 },
  { levels: [-2, 0, 1], bits: 2 },
  { levels: [-7, -2, 2, 7], bits: 2 },
])("a format of one's own with the levels $levels", async ({ levels, bits }) => {
  const blockBytes = 1 + 8 * bits;
  const type = {
    name: "own",
    blockElements: 64,
    blockBytes,
    levels,
    code: (block, i) => block.field(1, i, bits),
    scale: (block) => cast(f32, block.byte(0)),
  };
  const data = randomBytes(blockBytes * 2 * 19, 1);
  const decoded = Float32Array.from({ length: 128 * 19 }, (_, i) => {
    const [start, place] = [(i >> 6) * blockBytes, (i % 64) * bits];
    const code = (data[start + 1 + (place >> 3)] >> (place % 8)) % 2 ** bits;
    return data[start] * levels[Math.min(code, levels.length - 1)];
  });
  const matrix = { type, extents: [128, 19], data };
  expect(await dequantize(matrix)).toEqual(decoded);
  for (const tokens of [1, 18]) {
    const x = exactActivations(128 * tokens);
    expect(relativeDifference(await multiplied(matrix, x), await productOf(matrix, x))).toBeLessThan(1e-5);
  }
});

test.for([
  ["Q4_K", 1],
  ["F16", 8],
  ["TQ1_0", 20],
])("linearPipeline gives what linear does for %s", async ([type, tokens]) => {
  const { data } = randomMatrix(type, 512, 21);
  const x = randomFloats(512 * tokens, 1);
  const { output, schedule } = linearPipeline(type, { tokens });
  const layer = (await compile(output, { schedule })).bind({ weights: { data, extents: [data.length / 21, 21] } });
  const expected = await multiplied({ type, extents: [512, 21], data }, x);
  expect(layer.run({ x: { data: x, extents: [512, tokens] } }, [21, tokens]).data).toEqual(expected);
});

test("the size of a lookup's tasks changes no result", async () => {
  const matrix = randomMatrix("TQ2_0", 512, 4133);
  const x = randomFloats(512 * 70, 3);
  const [alone, shared] = [await linear(matrix, { threads: 1 }), await linear(matrix, { threads: 2 })];
  const all = shared.run(x);
  expect(relativeDifference(all.subarray(0, 4133), await productOf(matrix, x.subarray(0, 512)))).toBeLessThan(0.015);
  expect(alone.run(x)).toEqual(all);
  for (const layer of [alone, shared]) {
    expect(layer.run(x.subarray(512 * 68))).toEqual(all.subarray(4133 * 68));
    layer.dispose();
  }
});

test("relaxed SIMD changes no result", async () => {
  const program = `
    import { linear } from "bitloom";
    import { randomFloats } from ${JSON.stringify(new URL("../../src/support/random.ts", import.meta.url))};
    import { randomMatrix } from ${JSON.stringify(new URL("support.ts", import.meta.url))};
    import { setFlagsFromString } from "node:v8";
    if (process.versions.node.startsWith("20.")) setFlagsFromString("--experimental-wasm-relaxed-simd");
    const { hasRelaxedSimd } = await import(${JSON.stringify(new URL("../../src/runtime/features.ts", import.meta.url))});
    console.log(hasRelaxedSimd());
    for (const type of ["Q4_0", "Q2_K", "Q6_K"]) {
      const layer = await linear(randomMatrix(type, 256, 19));
      for (const tokens of [1, 9]) console.log(layer.run(randomFloats(256 * tokens, 1)).join());
    }`;
  const { stdout, stderr } = await runProgram("relaxed.mts", [], temporaryFolder({ "relaxed.mts": program }));
  const expected = ["true"];
  for (const type of ["Q4_0", "Q2_K", "Q6_K"]) {
    for (const tokens of [1, 9]) {
      const y = await multiplied(randomMatrix(type, 256, 19), randomFloats(256 * tokens, 1), { relaxedSimd: false });
      expected.push(y.join());
    }
  }
  expect(stdout.trim().split("\n"), stderr).toEqual(expected);
});

test("a layer reads and writes kernel memory, and runs without blocking", async () => {
  const layer = await linear(randomMatrix("Q4_0", 64, 5));
  const [x, y] = [allocate(f32, [64]), allocate(f32, [5])];
  x.data.set(randomFloats(64, 1));
  expect(layer.run(x.data, { into: y.data })).toBe(y.data);
  expect(await layer.runAsync(x.data.slice())).toEqual(y.data.slice());
  expect(y.data.some((value) => value !== 0)).toBe(true);
});

test("making and disposing layers does not grow memory", async () => {
  const [matrix, x] = [randomMatrix("Q4_0", 512, 256), randomFloats(512, 1)];
  await multiplied(matrix, x);
  const before = bytesInUse();
  for (let round = 0; round < 1000; round++) await multiplied(matrix, x);
  expect(bytesInUse()).toBeLessThanOrEqual(before);
});

const good = { type: "Q4_0", extents: [32, 2], data: new Uint8Array(36) };
const own = {
  name: "own",
  blockElements: 32,
  blockBytes: 18,
  levels: [0, 1],
  code: (b) => b.byte(0),
  scale: (b) => b.f16(0),
};

test.for([
  [Promise.resolve(good), "not-a-tensor", /Await model.tensor/],
  [{ ...good, type: "IQ2_XS" }, "unsupported-type", /"IQ2_XS", which bitloom cannot decode/],
  [{ ...good, type: "Q4" }, "unsupported-type", /"Q4", which is not a weight type/],
  [{ ...good, extents: [64] }, "wrong-rank", /two extents/],
  [{ ...good, extents: [32, -2] }, "bad-extents", /\[32, -2\]/],
  [{ ...good, extents: [16, 4] }, "bad-extents", /rows of 16 weights are not blocks of 32/],
  [{ ...good, extents: [0, 4], data: new Uint8Array(0) }, "bad-extents", /no inputs/],
  [{ ...good, name: "w", extents: [32, 3] }, "wrong-length", /"w" is Q4_0 \[32, 3\], which takes 54 bytes, but has 36/],
  [{ ...good, extents: [2 ** 20, 2 ** 20] }, "too-large", /limit/],
  [{ ...good, data: new Float32Array(9) }, "wrong-type", /not a Float32Array/],
  [{ ...good, type: { ...own, levels: [0, 0.5] } }, "bad-format", /format "own", "levels" must be/],
  [{ ...good, type: { ...own, blockElements: 24 } }, "bad-format", /multiple of 16/],
  [{ ...good, type: { ...own, scale: (b) => b.f16(17) } }, "out-of-bounds", /"weights"/],
])("linear refuses a bad matrix (case %#)", async ([matrix, code, message]) => {
  await expect(linear(matrix)).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
});

test("a layer refuses a bad input and still works", async () => {
  const layer = await linear(good);
  expect(() => layer.run(new Float32Array(33))).toThrow(/33 elements, but each token has 32/);
  expect(() => layer.run(bytes(32, 0))).toThrow(/must be a Float32Array, not an array/);
  expect(() => layer.run(new Float32Array(32), { into: new Float32Array(3) })).toThrow(InputError);
  await expect(linear(good, { thread: 2 })).rejects.toThrow(/no option "thread"/);
  expect(layer.run(new Float32Array(32))).toEqual(new Float32Array(2));
  layer.dispose();
  expect(() => layer.run(new Float32Array(32))).toThrow(/disposed/);
  expect(await multiplied({ ...good, extents: [32, 0], data: new Uint8Array(0) }, filled(64, 1))).toHaveLength(0);
});

test("a batch too small to give each thread a task is cut finer, with the same result", async () => {
  const [matrix, x] = [randomMatrix("TQ2_0", 256, 600), randomFloats(256 * 17, 5)];
  const layer = await linear(matrix, { threads: 2 });
  const [small, large] = [16, 17].map((tokens) => layer.run(x.subarray(0, 256 * tokens)));
  const [method] = methodsFor(formatOf("TQ2_0", "test"))(vectorsOf(describeTarget()));
  const finerUpTo = (rows, threads) => method.sizedFor(rows, threads).spread?.mostTokens;
  expect([finerUpTo(600, 2), finerUpTo(4096, 2), finerUpTo(4096, 8), finerUpTo(600, 1)]).toEqual([
    16,
    undefined,
    48,
    undefined,
  ]);
  expect(small).toEqual(large.subarray(0, 600 * 16));
  layer.dispose();
});
