/** Float `min` and `max` take x86 about eight instructions, for the sake of NaN and -0. Often fewer will do. */
import { constantValue } from "../../../ir/build.ts";
import type { Binary, Expr } from "../../../ir/expr.ts";
import { memoised } from "../../../ir/traverse.ts";
import type { Value } from "../graph/graph.ts";
import type { Lanes } from "./lanes.ts";
import type { Selector } from "./selector.ts";

/**
 * Whether the sign bit is clear in every lane of a vector, even of a NaN. Such floats are ordered as their bits are,
 * with NaN greatest.
 */
export const hasClearSign: (e: Expr) => boolean = memoised((e) => {
  if (e.type !== "f32" || e.lanes === 1) return false;
  if (e.kind === "unary") return e.op === "abs";
  return e.kind === "binary" && e.op === "max" && e.args.every(hasClearSign);
}, new WeakMap());

export function selectFloatExtreme(s: Selector, e: Binary, lanes: Lanes): Value {
  const { graph } = s;
  const [first, second] = e.args;
  const swapped = constantValue(first) !== undefined || (hasClearSign(first) && constantValue(second) === undefined);
  const [x, y] = swapped ? [second, first] : [first, second];
  const [a, b] = [s.register(x, lanes), s.register(y, lanes)];
  // `pmin` and `pmax` give their first operand when the two are equal or unordered.
  const pseudo = (): Value => graph.vector(`f32x4.p${e.op}`, a, b);
  const limit = constantValue(y);
  if (limit !== undefined && !Number.isNaN(limit)) {
    if (!Object.is(limit, e.op === "min" ? -0 : 0)) return pseudo();
    if (e.op === "max") return graph.vector("f32x4.abs", pseudo());
  }
  if (e.op === "max" && hasClearSign(y)) {
    return graph.vector("i32x4.max_u", hasClearSign(x) ? a : graph.vector("f32x4.abs", pseudo()), b);
  }
  return graph.vector(`f32x4.${e.op}`, a, b);
}
