/** Compares a candidate's output with the reference's. */

import { foldCast } from "../../ir/analysis/fold.ts";
import { quoted } from "../../ir/errors.ts";
import type { FuncDef } from "../../ir/expr.ts";
import { bitsOf, isFloat, type Type } from "../../ir/types.ts";
import type { ArrayOf, Tensor } from "../runtime/tensor.ts";

/** What another order of a float sum may change, as a share of the element's size plus the output's typical size. */
const tolerances: Partial<Record<Type, number>> = { f32: 2e-3, f16: 4e-3, bf16: 2e-2 };
/** A sum that is very long, or that cancels, may change by this many times what one other order changes it. */
const driftFactor = 4;

/** How far floats may be from the reference. `reordered` is what the reference gives with its sums in another order. */
export type Leeway = "none" | { readonly reordered?: ArrayOf };

const floatsOf = (type: Type, data: ArrayOf): Float32Array =>
  type === "f32"
    ? (data as Float32Array)
    : Float32Array.from(data as Uint16Array, (bits) => Number(foldCast("f32", type, bits)));

function firstInexact(type: Type, expected: ArrayOf, actual: ArrayOf, leeway: Leeway): number {
  const [wanted, found] = [expected, actual].map((data) => floatsOf(type, data));
  if (leeway === "none") return wanted.findIndex((value, i) => !Object.is(value, found[i]));
  const other = floatsOf(type, leeway.reordered ?? expected);
  let [squares, drift] = [0, 0];
  for (let i = 0; i < wanted.length; i++) {
    if (!Number.isFinite(wanted[i] - other[i])) continue;
    squares += wanted[i] ** 2;
    drift = Math.max(drift, Math.abs(wanted[i] - other[i]));
  }
  const typical = Math.sqrt(squares / wanted.length);
  const isClose = (value: number, i: number): boolean =>
    Object.is(value, found[i]) ||
    (Number.isFinite(value) &&
      Math.abs(value - found[i]) <= (tolerances[type] as number) * (Math.abs(value) + typical) + driftFactor * drift);
  return wanted.findIndex((value, i) => !isClose(value, i));
}

function firstUnequal(type: Type, expected: ArrayOf, { data, extents }: Tensor): number {
  const spareBits = (extents.reduce((a, b) => a * b, 1) * bitsOf(type)) % 8;
  const last = expected.length - 1;
  for (let i = 0; i < last; i++) if (expected[i] !== data[i]) return i;
  const kept = (value: number | bigint): number | bigint => (spareBits ? Number(value) % 2 ** spareBits : value);
  return last >= 0 && kept(expected[last]) !== kept(data[last]) ? last : -1;
}

/** Integers must be identical, and so must floats unless the candidate may have reordered a sum. */
export function differenceFrom(
  { name, type }: Pick<FuncDef, "name" | "type">,
  expected: ArrayOf,
  actual: Tensor,
  leeway: Leeway,
): string | undefined {
  const at = isFloat(type)
    ? firstInexact(type, expected, actual.data as ArrayOf, leeway)
    : firstUnequal(type, expected, actual);
  if (at < 0) return undefined;
  return `entry ${at} of ${quoted(name)} is ${actual.data[at]}, and without the schedule it is ${expected[at]}`;
}
