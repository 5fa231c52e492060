/** Selects conversions. C leaves a float that does not fit an integer undefined, so those are clamped first. */

import * as b from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { chunksOf } from "../../ir/lists.ts";
import { bitsOf, rangeOfType, type Type } from "../../ir/types.ts";
import { compose, composeParts, inParts, pieceOf } from "./permute.ts";
import { extension, halvesToFloats, type Primitive, truncation } from "./primitives.ts";
import type { Selector } from "./selector.ts";
import type { Value } from "./values.ts";

const converted = (s: Selector, type: Type, vector: Value): Value => {
  const shape = { type, lanes: vector.lanes };
  return s.values.op(shape, `__builtin_convertvector($0, ${s.values.typeName(shape)})`, vector);
};

/** Applies a primitive that doubles the width of each of `count` lanes. */
function doubled(s: Selector, primitive: Primitive, parts: readonly Value[], count: number): Value[] {
  return inParts(s.values, primitive.result, count, (shape, lanes) => {
    const pieces = lanes.map((lane) => pieceOf(parts, lane));
    return s.apply(primitive, compose(s.values, { ...shape, type: parts[0].type }, pieces));
  });
}

/** Wraps or extends the `count` lanes of an integer vector, or changes the width of a mask. */
export function resizeLanes(s: Selector, parts: readonly Value[], count: number, wanted: Type): readonly Value[] {
  const { type } = s.values.partShape(wanted, count);
  const ratio = bitsOf(parts[0].type) / bitsOf(type);
  if (ratio < 1) return resizeLanes(s, doubled(s, extension(parts[0].type), parts, count), count, type);
  const viewed = parts.map((part) => s.values.as(type, part));
  return ratio === 1 ? viewed : composeParts(s.values, type, count, (lane) => pieceOf(viewed, lane * ratio));
}

/** The parts of `x`. Memory is read in halves of a vector, so that each can be widened as it is loaded. */
function partsToWiden(s: Selector, x: Expr): readonly Value[] {
  const half = s.values.mostLanes(x.type) / 2;
  if (x.kind === "bitcast" && x.type === "f16" && x.args[0].type === "u16") return partsToWiden(s, x.args[0]);
  if (x.kind !== "load" || s.around.registers.holds(x.buffer) || x.lanes % half !== 0 || half < 2) return s.parts(x);
  if (x.offsets.some((offset, i) => offset !== x.offsets[0] + i)) return s.parts(x);
  return chunksOf(x.offsets, half).flatMap((offsets) => s.parts(b.load(x.buffer, x.args[0], offsets)));
}

function truncateScalar(s: Selector, e: Expr): Value {
  const { values } = s;
  const { min, max } = rangeOfType(e.type);
  const float = (bound: bigint): Value => values.constant({ type: "f32", lanes: 1 }, [Number(bound)]);
  const [least, greatest] = [min, max].map((bound) => values.constant(e, [bound]));
  const code = `$0 >= $1 ? $2 : $0 > $3 ? (${values.typeName(e)})$0 : $0 <= $3 ? $4 : 0`;
  return values.op(e, code, s.scalar(e.args[0]), float(max + 1n), greatest, float(min), least);
}

const castByLane = (s: Selector, e: Expr): readonly Value[] =>
  s.byLane(e, `a cast from ${e.args[0].type} to ${e.type} has no vector form`);

export function selectCast(s: Selector, e: Expr): readonly Value[] {
  const { values } = s;
  const [x] = e.args;
  if (x.type === "f16") return doubled(s, halvesToFloats, partsToWiden(s, x), e.lanes);
  if (x.type === "f32" && e.lanes === 1) return [truncateScalar(s, e)];
  if (x.type === "f32") return e.type === "i32" ? s.zip([x], (part) => s.apply(truncation, part)) : castByLane(s, e);
  if (e.lanes === 1) return [values.as(e.type, s.scalar(x))];
  if (e.type === "f32") {
    if (bitsOf(x.type) === 64) return castByLane(s, e);
    return s.parts(x.type === "u32" ? x : b.cast("i32", x)).map((part) => converted(s, "f32", part));
  }
  const resized = resizeLanes(s, bitsOf(e.type) > bitsOf(x.type) ? partsToWiden(s, x) : s.parts(x), e.lanes, e.type);
  return x.type === "bool" ? resized.map((mask) => values.wrapping("-$0", mask)) : resized;
}

export function selectBitcast(s: Selector, e: Expr): readonly Value[] {
  const { values } = s;
  const [x] = e.args;
  if (e.type === "f16") return s.parts(b.cast("u16", x));
  if (e.type !== "f32" && x.type !== "f32") return s.parts(b.cast(e.type, x));
  if (e.lanes > 1) return s.parts(x).map((part) => values.as(s.values.partShape(e.type, e.lanes).type, part));
  const code = e.type === "f32" ? "BL_BITS(int32_t, float, $0)" : "BL_BITS(float, int32_t, $0)";
  return [values.op(e, code, s.scalar(x))];
}
