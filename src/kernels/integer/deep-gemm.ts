/** DeepGEMM (Ganji et al., 2023): 2-bit codes on both sides index a fixed table of their products. */

import { cast, type Expr, Func, f32, Input, i32, schedule, select, u8 } from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Method, Values } from "../method.ts";
import { type Floats, oneOf, productExtents, type Rule, settle } from "../shared/checks.ts";
import { inGroups } from "../shared/groups.ts";
import { fitScale } from "../shared/levels.ts";
import { codes, input, k, row, token, total } from "../shared/product.ts";
import { floatLanes, vectorBytes } from "../shared/tiles.ts";
import { codeBelow, dotOf, r, shareRows } from "./dot.ts";
import { peaks } from "./rounding.ts";

export interface DeepGemmOptions {
  /** 16, the default, holds single products. 65536 holds sums of four, and is read one lane at a time. */
  readonly entries?: 16 | 65536;
  /** What the four codes mean, as rising whole numbers from −128 to 127. By default −2, −1, 0 and 1. */
  readonly weightLevels?: readonly number[];
  /** By default 0, 1, 2 and 3, which suits what follows a ReLU. */
  readonly inputLevels?: readonly number[];
}

const codebook = (...otherwise: number[]): Rule<readonly number[]> => ({
  otherwise,
  needs: "four rising whole numbers from -128 to 127",
  accepts: (levels) =>
    Array.isArray(levels) &&
    levels.length === 4 &&
    levels.every((level, i) => Number.isInteger(level) && level > (levels[i - 1] ?? -129) && level < 128),
});

/** Selects keep the range as tight as the levels, so that many products add up in a byte. */
const levelOf = (levels: readonly number[], code: Expr<"i32">): Expr<"i32"> =>
  levels.slice(1).reduce((lower, level, i) => select(code.gt(i), level, lower), cast(i32, levels[0]));

function quantize(matrix: Floats, levels: readonly number[]): Values {
  const { inputs, outputs, forEach } = inGroups(matrix);
  const [data, scales] = [new Uint8Array(inputs * outputs), new Float32Array(outputs)];
  forEach((weights, index, first) => {
    scales[index] = fitScale(weights, levels, data.subarray(first));
  });
  return { codes: { data, extents: [inputs, outputs] }, scales: { data: scales, extents: [outputs] } };
}

/** A weight is `scales(row) × weightLevels[code]`. A token is scaled so that its peak meets the outermost level. */
export function deepGemm(options: DeepGemmOptions = {}): Method<Floats, "f32"> {
  warnOfIgnored("deepGemm", arguments, 1);
  const { entries, weightLevels, inputLevels } = settle("deepGemm", options, {
    entries: oneOf(16, 65536),
    weightLevels: codebook(-2, -1, 0, 1),
    inputLevels: codebook(0, 1, 2, 3),
  });
  const { peak, arrange } = peaks();
  const step = peak(0, token).div(Math.max(...inputLevels.map(Math.abs)));
  const passed = inputLevels
    .slice(1)
    .map((level, i) => cast(i32, input(k, token).gt(step.mul((inputLevels[i] + level) / 2))));
  const inputCode = Func("inputCode", [k, token], cast(u8, total(passed)));
  const dot = dotOf(levelOf(weightLevels, codeBelow(4)), levelOf(inputLevels, cast(i32, inputCode(r, token))));
  const output = Func(
    "deepGemm",
    [row, token],
    cast(f32, dot(row, token))
      .mul(Input("scales", f32, 1)(row))
      .mul(step),
  );
  return {
    output,
    pack: (matrix) => quantize(matrix, weightLevels),
    extents: productExtents(),
    schedule: (target, tokens = 1) =>
      schedule((s) => {
        floatLanes(s.func(output), target, row, 16);
        arrange(s, target);
        floatLanes(s.func(inputCode).computeRoot(), target, k, 16);
        const tile = { lanes: Math.max(vectorBytes(target), 32), tokens: tokens < 2 || entries > 16 ? 1 : 2 };
        shareRows(s.func(dot).lookUpProducts(r, codes, { group: entries === 16 ? 1 : 4, ...tile }));
      }),
  };
}
