/** Softmax in `f16`, with the exponential as one gather (Hao et al., 2026). */

import { cast, Func, f16, f32, Input, maximum, RDom, sum, Var } from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import { extentsOf, oneOf, settle } from "../shared/checks.ts";
import { gatheredPowers, polynomialPower } from "./powers.ts";
import { type NpuMethod, onV75, scheduleFor, single } from "./shared.ts";

const [key, query] = ["key", "query"].map(Var);

export interface SoftmaxOptions {
  /** `"polynomial"` is the paper's baseline, in `f32`. */
  readonly exponential?: "gather" | "polynomial";
}

/** Of each row of `input(key, query)`, in base 2. */
export function gatherSoftmax(options: SoftmaxOptions = {}): NpuMethod<void, "f16"> {
  warnOfIgnored("gatherSoftmax", arguments, 1);
  const gathers =
    settle("gatherSoftmax", options, { exponential: oneOf("gather", "polynomial") }).exponential === "gather";
  const scores = Input("input", f16, 2);
  const each = RDom("each", scores.extent(0));
  const { power, recipe } = gatheredPowers();
  const peak = Func("peak", [query], maximum(each, single(scores(each, query))));
  const lowered = single(scores(key, query)).sub(single(cast(f16, peak(query))));
  const raised = Func("raised", [key, query], (gathers ? power : polynomialPower)(lowered));
  const total = Func("total", [query], sum(each, single(raised(each, query))));
  const output = Func(
    "softmax",
    [key, query],
    cast(f16, single(raised(key, query)).mul(cast(f32, 1).div(total(query)))),
  );
  return {
    output,
    options: onV75,
    pack: () => ({}),
    extents: (values) => [...extentsOf(values.input, '"input"', ["keys", "queries"])],
    schedule: scheduleFor(
      (s) => {
        s.func(output).vectorize(key, 64).parallel(query);
        for (const func of [peak, total]) s.func(func).computeAt(output, query).vectorize(each, 64);
        s.func(raised).computeAt(output, query).storeIn("vtcm").vectorize(key, 64);
        for (const func of [peak, raised]) s.input(scores).in(func, [key, query], "row").computeAt(output, query).dma();
        if (gathers) recipe(s, raised);
      },
      (s) => {
        for (const func of [peak, total]) s.func(func).computeRoot();
      },
    ),
  };
}
