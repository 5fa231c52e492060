import { dequantize, linear, openGguf } from "bitloom";
import { loadLlama } from "bitloom/llama";
import { expect, test } from "vitest";
import { fileOf, small, tensorsOf } from "../llama/synthetic.ts";
import { patternBytes, writeGguf } from "../support/gguf-writer.ts";
import { exactActivations, exactProduct, relativeDifference } from "../weights/support.ts";

/** As bitnet.cpp packs a tensor: the quarters of a block share its bytes, the first in the highest two bits. */
function packed(weights, block) {
  const data = Buffer.alloc(weights.length / 4 + 32);
  const run = block / 4;
  for (const [i, weight] of weights.entries())
    data[Math.floor(i / block) * run + (i % run)] |= (Math.sign(weight) + 1) << (6 - 2 * Math.floor((i % block) / run));
  data.writeFloatLE(0.25, weights.length / 4);
  return data;
}

test.for([
  [undefined, "I2_S", [256, 5]],
  [128, "I2_S", [192, 2]],
  [64, "I2_S_ARM", [256, 5]],
  [64, "I2_S_ARM", [96, 2]],
])("i2sBlock %s reads %s %j", async ([i2sBlock, type, extents]) => {
  const weights = Float32Array.from(patternBytes(extents[0] * extents[1]), (byte) => ((byte % 3) - 1) / 4);
  const file = writeGguf({ tensors: [{ name: "w", type: 36, extents, data: packed(weights, i2sBlock ?? 128) }] });
  const matrix = await (await openGguf(file, { i2sBlock })).tensor("w");
  expect([matrix.type, await dequantize(matrix)]).toEqual([type, weights]);
  const [layer, x] = [await linear(matrix), exactActivations(extents[0])];
  expect(relativeDifference(layer.run(x), exactProduct(weights, extents[0], x))).toBeLessThan(0.01);
  layer.dispose();
});

test("loadLlama gives the same logits for either packing", async () => {
  const design = { ...small, width: 128, layers: 1 };
  const logits = async (i2sBlock) => {
    const tensors = tensorsOf(design).map((tensor) =>
      tensor.name.includes("ffn_up") ? { ...tensor, type: 36, data: packed(tensor.data, i2sBlock) } : tensor,
    );
    const model = await loadLlama(fileOf(design, tensors), { threads: 1, i2sBlock });
    const result = model.logits([1, 2, 3]);
    model.dispose();
    return result;
  };
  // Activations are rounded a block at a time, so the two differ a little.
  expect(relativeDifference(await logits(64), await logits(128))).toBeLessThan(0.02);
});
