import { InputError, type Kernel, type Tensor } from "../core.ts";
import { countRows } from "../kernels/rows.ts";
import { checkOptionNames } from "../support/describe.ts";
import { checkedLayerOptions, type LayerOptions, layerOptionNames } from "../support/layer-options.ts";
import type { TuningLog } from "../support/logs.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { type BoundMatrix, bindMatrix } from "./binding.ts";
import { checkedMatrix, type WeightMatrix } from "./matrix.ts";
import { withLoggedKernels } from "./tuned.ts";

export interface RunOptions {
  /** Receives the result. Like `x`, it is not copied if it lies in kernel memory. */
  readonly into?: Float32Array;
}

/** A weight matrix, packed and ready to multiply. */
export interface Layer {
  readonly inputs: number;
  readonly outputs: number;
  /** `x` holds `inputs` values for each token, one token after another, and the result `outputs` for each. */
  run(x: Float32Array, options?: RunOptions): Float32Array;
  runAsync(x: Float32Array, options?: RunOptions): Promise<Float32Array>;
  /** Of the kernel that ran last. */
  readonly profile: Kernel["profile"];
  readonly notes: Kernel["notes"];
  dispose(): void;
}

export async function linear(
  weights: WeightMatrix,
  options: LayerOptions & { readonly log?: TuningLog } = {},
): Promise<Layer> {
  warnOfIgnored("linear", arguments, 2);
  const matrix = checkedMatrix("linear", weights);
  const { inputs, outputs, label } = matrix;
  if (inputs === 0) throw new InputError("bad-extents", `${label} has no inputs, so tokens could not be counted.`);
  const settings = checkedLayerOptions("linear", options, [...layerOptionNames(), "log"]);
  const { log } = options;
  const usual = await bindMatrix(matrix, settings);
  return layerOf(log === undefined ? usual : await withLoggedKernels(usual, matrix, settings, log), inputs, outputs);
}

/** Apart from `linear`, so that a layer's closures do not keep the caller's bytes alive. */
export function layerOf({ method, few, many, spread }: BoundMatrix, inputs: number, outputs: number): Layer {
  let latest = few;
  let disposed = false;

  const request = (
    x: Float32Array,
    given: RunOptions,
  ): [{ x: Tensor }, number[], { into: Tensor<"f32"> | undefined }] => {
    if (disposed) throw new InputError("disposed", "This layer has been disposed.");
    checkOptionNames("run", given, ["into"]);
    const tokens = countRows("The input of a layer", x, Float32Array, inputs, "token");
    const extents = [outputs, tokens];
    latest = tokens < method.manyFrom ? few : spread && tokens <= spread.mostTokens ? spread.kernel : many;
    return [
      { x: { data: x, extents: [inputs, tokens] } },
      extents,
      { into: given.into && { data: given.into, extents } },
    ];
  };
  return {
    inputs,
    outputs,
    run(x, given = {}) {
      warnOfIgnored(".run", arguments, 2);
      const call = request(x, given);
      return latest.run(...call).data;
    },
    async runAsync(x, given = {}) {
      warnOfIgnored(".runAsync", arguments, 2);
      const call = request(x, given);
      return (await latest.runAsync(...call)).data;
    },
    get profile() {
      return latest.profile;
    },
    get notes() {
      return latest.notes;
    },
    dispose() {
      disposed = true;
      few.dispose();
      many.dispose();
      spread?.kernel.dispose();
    },
  };
}
