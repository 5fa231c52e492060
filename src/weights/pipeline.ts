import { describeTarget, type Func, type Schedule, schedule } from "../core.ts";
import { ceilDiv } from "../kernels/shared/indices.ts";
import { badOption, checkOptionNames } from "../support/describe.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { blocksInRow, weights } from "./decoding.ts";
import type { Format, WeightFormat } from "./format.ts";
import { formatOf, inWholeRows } from "./matrix.ts";
import { methodsFor } from "./methods.ts";
import { schedulePacking } from "./packing.ts";
import { block, type Method, type Read, tile, x } from "./products/method.ts";
import { vectorsOf } from "./products/vectors.ts";

export interface PipelineOptions {
  /** The token count to be fast for; 1 by default. The pipeline is right for any. */
  readonly tokens?: number;
  /** For a format of four levels: a promise that no weight has the last. One that does is read as the third. */
  readonly ternary?: boolean;
  /** The target to be fast on; `"wasm"` by default. A result of `resolveTarget` stands for this machine. */
  readonly target?: Parameters<typeof describeTarget>[0];
  /** Whether to be fast with relaxed SIMD, at some cost without it. */
  readonly relaxedSimd?: boolean;
  /** The kind of processor for the target `"c"` to be fast on. */
  readonly processor?: NonNullable<Parameters<typeof describeTarget>[1]>["processor"];
}

const inPlace: Read = Object.assign(<F extends Func>(part: F): F => part, { holderOf: (part: Func) => part });

/**
 * What `linear` runs, as one pipeline to emit, explain or tune. Its Inputs are `weights(byte, row)` and `x(k, token)`,
 * and `trailer(byte)` for a format that has one. Binding `weights` packs them.
 */
export function linearPipeline(
  type: string | WeightFormat,
  options: PipelineOptions = {},
): { readonly output: Func<"f32">; readonly schedule: Schedule } {
  warnOfIgnored("linearPipeline", arguments, 2);
  checkOptionNames("linearPipeline", options, ["tokens", "ternary", "target", "relaxedSimd", "processor"]);
  const { tokens = 1, ternary = false, target, relaxedSimd = false, processor } = options;
  if (!Number.isInteger(tokens) || tokens < 1) throw badOption("tokens", "a whole number from 1", tokens);
  for (const [name, flag] of Object.entries({ ternary, relaxedSimd })) {
    if (typeof flag !== "boolean") throw badOption(name, "true or false", flag);
  }
  const format = inWholeRows(formatOf(type, "The format given to linearPipeline"));
  const [method] = methodsFor(format)(vectorsOf(describeTarget(target, { relaxedSimd, processor }))).filter(
    ({ covers }) => ternary || !covers,
  );
  return pipelineFor(format, method, tokens);
}

export function pipelineFor(format: Format, method: Method, tokens: number): ReturnType<typeof linearPipeline> {
  const { output, recipe } = (tokens < method.manyFrom ? method.few : method.many)(inPlace);
  const blocks = ceilDiv(blocksInRow(format), method.blockElements / format.blockElements);
  const inputs = blocksInRow(format).mul(format.blockElements);
  return {
    output: output.requiring(
      x.extent(0).eq(inputs).and(weights.extent(0).mod(format.blockBytes).eq(0)),
      `A row of "weights" must be whole blocks of ${format.blockBytes} bytes, and a token of "x" must have ${format.blockElements} values for each.`,
    ),
    schedule: schedule((s) => {
      recipe(s);
      for (const part of method.parts) {
        schedulePacking(s, part);
        s.func(part.func)
          .precompute()
          .bound(block, 0, blocks)
          .bound(tile, 0, ceilDiv(weights.extent(1), method.tileRows));
      }
    }),
  };
}
