/** Processors with byte products pack some types in ways of their own. None may change a result. */
import { compile, dequantize, describeTarget, Func, linearPipeline, Var } from "bitloom";
import { describe, expect, test } from "vitest";
import { randomFloats } from "../../src/support/random.ts";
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
    const bitsEach = (8 * parts.reduce((bytes, part) => bytes + bytesIn(part), 0)) / (blockElements * tileRows);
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
