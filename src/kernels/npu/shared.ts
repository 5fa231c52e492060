/** What the NPU's kernels have in common. */
import {
  type CompileOptions,
  cast,
  describeTarget,
  type ElementType,
  type Expr,
  f32,
  Input,
  min,
  type Schedule,
  type ScheduleBuilder,
  schedule,
  select,
  Var,
} from "../../core.ts";
import type { Method } from "../method.ts";
import type { Index } from "../shared/indices.ts";

/** A method that is scheduled for one version of Hexagon. On other targets it runs under a plain schedule. */
export interface NpuMethod<Source = never, Out extends ElementType = ElementType> extends Method<Source, Out> {
  /** What to `prepare` or `compile` it with. */
  readonly options: Pick<CompileOptions, "target" | "dsp" | "vectorFloats">;
}

export const onV75 = { target: "hexagon", dsp: "v75", vectorFloats: true } as const;

type Recipe = (s: ScheduleBuilder) => void;

export const scheduleFor =
  (onHexagon: Recipe, elsewhere: Recipe = () => {}): NpuMethod["schedule"] =>
  (target): Schedule =>
    schedule((s) => void (describeTarget(target).memories.includes("vtcm") ? onHexagon : elsewhere)(s));

export const [row, k, token, tile] = ["row", "k", "token", "tile"].map(Var);

export const single = (half: Expr<"f16">): Expr<"f32"> => cast(f32, half);

/** `input(k, token)`. */
export const input = Input("input", f32, 2);

/** The input with zeros after each token's last value, and its last token repeated. */
export function padded(at: Index, which: Index): Expr<"f32"> {
  const [length, tokens] = [input.extent(0), input.extent(1)];
  return select(at.lt(length), input(min(at, length.sub(1)), min(which, tokens.sub(1))), 0);
}
