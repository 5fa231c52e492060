/** ULPPACK (Won et al., 2022) and ABQ-LLM (Zeng et al., 2024): unsigned codes with zero points on both sides. */

import {
  cast,
  clamp,
  Func,
  type FuncSchedule,
  f32,
  Input,
  InputError,
  i32,
  max,
  maximum,
  min,
  minimum,
  schedule,
  sum,
  u8,
} from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import type { Method, Target, Values } from "../method.ts";
import { extentsOf, type Floats, oneOf, productExtents, settle, whole } from "../shared/checks.ts";
import { clamped, inGroups, spanOf } from "../shared/groups.ts";
import { codes, input, k, row, token } from "../shared/product.ts";
import { floatLanes, vectorBytes } from "../shared/tiles.ts";
import { codeBelow, dotOf, r, shareRows } from "./dot.ts";
import { nearest } from "./rounding.ts";

export interface Widths {
  readonly weightBits?: number;
  readonly inputBits?: number;
}

/** Spreads the codes of each row over its range, widened to hold 0 so that 0 is exact. */
function quantize(matrix: Floats, top: number): Values {
  const { inputs, outputs, forEach } = inGroups(matrix);
  const [data, scales, zeros] = [new Uint8Array(inputs * outputs), new Float32Array(outputs), new Uint8Array(outputs)];
  forEach((weights, index, first) => {
    const [least, greatest] = spanOf([0, ...spanOf(weights)]);
    if (least === greatest) return;
    const step = (greatest - least) / top;
    scales[index] = step;
    zeros[index] = Math.round(-least / step);
    for (let at = 0; at < inputs; at++)
      data[first + at] = clamped(Math.round(weights[at] / step) + zeros[index], 0, top);
  });
  return {
    codes: { data, extents: [inputs, outputs] },
    scales: { data: scales, extents: [outputs] },
    zeros: { data: zeros, extents: [outputs] },
  };
}

/** A weight is `scales(row) × (code − zeros(row))`. Each token is rounded likewise as it runs. */
function withZeroPoints(
  name: string,
  { weightBits, inputBits }: Required<Widths>,
  rewrite: (stage: FuncSchedule, target: Target | undefined, tokens: number) => FuncSchedule,
): Method<Floats, "f32"> {
  const [weightTop, inputTop] = [2 ** weightBits - 1, 2 ** inputBits - 1];
  const least = Func("least", [token], minimum(r, min(input(r, token), 0)));
  const greatest = Func("greatest", [token], maximum(r, max(input(r, token), 0)));
  const step = greatest(token).sub(least(token)).div(inputTop);
  const inputZero = nearest(least(token).neg().div(step), 0, inputTop);
  const steps = nearest(input(k, token).div(step), -inputTop, inputTop);
  const rounded = Func("rounded", [k, token], cast(u8, clamp(steps.add(inputZero), 0, inputTop)));

  const code = codeBelow(weightTop + 1);
  const dot = dotOf(code, rounded(r, token));
  const weightSum = Func("weightSum", [row], sum(r, code));
  const inputSum = Func("inputSum", [token], sum(r, cast(i32, rounded(r, token))));
  const weightZero = cast(i32, Input("zeros", u8, 1)(row));
  const centred = dot(row, token)
    .sub(inputZero.mul(weightSum(row)))
    .sub(weightZero.mul(inputSum(token).sub(inputZero.mul(codes.extent(0)))));
  const output = Func(
    name,
    [row, token],
    cast(f32, centred)
      .mul(Input("scales", f32, 1)(row))
      .mul(step),
  );

  const mostInputs = Math.floor((2 ** 31 - 1) / weightTop / inputTop);
  return {
    output,
    pack: (matrix) => quantize(matrix, weightTop),
    extents(values) {
      const [inputs] = extentsOf(values.codes, '"codes"', ["inputs", "outputs"]);
      if (inputs <= mostInputs) return productExtents()(values);
      throw new InputError(
        "too-large",
        `At these widths a sum of ${inputs} products could pass 32 bits; ${mostInputs} cannot.`,
      );
    },
    schedule: (target, tokens = 1) =>
      schedule((s) => {
        floatLanes(s.func(output), target, row, 16);
        for (const func of [least, greatest]) floatLanes(s.func(func).computeRoot(), target, r, 16);
        floatLanes(s.func(rounded).computeRoot(), target, k, 16);
        s.func(inputSum).computeRoot().vectorize(r, vectorBytes(target));
        s.func(weightSum).precompute().bound(row, 0, codes.extent(1));
        shareRows(rewrite(s.func(dot), target, tokens));
      }),
  };
}

export interface UlpPackOptions extends Widths {
  /** P1, the default, keeps 16 bits of a product. P2 keeps 32, which leaves room for wider codes. */
  readonly scheme?: "P1" | "P2";
  /** Codes in a 16-bit lane: 2, the default, to 4. */
  readonly depth?: number;
}

/** One multiplication gives the sum of `depth` products. By default both sides have 2 bits. */
export function ulpPack(options: UlpPackOptions = {}): Method<Floats, "f32"> {
  warnOfIgnored("ulpPack", arguments, 1);
  const settled = settle("ulpPack", options, {
    weightBits: whole(2, 1, 8),
    inputBits: whole(2, 1, 8),
    scheme: oneOf("P1", "P2"),
    depth: whole(2, 2, 4),
  });
  const { scheme, depth } = settled;
  return withZeroPoints("ulpPack", settled, (stage, target, tokens) =>
    stage.packMultiplies(r, codes, {
      depth,
      wide: scheme === "P2",
      lanes: vectorBytes(target),
      tokens: tokens < 4 ? 1 : 4,
    }),
  );
}

/** Counts the bits that each pair of planes shares. By default weights have 2 bits and activations 8. */
export function abqLlm(options: Widths = {}): Method<Floats, "f32"> {
  warnOfIgnored("abqLlm", arguments, 1);
  const settled = settle("abqLlm", options, { weightBits: whole(2, 1, 8), inputBits: whole(8, 1, 8) });
  return withZeroPoints("abqLlm", settled, (stage, target) =>
    stage.countBits(r, codes, { lanes: Math.max(vectorBytes(target), 32) }),
  );
}
