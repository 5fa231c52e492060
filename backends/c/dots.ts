/**
 * Selects dot products. Without VNNI, x86 multiplies bytes into 16-bit lanes, so several products of four neighbours
 * are added there, for as long as their ranges allow, and widened once.
 */

import type { Dot } from "../../ir/expr.ts";
import { bitsOf, integerType, isSigned, type Range, rangeFits } from "../../ir/types.ts";
import { pairRange } from "../vector/idioms/dots.ts";
import { bytesOf, runOf } from "../vector/lanes.ts";
import { resized } from "./permute.ts";
import { dotBytePairs, dotPrimitives, dotShorts, finishDot, type Primitive, partialDot } from "./primitives.ts";
import type { Selector } from "./selector.ts";
import { partShape, type Value } from "./values.ts";

interface ByteDot {
  readonly primitive: Primitive;
  readonly products: readonly (readonly [Value, Value])[];
  /** Of a 16-bit lane that holds two products from each of `products`. */
  readonly pairs: Range;
  /** What they are added to. */
  readonly base?: Value;
}

const dots = new WeakMap<Value, ByteDot>();

function valueFor(s: Selector, dot: ByteDot): Value {
  const { primitive, products, base } = dot;
  const zero = s.values.repeated({ type: "i32", lanes: products[0][0].lanes / 4 }, 0);
  const sumFrom = (start: Value): Value => products.reduce((sum, [x, y]) => s.apply(primitive, x, y, sum), start);
  const value = primitive === partialDot ? s.apply(finishDot, sumFrom(zero), base ?? zero) : sumFrom(base ?? zero);
  dots.set(value, dot);
  return value;
}

/** Each two neighbouring lanes of an integer vector, added in one lane of twice the width. */
export function sumPairs(s: Selector, vector: Value): Value {
  const { values } = s;
  const [bits, bytes] = [bitsOf(vector.type), vector.lanes * bytesOf(vector.type)];
  if (vector.type === "u8") return s.apply(dotBytePairs, vector, values.repeated({ ...vector, type: "i8" }, 1));
  if (vector.type === "i8") return s.apply(dotBytePairs, values.repeated({ ...vector, type: "u8" }, 1), vector);
  if (vector.type === "i16") return s.apply(dotShorts, vector, values.repeated(vector, 1));
  const pairs = values.as(integerType(isSigned(vector.type), 2 * bits), resized(values, vector, Math.max(bytes, 16)));
  const upper = (x: Value): Value => values.op(x, `$0 >> ${bits}`, x);
  return resized(
    values,
    values.wrapping("$0 + $1", upper(values.wrapping(`$0 << ${bits}`, pairs)), upper(pairs)),
    bytes,
  );
}

export function selectDot(s: Selector, e: Dot): readonly Value[] {
  const primitive = dotPrimitives.find(({ name }) => name === e.instruction);
  const parts = !primitive
    ? s.zip([e.args[0]], (part) => sumPairs(s, part))
    : s.zip(e.args, (x, y) =>
        runOf(e) === 2
          ? s.apply(primitive, x, y)
          : valueFor(s, { primitive, products: [[x, y]], pairs: pairRange(e.args) }),
      );
  return parts.map((part) => s.values.as(partShape(e.type, e.lanes).type, part));
}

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
