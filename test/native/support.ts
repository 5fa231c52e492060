import { compile, Func, Input, i32, RDom, schedule, sum, Var } from "bitloom";
import { onTestFinished } from "vitest";

const [a, y] = [Input("a", i32, 2), Var("y")];
const k = RDom("k", a.extent(0));

export const rows = Func("rows", [y], sum(k, a(k, y)));
export const byRow = schedule((s) => s.func(rows).vectorize(k, 8).parallel(y));

/** Each element of row `y` is `y`. */
export const ramp = (width, height) => ({
  data: Int32Array.from({ length: width * height }, (_, i) => Math.floor(i / width)),
  extents: [width, height],
});

export const sumsOf = ({ extents: [width, height] }) => Int32Array.from({ length: height }, (_, y) => y * width);

/** Disposes of it when the test ends. */
export function owned(thing) {
  onTestFinished(() => thing.dispose());
  return thing;
}

export const nativeKernel = async (output, options = {}) =>
  owned(await compile(output, { target: "native", ...options }));
