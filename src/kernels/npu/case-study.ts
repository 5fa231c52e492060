/** The three kernels of Cabrera et al., "Toward Performance Portable Programming for Heterogeneous Systems on a Chip". */

import { abs, cast, Func, f32, Input, i16, Param, RDom, saturatingCast, sum, u8, Var } from "../../core.ts";
import { warnOfIgnored } from "../../support/warnings.ts";
import { checkAgreement, checkFloats, extentsFor, extentsOf, type Floats } from "../shared/checks.ts";
import { imageExtents } from "./images.ts";
import { input, k, type NpuMethod, onV75, row, scheduleFor, token } from "./shared.ts";

const [x, y] = [Var("x"), Var("y")];

/** `a × input + y`. */
export function saxpy(): NpuMethod<void, "f32"> {
  warnOfIgnored("saxpy", arguments, 0);
  const [scaled, added] = [Input("input", f32, 1), Input("y", f32, 1)];
  const output = Func("saxpy", [x], Param("a", f32).mul(scaled(x)).add(added(x)));
  return {
    output,
    options: onV75,
    pack: () => ({}),
    extents(values) {
      const [[length], [other]] = ["input", "y"].map((name) => extentsOf(values[name], `"${name}"`, ["length"]));
      checkAgreement("elements", other, length);
      return [length];
    },
    schedule: scheduleFor((s) => {
      s.func(output).split(x, "run", x, 2048).vectorize(x, 64).prefetch(scaled, "run").prefetch(added, "run");
    }),
  };
}

/** Edge strength, |gx| + |gy| up to 255. The output is 2 smaller than the image each way. */
export function sobel(): NpuMethod<void, "u8"> {
  warnOfIgnored("sobel", arguments, 0);
  const image = Input("input", u8, 2);
  const at = (dx: number, dy: number) => cast(i16, image(x.add(dx), y.add(dy)));
  const column = (dx: number) => at(dx, 0).add(at(dx, 1).mul(2)).add(at(dx, 2));
  const line = (dy: number) => at(0, dy).add(at(1, dy).mul(2)).add(at(2, dy));
  const output = Func(
    "sobel",
    [x, y],
    saturatingCast(u8, abs(column(2).sub(column(0))).add(abs(line(2).sub(line(0))))),
  );
  return {
    output,
    options: { target: "hexagon" },
    pack: () => ({}),
    extents: (values) => imageExtents(values, 2),
    schedule: scheduleFor((s) => void s.func(output).vectorize(x, 128).prefetch(image, y).parallel(y, 16)),
  };
}

/** A product of `f32` matrices, `weights(k, row)` and `input(k, token)`. */
export function sgemm(): NpuMethod<Floats, "f32"> {
  warnOfIgnored("sgemm", arguments, 0);
  const weights = Input("weights", f32, 2);
  const each = RDom("each", weights.extent(0));
  const product = Func("product", [row, token], sum(each, weights(each, row).mul(input(each, token))));
  const output = Func("sgemm", [row, token], product(row, token));
  return {
    output,
    options: onV75,
    pack: (matrix) => checkFloats(matrix, "the weights", ["inputs", "outputs"]) && { weights: matrix },
    extents(values) {
      const [inputs, outputs] = extentsOf(values.weights, '"weights"', ["inputs", "outputs"]);
      return extentsFor(values.input, inputs, outputs);
    },
    schedule: scheduleFor((s) => {
      s.func(output)
        .tile(row, token, "rows", "tokens", row, token, 64, 4)
        .reorder("tokens", "rows")
        .vectorize(row)
        .parallel("rows");
      s.func(product).computeAt(output, "tokens").reorder(row, token, each).vectorize(row).unroll(token);
      s.input(weights).in(product, [k, row]).reorderStorage(row, k).blockStorage(row, 64).precompute();
    }),
  };
}
