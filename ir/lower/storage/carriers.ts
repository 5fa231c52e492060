/** Storage types travel in unsigned integers. Their casts are spelled out here, once for all targets. */
import { add, and, bitcast, cast, constant, eq, le, lt, min, mul, ne, or, select, shl, shr, sub } from "../../build.ts";
import type { Expr } from "../../expr.ts";
import { bitsOf, isFloat, isStorageOnly, isSubByte, type Type } from "../../types.ts";

export const carrierOf = (type: Type): Type => (!isStorageOnly(type) ? type : isSubByte(type) ? "u8" : "u16");

const word = (value: number): Expr => constant("i32", value);
const infinityBits = 0x7f800000;

/**
 * Moves the fields to their `f32` places, and lets a multiplication fix the bias, which also handles subnormals. The
 * two halves of the result are made apart, since a vector holds twice as many of those.
 */
function halfToFloat(half: Expr): Expr {
  const fields = and(cast("u16", shr(cast("i16", half), 3)), 0x8fff);
  const beyondFinite = select(eq(and(half, 0x7c00), 0x7c00), constant("u16", 0x7000), constant("u16", 0));
  const bits = or(shl(cast("u32", or(fields, beyondFinite)), 16), cast("u32", shl(half, 13)));
  return mul(bitcast("f32", bits), 2 ** 112);
}

function floatToHalf(value: Expr): Expr {
  const bits = bitcast("i32", value);
  const size = and(bits, 0x7fffffff);
  // Adding 0.5 leaves a subnormal half's bits, rounded by the hardware, at the bottom of the significand.
  const subnormal = sub(bitcast("i32", add(bitcast("f32", size), 0.5)), 126 << 23);
  const normal = shr(add(add(size, ((15 - 127) << 23) + 0xfff), and(shr(size, 13), 1)), 13);
  const magnitude = select(lt(size, 113 << 23), subnormal, select(lt(size, 143 << 23), normal, word(0x7c00)));
  return cast("u16", select(le(size, infinityBits), or(magnitude, and(shr(bits, 16), 0x8000)), word(0x7e00)));
}

function floatToBrain(value: Expr): Expr {
  const bits = bitcast("u32", value);
  const rounded = shr(add(add(bits, 0x7fff), and(shr(bits, 16), 1)), 16);
  return cast("u16", select(ne(value, value), constant("u32", 0x7fc0), rounded));
}

/** A cast from `from` to `to`, where `value` and the result are carriers. */
export function castCarrier(to: Type, from: Type, value: Expr): Expr {
  if (from === to) return value;
  if (from === "f16") return castCarrier(to, "f32", halfToFloat(value));
  if (from === "bf16") return castCarrier(to, "f32", bitcast("f32", shl(cast("u32", value), 16)));
  if (to === "f16") return floatToHalf(cast("f32", value));
  if (to === "bf16") return floatToBrain(cast("f32", value));
  if (!isSubByte(to)) return cast(to, value);
  return (isFloat(from) ? min : and)(cast("u8", value), 2 ** bitsOf(to) - 1);
}

export type HalfCast = "widen" | "narrow";

/** As `castCarrier`, for a target that makes some casts between `f16` and `f32` itself. */
export function castCarrierFor(own: readonly HalfCast[], to: Type, from: Type, value: Expr): Expr {
  const isOwn = (which: HalfCast): boolean => from !== to && value.readsData && own.includes(which);
  if (from === "f16" && isOwn("widen")) return castCarrier(to, "f32", cast("f32", bitcast("f16", value)));
  if (to === "f16" && isOwn("narrow")) return bitcast("u16", cast("f16", castCarrier("f32", from, value)));
  return castCarrier(to, from, value);
}
