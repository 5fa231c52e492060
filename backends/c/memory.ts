/** Loads and stores of memory. */

import type { Buffer, Expr, Load } from "../../ir/expr.ts";
import { chunksOf, consecutive } from "../../ir/lists.ts";
import type { Store } from "../../ir/stmt.ts";
import { integerType } from "../../ir/types.ts";
import type { RegisterPolicy } from "../vector/code/registers.ts";
import { runsOf, withoutAtomics } from "../vector/code/stores.ts";
import { bytesOf, isUsed } from "../vector/lanes.ts";
import { compose, composeParts, inParts, type Piece, pieceOf } from "./permute.ts";
import type { Selector } from "./selector.ts";
import { heldAs, type Shape, type Value, type Values } from "./values.ts";

/** Where a run of accesses starts: a buffer, its address, and a count of elements. */
interface Origin {
  readonly buffer: Buffer;
  readonly args: readonly [address: Value, index: Value];
}

export const originOf = (s: Selector, buffer: Buffer, index: Expr): Origin => ({
  buffer,
  args: [s.around.addressOf(buffer), s.scalar(index)],
});

/** In terms of an origin's `args`. */
function addressAt({ type }: Buffer, offset: number): string {
  const position = offset === 0 ? "$1" : `($1 ${offset < 0 ? "-" : "+"} ${Math.abs(offset)})`;
  return `$0 + ${position}${bytesOf(type) > 1 ? ` * ${bytesOf(type)}` : ""}`;
}

const placeAt = (values: Values, buffer: Buffer, offset: number, { type, lanes }: Shape): string =>
  `BL_AT(${values.typeName({ type: heldAs(type), lanes })}, ${addressAt(buffer, offset)})`;

const powerOfTwoBelow = (count: number): number => 2 ** Math.floor(Math.log2(count));

/** The shortest power of two after which `offsets` repeat. */
function periodOf(offsets: readonly number[]): number {
  let period = 1;
  while (offsets.some((offset, i) => offset !== offsets[i % period])) period *= 2;
  return period;
}

/** Starts of runs of `width` elements, all between `low` and `high`, that cover the sorted `offsets`. */
function windowsOver(offsets: readonly number[], width: number, high: number): number[] {
  const starts: number[] = [];
  for (const offset of offsets) {
    if (starts.length === 0 || offset >= starts[starts.length - 1] + width)
      starts.push(Math.min(offset, high - width + 1));
  }
  return starts;
}

/** `span` is the least and greatest offset that may be read. */
function loadPart(
  values: Values,
  { buffer, args }: Origin,
  shape: Shape,
  offsets: readonly number[],
  span: readonly [number, number],
): Value {
  const read = (offset: number, held: Shape): Value =>
    values.load(held, placeAt(values, buffer, offset, held), args, buffer);
  const period = periodOf(offsets);
  const groupBytes = period * bytesOf(shape.type);
  const inOrder = offsets.slice(0, period).every((offset, i) => offset === offsets[0] + i);
  if (inOrder && period > 1 && period < offsets.length && groupBytes <= 8) {
    const type = integerType(false, 8 * groupBytes);
    const group = read(offsets[0], { type, lanes: 1 });
    return values.as(shape.type, values.splat({ type, lanes: shape.lanes / period }, group));
  }
  const sorted = [...new Set(offsets)].sort((x, y) => x - y);
  const widest = Math.min(values.mostLanes(shape.type), powerOfTwoBelow(span[1] - span[0] + 1));
  // The fewest loads, and of those the narrowest. Vectors that hold few of the lanes lose to scalars.
  let [width, starts] = [1, sorted];
  for (let wider = 2; wider <= widest; wider *= 2) {
    const fewer = windowsOver(sorted, wider, span[1]);
    if (fewer.length < starts.length && 2 * fewer.length <= sorted.length) [width, starts] = [wider, fewer];
  }
  const pieces = offsets.map((offset): Piece => {
    const start = starts.find((each) => offset < each + width) as number;
    return { value: read(start, { type: shape.type, lanes: width }), lane: offset - start };
  });
  return compose(values, shape, pieces);
}

export function selectLoad(s: Selector, e: Load): Value[] {
  const { values, around } = s;
  const { buffer, type, offsets } = e;
  if (around.registers.holds(buffer)) {
    const [pieces, zero] = [around.registers.piecesOf(e), values.constant({ type, lanes: 1 }, [0])];
    return composeParts(values, type, e.lanes, (lane) => pieces[lane] ?? { value: zero, lane: 0 });
  }
  const [origin, span] = [originOf(s, buffer, e.args[0]), [Math.min(...offsets), Math.max(...offsets)] as const];
  return inParts(values, type, e.lanes, (shape, lanes) =>
    loadPart(
      values,
      origin,
      shape,
      lanes.map((lane) => offsets[lane]),
      span,
    ),
  );
}

export const registerPolicy = (values: Values): RegisterPolicy<Shape> => ({
  shapeOf: (type, positions) => values.partShape(type, positions),
  lanesOf: ({ type, lanes }) => chunksOf(consecutive(lanes), values.partShape(type, lanes).lanes),
});

export function selectStore(s: Selector, store: Store): void {
  const { values, around } = s;
  const { buffer } = store;
  if (around.registers.holds(buffer)) {
    const parts = s.parts(withoutAtomics(store).value);
    around.registers.store(store, (lanes, old) => {
      const pieces = lanes.map((lane, at) =>
        isUsed(lane) ? pieceOf(parts, lane) : old[at] && { value: old[at], lane: at },
      );
      return compose(values, values.partShape(buffer.type, lanes.length), pieces);
    });
    return;
  }
  const [parts, type] = [s.parts(store.value), heldAs(buffer.type)];
  const writes = runsOf(store, values.mostLanes(type)).map(({ index, offset, lanes }) => {
    const shape = { type, lanes: lanes.length };
    const text = store.atomicXor
      ? `__atomic_fetch_xor((uint8_t *)(${addressAt(buffer, offset)}), $2, __ATOMIC_RELAXED);`
      : `${placeAt(values, buffer, offset, shape)} = $2;`;
    const pieces = lanes.map((lane) => pieceOf(parts, lane));
    return { text, args: [...originOf(s, buffer, index).args, compose(values, shape, pieces)] };
  });
  for (const { text, args } of writes) values.effect(text, args);
  values.invalidate([buffer]);
}
