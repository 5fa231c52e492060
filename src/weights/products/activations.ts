import {
  bitcast,
  cast,
  clamp,
  type Expr,
  Func,
  f32,
  i16,
  i32,
  maximum,
  min,
  RDom,
  round,
  type ScheduleBuilder,
  select,
  Var,
} from "../../core.ts";
import { ceilDiv } from "../../kernels/shared/indices.ts";
import { gainFor } from "../../kernels/shared/small-values.ts";
import type { Index } from "../decoding.ts";
import { block, token, x } from "./method.ts";

/** A place in a block. */
export const k = Var("k");

/** Rounded activations fit a byte, unless a method asks for more. */
export const greatestRounded = 127;

/**
 * Activation `place` of a block. Unless rows are `whole` blocks, those past the row's end are 0. Tokens past the last
 * repeat it, so that a product may round their number up.
 */
function activation(blockElements: number, whole: boolean, place: Index): Expr<"f32"> {
  const position = block.mul(blockElements).add(place);
  const column = min(token, x.extent(1).sub(1));
  return whole
    ? x(position, column)
    : select(position.lt(x.extent(0)), x(min(position, x.extent(0).sub(1)), column), 0);
}

export interface Quantized {
  readonly blocks: Index;
  /** `step(token, block)`. */
  readonly step: Func<"f32">;
  /** `rounded(k, token, block)` times the step is near the activation. */
  readonly rounded: Func<"i16">;
  readonly recipe: (s: ScheduleBuilder) => void;
}

/** Rounds each block of activations to whole numbers within `limit`. A NaN or an infinity spreads through its step. */
export function quantized(blockElements: number, whole: boolean, limit = greatestRounded): Quantized {
  const each = RDom("each", blockElements);
  // Without their signs, floats are ordered as their bits are, and every target has vectors of integers.
  const size = bitcast(i32, activation(blockElements, whole, each)).and(0x7fffffff);
  const peak = Func("peak", [token, block], maximum(each, size));
  const greatest = bitcast(f32, peak(token, block));
  const step = Func("step", [token, block], greatest.div(limit));
  const gain = Func("gain", [token, block], gainFor(limit, greatest));
  const nearest = round(activation(blockElements, whole, k).mul(gain(token, block)));
  const rounded = Func("rounded", [k, token, block], cast(i16, clamp(cast(i32, nearest), -limit, limit)));
  return {
    blocks: whole ? x.extent(0).div(blockElements) : ceilDiv(x.extent(0), blockElements),
    step,
    rounded,
    recipe: (s) => {
      s.func(step).computeRoot();
      s.func(gain).computeRoot();
      s.func(peak)
        .computeRoot()
        .vectorize(each, blockElements % 32 === 0 ? 32 : 16);
      s.func(rounded).computeRoot().bound(k, 0, blockElements).vectorize(k, 16);
    },
  };
}
