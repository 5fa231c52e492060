/** Selects conversions. C leaves a float that does not fit an integer undefined, so those are clamped first. */
import * as b from "../../ir/build.ts";
import type { Expr } from "../../ir/expr.ts";
import { bitsOf, integerType, isSigned, rangeOfType, type Type } from "../../ir/types.ts";
import { bytesOf } from "../vector/lanes.ts";
import { compose, composeParts, inParts, pieceOf } from "./permute.ts";
import type { Selector } from "./selector.ts";
import { widestVector } from "./traits.ts";
import { partShape, type Value } from "./values.ts";

const converted = (s: Selector, type: Type, vector: Value): Value => {
  const shape = { type, lanes: vector.lanes };
  return s.values.op(shape, `__builtin_convertvector($0, ${s.values.typeName(shape)})`, vector);
};

function doubled(s: Selector, parts: readonly Value[], count: number): Value[] {
  const from = parts[0].type;
  const to = integerType(isSigned(from), 2 * bitsOf(from));
  return inParts(to, count, (shape, lanes) => {
    const pieces = lanes.map((lane) => pieceOf(parts, lane));
    const narrow = compose(s.values, { ...shape, type: from }, pieces);
    if (shape.lanes * bytesOf(to) < widestVector) return converted(s, to, narrow);
    return s.values.op(shape, `${s.values.prelude.extension(from, to)}($0)`, narrow);
  });
}

/** Wraps or extends the `count` lanes of an integer vector, or changes the width of a mask. */
export function resizeLanes(s: Selector, parts: readonly Value[], count: number, wanted: Type): readonly Value[] {
  const { type } = partShape(wanted, count);
  const ratio = bitsOf(parts[0].type) / bitsOf(type);
  if (ratio < 1) return resizeLanes(s, doubled(s, parts, count), count, type);
  const viewed = parts.map((part) => s.values.as(type, part));
  return ratio === 1 ? viewed : composeParts(s.values, type, count, (lane) => pieceOf(viewed, lane * ratio));
}

function truncateScalar(s: Selector, e: Expr): Value {
  const { values } = s;
  const { min, max } = rangeOfType(e.type);
  const float = (bound: bigint): Value => values.constant({ type: "f32", lanes: 1 }, [Number(bound)]);
  const [least, greatest] = [min, max].map((bound) => values.constant(e, [bound]));
  const code = `$0 >= $1 ? $2 : $0 > $3 ? (${values.typeName(e)})$0 : $0 <= $3 ? $4 : 0`;
  return values.op(e, code, s.scalar(e.args[0]), float(max + 1n), greatest, float(min), least);
}

function truncateVector(s: Selector, e: Expr): readonly Value[] {
  const [x] = e.args;
  if (bitsOf(e.type) > 32 || !isSigned(e.type)) return s.byLane(e);
  const fits = b.lt(b.unary("abs", x), 2 ** 31);
  const whenTrue = (condition: Expr, value: number): Expr => b.and(b.unary("neg", b.cast("i32", condition)), value);
  const saturated = b.or(
    whenTrue(b.le(b.constantLike(x, 2 ** 31), x), 2 ** 31 - 1),
    whenTrue(b.le(x, -(2 ** 31)), -(2 ** 31)),
  );
  const inside = b.select(fits, x, b.constantLike(x, 0));
  return s.zip([inside, saturated], (value, bound) => s.values.binary("|", converted(s, "i32", value), bound));
}

export function selectCast(s: Selector, e: Expr): readonly Value[] {
  const { values } = s;
  const [x] = e.args;
  if (x.type === "f32") return e.lanes === 1 ? [truncateScalar(s, e)] : truncateVector(s, e);
  if (e.lanes === 1) return [values.as(e.type, s.scalar(x))];
  if (e.type === "f32") {
    if (bitsOf(x.type) === 64) return s.byLane(e);
    return s.parts(x.type === "u32" ? x : b.cast("i32", x)).map((part) => converted(s, "f32", part));
  }
  const resized = resizeLanes(s, s.parts(x), e.lanes, e.type);
  return x.type === "bool" ? resized.map((mask) => values.wrapping("-$0", mask)) : resized;
}

export function selectBitcast(s: Selector, e: Expr): readonly Value[] {
  const { values } = s;
  const [x] = e.args;
  if (e.type !== "f32" && x.type !== "f32") return s.parts(b.cast(e.type, x));
  if (e.lanes > 1) return s.parts(x).map((part) => values.as(partShape(e.type, e.lanes).type, part));
  const code = e.type === "f32" ? "BL_BITS(int32_t, float, $0)" : "BL_BITS(float, int32_t, $0)";
  return [values.op(e, code, s.scalar(x))];
}
