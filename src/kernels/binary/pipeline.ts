import { type Func, type Schedule, schedule } from "../../core.ts";
import { checkCompileOptions } from "../../runtime/options.ts";
import { warnOfIgnored } from "../../runtime/warnings.ts";
import type { LayerOptions } from "../shared-kernels.ts";
import { byCounting } from "./counting.ts";
import { packing, shapeFor } from "./words.ts";

/**
 * The binary matmul as one pipeline, to emit, explain or tune. It takes the Param `bits` and the Inputs
 * `weights(word, row)` and `signs(word, token)`. Binding `bits` and `weights` packs them.
 */
export function binaryPipeline(options: Pick<LayerOptions, "target"> = {}): {
  readonly output: Func<"i32">;
  readonly schedule: Schedule;
} {
  warnOfIgnored("binaryPipeline", arguments, 1);
  checkCompileOptions("binaryPipeline", options, ["target"]);
  const shape = shapeFor(options.target);
  const packed = packing(shape);
  const { output, recipe } = byCounting(shape, packed.output);
  return {
    output,
    schedule: schedule((s) => {
      recipe(s);
      packed.recipe(s);
      s.func(packed.output).precompute();
    }),
  };
}
