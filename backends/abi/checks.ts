/** What an emitted function requires of its struct, beyond the Program's own checks. */

import * as b from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { limits } from "../../ir/limits.ts";
import { bufferAlignment, type Check } from "../../ir/program.ts";
import { bitsOf, type Type } from "../../ir/types.ts";
import { wide } from "./exact.ts";

/** `holds` is ready for a back end. Where an earlier condition fails, its value does not matter. */
export type Condition = Pick<Check, "holds" | "code" | "summary">;

/** A buffer as the caller described it. Its extents and strides are `i32`s of which nothing is known. */
export interface Described {
  /** Starts a sentence about it. */
  readonly label: string;
  readonly type: Type;
  readonly extents: readonly Expr[];
  readonly strides: readonly Expr[];
}

/** Bytes that a call reads or writes. Both expressions are `u64`s. */
export interface Span {
  readonly label: string;
  readonly address: Expr;
  readonly bytes: Expr;
  readonly written: boolean;
}

export const every = (conditions: readonly Expr[]): Expr =>
  conditions.length === 0 ? b.boolean(true) : conditions.reduce((x, y) => b.and(x, y));
const some = (conditions: readonly Expr[]): Expr =>
  conditions.length === 0 ? b.boolean(false) : conditions.reduce((x, y) => b.or(x, y));
const pairsOf = <T>(items: readonly T[]): [T, T][] =>
  items.flatMap((first, i) => items.slice(i + 1).map((second): [T, T] => [first, second]));

export const isEmpty = ({ extents }: Described): Expr => some(extents.map((extent) => b.eq(extent, 0)));

/** The positions from the first element to the last, counting one more dimension at a time. */
function reaches({ extents, strides }: Described): Expr[] {
  const totals = [b.constant("i64", 1)];
  for (const [d, extent] of extents.entries()) {
    totals.push(d === 0 ? wide(extent) : b.add(totals[d], b.mul(wide(b.sub(extent, 1)), wide(strides[d]))));
  }
  return totals;
}

export function bytesReached(buffer: Described): Expr {
  const elements = b.cast("u64", reaches(buffer)[buffer.extents.length]);
  const bits = bitsOf(buffer.type);
  const bytes = bits < 8 ? b.shr(b.add(b.mul(elements, bits), 7), 3) : b.mul(elements, bits / 8);
  return b.select(isEmpty(buffer), b.constant("u64", 0), bytes);
}

export const extentCondition = ({ label, extents }: Described): Condition => ({
  holds: every(extents.map((extent) => b.le(b.cast("u32", extent), limits.coordinate))),
  code: "bad-extents",
  summary: `${label} has an extent below 0 or above ${limits.coordinate}.`,
});

/** The stride of a dimension with one index is never used, so it may be anything. */
export function strideConditions(buffer: Described, written: boolean): Condition[] {
  const { label, extents, strides } = buffer;
  const unlessEmpty = (conditions: readonly Expr[]): Expr =>
    conditions.length === 0 ? b.boolean(true) : b.or(isEmpty(buffer), every(conditions));
  const single = extents.map((extent) => b.eq(extent, 1));
  const least = b.constant("i32", written ? 1 : 0);
  const usable = strides.map((stride, d) => b.or(single[d], d === 0 ? b.eq(stride, 1) : b.le(least, stride)));
  const stepsOver = (outer: number, inner: number): Expr =>
    b.le(b.mul(wide(extents[inner]), wide(strides[inner])), wide(strides[outer]));
  const apart = pairsOf([...extents.keys()]).map(([d, e]) =>
    some([single[d], single[e], stepsOver(e, d), stepsOver(d, e)]),
  );
  return [
    {
      holds: unlessEmpty(written ? [...usable, ...apart] : usable),
      code: "bad-strides",
      summary: `${label} needs stride[0] = 1, and ${written ? "strides that keep its elements apart" : "no negative stride"}.`,
    },
    {
      holds: unlessEmpty(
        reaches(buffer)
          .slice(2)
          .map((reach) => b.le(reach, limits.bufferElements)),
      ),
      code: "too-large",
      summary: `${label} covers more than ${limits.bufferElements} elements.`,
    },
  ];
}

/** The addresses that buffers may have, where a target knows them. `end` is a `u64`. */
export interface AddressSpace {
  readonly first: number;
  readonly end: Expr;
}

const endOf = ({ address, bytes }: Span): Expr => b.add(address, bytes);
const isUnused = ({ bytes }: Span): Expr => b.eq(bytes, 0);

export function pointerConditions(spans: readonly Span[], space?: AddressSpace): Condition[] {
  const each = spans.map((span): Condition => {
    const { label, address } = span;
    const aligned = b.eq(b.and(address, bufferAlignment - 1), 0);
    const inside = space
      ? [b.le(b.constant("u64", space.first), address), b.le(endOf(span), space.end)]
      : [b.ne(address, 0)];
    return {
      holds: b.or(isUnused(span), every([aligned, ...inside])),
      code: "bad-pointer",
      summary: `${label} must ${space ? `lie in memory, from address ${space.first} on,` : "not be null"} and must be aligned to ${bufferAlignment} bytes.`,
    };
  });
  const apart = pairsOf(spans)
    .filter(([first, second]) => first.written || second.written)
    .map(([x, y]) => some([isUnused(x), isUnused(y), b.le(endOf(x), y.address), b.le(endOf(y), x.address)]));
  return [
    ...each,
    ...apart.map((holds) => ({ holds, code: "overlap", summary: "An output or scratch overlaps another buffer." })),
  ];
}
