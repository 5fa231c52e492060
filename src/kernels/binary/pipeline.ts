import { describeTarget, type Func, type Schedule, schedule } from "../../core.ts";
import { checkOptionNames } from "../../support/describe.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import { byCounting } from "./counting.ts";
import { bits, packing, shapeFor, signs, weights } from "./words.ts";

/**
 * The binary matmul as one pipeline, to emit, explain or tune. It takes the Param `bits` and the Inputs
 * `weights(word, row)` and `signs(word, token)`. Binding `bits` and `weights` packs them.
 */
export function binaryPipeline(options: { readonly target?: Parameters<typeof describeTarget>[0] } = {}): {
  readonly output: Func<"i32">;
  readonly schedule: Schedule;
} {
  warnOfIgnored("binaryPipeline", arguments, 1);
  checkOptionNames("binaryPipeline", options, ["target"]);
  const shape = shapeFor(describeTarget(options.target));
  const packed = packing(shape);
  const { output, recipe } = byCounting(shape, packed.output);
  const words = bits.sub(1).div(32).add(1);
  return {
    output: output.requiring(
      weights.extent(0).ge(words).and(signs.extent(0).ge(words)),
      'The rows of "weights" and "signs" must have a word for every 32 bits.',
    ),
    schedule: schedule((s) => {
      recipe(s);
      packed.recipe(s);
      s.func(packed.output).precompute();
    }),
  };
}
