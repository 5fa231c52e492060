import type { Kernel } from "../../core.ts";
import type { LayerOptions } from "../../support/layer-options.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import { type BinaryMatrix, bindRows } from "./binding.ts";

export interface BinaryLayer {
  /** For each token of `signs`, laid out like a row, its dot product with every row. A set bit is +1, a clear one -1. */
  run(signs: Uint32Array): Int32Array;
  /** Of the kernel that ran last. */
  readonly profile: Kernel["profile"];
  dispose(): void;
}

/** A layer whose weights and activations are both signs. */
export async function binaryLinear(matrix: BinaryMatrix, options: LayerOptions = {}): Promise<BinaryLayer> {
  warnOfIgnored("binaryLinear", arguments, 2);
  const { rows, tokensOf, kernelFor, dispose } = await bindRows("binaryLinear", matrix, options);
  let latest = kernelFor(1);
  return {
    run(data) {
      warnOfIgnored(".run", arguments, 1);
      const signs = tokensOf("The input of a binary layer", data);
      latest = kernelFor(signs.extents[1]);
      return latest.run({ signs }, [rows, signs.extents[1]]).data;
    },
    get profile() {
      return latest.profile;
    },
    dispose,
  };
}
