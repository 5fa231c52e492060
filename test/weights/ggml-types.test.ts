import { dequantize, linear, openGguf } from "bitloom";
import { expect, test } from "vitest";
import { randomFloats } from "../../src/support/random.ts";
import { ggmlFormats } from "../../src/weights/ggml-formats.ts";
import { dataFile } from "../support/outside.ts";
import { exactActivations, exactProduct, floatsOf, productOf, randomMatrix, relativeDifference } from "./support.ts";

const types = [...ggmlFormats.keys()].filter((type) => type !== "Q2_0_G128");
const inGgml = types.filter((type) => !type.startsWith("I2_S"));

test.for(inGgml)("%s decodes as ggml does, and multiplies as closely", async (type, context) => {
  const model = await openGguf(dataFile(context, "ggml-types.gguf"));
  const named = (part) => model.tensor(`${type.toLowerCase()}.${part}`);
  const [weights, decoded, x] = [
    await named("weight"),
    floatsOf(await named("dequantized")),
    floatsOf(await model.tensor("input")),
  ];
  expect(await dequantize(weights)).toEqual(decoded);

  const exact = exactProduct(decoded, 512, x);
  const tolerance = Math.max(1.25 * relativeDifference(floatsOf(await named("output")), exact), 1e-5);
  const layer = await linear(weights);
  expect(relativeDifference(layer.run(x), exact)).toBeLessThanOrEqual(tolerance);
  layer.dispose();
});

test.for(types)("%s gives the same bits on Hexagon", async (type) => {
  const matrix = randomMatrix(type, 256, 37);
  const [host, dsp] = [await linear(matrix), await linear(matrix, { target: "hexagon" })];
  expect(await dequantize(matrix, { target: "hexagon" })).toEqual(await dequantize(matrix));
  for (const x of [randomFloats(256, 1), randomFloats(256 * 33, 2)]) expect(dsp.run(x)).toEqual(host.run(x));
  expect(dsp.profile.packets).toBeGreaterThan(0);
  host.dispose();
  dsp.dispose();
});

test.for(types)("%s takes any count of rows and tokens, and a batch changes no token's result", async (type) => {
  const { blockElements } = ggmlFormats.get(type);
  for (const [blocks, outputs, tokens] of [
    [1, 1, 1],
    [3, 17, 7],
    [2, 131, 17],
    [1, 15, 67],
  ]) {
    const inputs = blockElements === 1 ? 43 * blocks : blockElements * blocks;
    const matrix = randomMatrix(type, inputs, outputs);
    const layer = await linear(matrix);
    const x = exactActivations(inputs * tokens);
    const y = layer.run(x);
    expect(relativeDifference(y, await productOf(matrix, x))).toBeLessThan(1e-5);
    const last = layer.run(x.subarray(-inputs));
    expect(last).toEqual(y.subarray(-outputs));
    expect(layer.run(new Float32Array(0))).toEqual(new Float32Array(0));
    expect(layer.notes.filter(({ kind }) => kind === "scalar-lanes")).toEqual([]);
    layer.dispose();
  }
});

test("every matrix of a real model multiplies closely", async (context) => {
  const model = await openGguf(dataFile(context, "stories260K-q4_0.gguf"));
  const matrices = model.tensors.filter(({ extents }) => extents.length === 2);
  expect(new Set(matrices.map(({ type }) => type))).toEqual(new Set(["Q4_0", "Q8_0", "F16"]));
  for (const { name, type, extents } of matrices) {
    const matrix = await model.tensor(name);
    const layer = await linear(matrix);
    const x = randomFloats(extents[0] * 9, 1);
    expect(relativeDifference(layer.run(x), await productOf(matrix, x)), name).toBeLessThan(
      type === "F16" ? 1e-5 : 0.005,
    );
    layer.dispose();
  }
});
