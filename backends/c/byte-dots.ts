/**
 * Sums of four neighbouring products of bytes. Without VNNI, x86 multiplies into 16-bit lanes, so several such products
 * are added there, for as long as their ranges allow, and widened once.
 */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { type Range, rangeFits } from "../../ir/types.ts";
import { finishDot, type Primitive, partialDot } from "./primitives.ts";
import type { Selector } from "./selector.ts";
import type { Value } from "./values.ts";

interface Dot {
  readonly primitive: Primitive;
  readonly products: readonly (readonly [Value, Value])[];
  /** Of a 16-bit lane that holds two products from each of `products`. */
  readonly pairs: Range;
  /** What they are added to. */
  readonly base?: Value;
}

const dots = new WeakMap<Value, Dot>();

/** Bounds on the sum of two products of these factors. */
export function pairRange([x, y]: readonly Expr[]): Range {
  const { min, max } = rangeOf(b.mul(b.cast("i32", x), b.cast("i32", y)));
  return { min: 2n * min, max: 2n * max };
}

function valueFor({ values, prelude }: Selector, dot: Dot): Value {
  const { primitive, products, base } = dot;
  const zero = values.repeated({ type: "i32", lanes: products[0][0].lanes / 4 }, 0);
  const sumFrom = (start: Value): Value => products.reduce((sum, [x, y]) => prelude.apply(primitive, x, y, sum), start);
  const value =
    primitive === partialDot ? prelude.apply(finishDot, sumFrom(zero), base ?? zero) : sumFrom(base ?? zero);
  dots.set(value, dot);
  return value;
}

export const selectByteDot = (s: Selector, primitive: Primitive, factors: readonly Expr[]): Value[] =>
  s.zip(factors, (x, y) => valueFor(s, { primitive, products: [[x, y]], pairs: pairRange(factors) }));

/** `sum` plus `addend`, if that is a dot product which can take it in. */
export function addDot(s: Selector, sum: Value, addend: Value): Value | undefined {
  const [first, second] = [dots.get(sum), dots.get(addend)];
  if (!second || second.base) return undefined;
  if (first?.primitive === partialDot && second.primitive === partialDot) {
    const pairs = { min: first.pairs.min + second.pairs.min, max: first.pairs.max + second.pairs.max };
    if (rangeFits(pairs, "i16"))
      return valueFor(s, { ...first, products: [...first.products, ...second.products], pairs });
  }
  return valueFor(s, { ...second, base: sum });
}
