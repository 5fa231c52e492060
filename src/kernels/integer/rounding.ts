/** Rounds activations to whole numbers as a pipeline runs. */

import {
  abs,
  cast,
  clamp,
  type Expr,
  Func,
  i8,
  i32,
  maximum,
  RDom,
  round,
  type ScheduleBuilder,
  Var,
} from "../../core.ts";
import type { Target } from "../method.ts";
import { activations, input, k, token } from "../shared/product.ts";
import { gainFor } from "../shared/small-values.ts";
import { floatLanes } from "../shared/tiles.ts";

export const block = Var("block");

/** The nearest whole number within the limits. NaN, which a block of zeros may give, counts as 0. */
export const nearest = (value: Expr<"f32">, least: number, most: number): Expr<"i32"> =>
  clamp(cast(i32, round(value)), least, most);

/** The greatest magnitude in each block of `size` activations. Without a size, a token is the one block 0. */
export function peaks(size?: number) {
  const each = RDom("each", size ?? input.extent(0));
  const value = size ? activations(block.mul(size).add(each), token) : input(each, token);
  const peak = Func("peak", [block, token], maximum(each, abs(value)));
  const arrange = (s: ScheduleBuilder, target?: Target) => floatLanes(s.func(peak).computeRoot(), target, each, 16);
  return { peak, arrange };
}

/** Scales each block so that its peak becomes 127. An activation is then about `step(block) × rounded(k, token)`. */
export function roundedToBytes(size?: number) {
  const { peak, arrange } = peaks(size);
  const gain = gainFor(127, peak(size ? k.div(size) : 0, token));
  const rounded = Func(
    "rounded",
    [k, token],
    cast(i8, nearest((size ? activations : input)(k, token).mul(gain), -127, 127)),
  );
  return {
    rounded,
    step: (at: Expr<"i32"> | number): Expr<"f32"> => peak(at, token).div(127),
    arrange(s: ScheduleBuilder, target?: Target): void {
      arrange(s, target);
      floatLanes(s.func(rounded).computeRoot(), target, k, 16);
    },
  };
}
