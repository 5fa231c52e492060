import { compile, Func, schedule, Var } from "../core.ts";
import { oncePer, sharedKernels } from "../kernels/shared-kernels.ts";
import { checkedLayerOptions, type LayerOptions } from "../support/layer-options.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { weightOf } from "./decoding.ts";
import type { Format } from "./format.ts";
import { checkedMatrix, type WeightMatrix } from "./matrix.ts";

const [k, row] = [Var("k"), Var("row")];

const decoderOf = oncePer((format: Format) =>
  sharedKernels((options) => {
    const weight = Func("weight", [k, row], weightOf(format, k, row));
    const byBlocks = schedule((s) => s.func(weight).split(k, "block", k, format.blockElements).parallel(row, 16));
    return compile(weight, { ...options, schedule: byBlocks });
  }),
);

/** The weights of a tensor of any rank, as floats in the same order. */
export async function dequantize(tensor: WeightMatrix, options: LayerOptions = {}): Promise<Float32Array<ArrayBuffer>> {
  warnOfIgnored("dequantize", arguments, 2);
  const { format, source, inputs, outputs } = checkedMatrix("dequantize", tensor, true);
  const decoder = await decoderOf(format)(checkedLayerOptions("dequantize", options));
  return decoder.run(source, [inputs, outputs]).data;
}
