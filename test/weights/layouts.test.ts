/** Processors with byte products pack some types in ways of their own. None may change a result. */
import { cast, compile, dequantize, describeTarget, Func, f32, i32, linearPipeline, Var } from "bitloom";
import { describe, expect, test } from "vitest";
import { randomBytes, randomFloats } from "../../src/support/random.ts";
import { formatOf } from "../../src/weights/matrix.ts";
import { methodsFor } from "../../src/weights/methods.ts";
import { bytesIn } from "../../src/weights/products/method.ts";
import { vectorsOf } from "../../src/weights/products/vectors.ts";
import { randomMatrix } from "./support.ts";

const [inputs, outputs, tokens] = [256, 2, 2];
const [k, row] = [Var("k"), Var("row")];

async function interpreted(output, tensors, extents) {
  return (await compile(output, { target: "interpreter" })).run(tensors, extents).data;
}

describe.for(["Q8_0", "Q5_0", "Q5_1", "Q5_K", "Q6_K", "IQ4_NL", "MXFP4"])("%s", (type) => {
  const matrix = randomMatrix(type, inputs, outputs);
  const weights = { data: matrix.data, extents: [matrix.data.length / outputs, outputs] };
  const x = { data: randomFloats(inputs * tokens, 3), extents: [inputs, tokens] };
  const productFor = (options) => interpreted(linearPipeline(type, options).output, { weights, x }, [outputs, tokens]);

  test.for(["avx2", "avx512"])("gives wasm's bits when packed for %s", async (processor) => {
    expect(await productFor({ target: "c", processor })).toEqual(await productFor({}));
  });

  test.for(["avx2", "avx512"])("is hardly larger when packed for %s, and decodes again", async (processor) => {
    const [method] = methodsFor(formatOf(type, type))(vectorsOf(describeTarget("c", { processor })));
    const { parts, blockElements, tileRows } = method;
    const bitsEach = (8 * bytesIn(parts)) / (blockElements * tileRows);
    // A scale takes four bytes, whatever it has in the file.
    expect(bitsEach).toBeLessThanOrEqual((8 * matrix.data.length) / (inputs * outputs) + 1);
    const place = { k: k.mod(blockElements), block: k.div(blockElements), lane: row, tile: row.mul(0) };
    const decoded = Func(
      "decoded",
      [k, row],
      method.weight((part) => part, place),
    );
    expect(await interpreted(decoded, { weights }, [inputs, outputs])).toEqual(await dequantize(matrix));
  });
});

const upTo = (count, at) => Array.from({ length: count }, (_, i) => at(i));

test.for([
  ["four far apart", [-128, -3, 40, 127], 32],
  ["five evenly spaced", upTo(5, (i) => 20 * i - 40), 48],
  ["twenty", upTo(20, (i) => i - 3), 96],
  ["twenty, in blocks too short for a word of single bits", upTo(20, (i) => i - 3), 48],
  ["forty uneven", upTo(40, (i) => ((i * 7) % 61) - 30), 16],
  ["a hundred over the whole range", upTo(100, (i) => ((i * 37) % 256) - 128), 32],
])("a format of one's own with %s levels gives wasm's bits", async ([, levels, blockElements]) => {
  // Some codes are past the last level.
  const format = {
    name: "own",
    blockElements,
    blockBytes: blockElements,
    levels,
    code: (block, i) => cast(i32, block.byte(i)).mod(levels.length + 2),
    scale: () => cast(f32, 0.5),
  };
  const tensors = {
    weights: { data: randomBytes(4 * blockElements, 1), extents: [2 * blockElements, 2] },
    x: { data: randomFloats(2 * blockElements, 2), extents: [2 * blockElements, 1] },
  };
  const [wasm, ...others] = await Promise.all(
    [{}, { target: "c", processor: "avx2" }, { target: "c", processor: "avx512" }].map((options) =>
      interpreted(linearPipeline(format, options).output, tensors, [2, 1]),
    ),
  );
  expect(others).toEqual([wasm, wasm]);
});
