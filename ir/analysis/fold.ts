/** Operators on constants, for the simplifier and for sizes. The interpreter has its own, and tests compare them. */

import type { BinaryOp, UnaryOp } from "../expr.ts";
import { bitsOfFloat, floatValue, halfBits, halfValue } from "../halves.ts";
import { roundToEven } from "../numbers.ts";
import { bitsOf, isFloat, rangeOfType, type Scalar, type Type, wrap } from "../types.ts";

const clampTo = (type: Type, value: bigint): bigint => {
  const { min, max } = rangeOfType(type);
  return value < min ? min : value > max ? max : value;
};

/** An `index` does not wrap. */
const finish = (type: Type, value: bigint): Scalar => (type === "index" ? Number(value) : wrap(type, value));

const euclideanMod = (a: bigint, b: bigint): bigint => {
  if (b === 0n) return 0n;
  const rest = a % b;
  return rest >= 0n ? rest : b < 0n ? rest - b : rest + b;
};

export const euclideanDiv = (a: bigint, b: bigint): bigint => (b === 0n ? 0n : (a - euclideanMod(a, b)) / b);

const shiftCount = (type: Type, count: bigint): bigint => count & BigInt(bitsOf(type) - 1);

const comparisons: Partial<Record<BinaryOp, (a: Scalar, b: Scalar) => boolean>> = {
  lt: (a, b) => a < b,
  le: (a, b) => a <= b,
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
};

const onIntegers: Partial<Record<BinaryOp, (a: bigint, b: bigint, type: Type) => bigint>> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: euclideanDiv,
  mod: euclideanMod,
  min: (a, b) => (a < b ? a : b),
  max: (a, b) => (a > b ? a : b),
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
  shl: (a, b, type) => a << shiftCount(type, b),
  shr: (a, b, type) => a >> shiftCount(type, b),
  addSaturating: (a, b, type) => clampTo(type, a + b),
  subSaturating: (a, b, type) => clampTo(type, a - b),
  average: (a, b) => (a + b) >> 1n,
  averageUp: (a, b) => (a + b + 1n) >> 1n,
};

const onFloats: Partial<Record<BinaryOp, (a: number, b: number) => number>> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  min: Math.min,
  max: Math.max,
};

/** `type` is the operands'. */
export function foldBinary(op: BinaryOp, type: Type, a: Scalar, b: Scalar): Scalar {
  const compare = comparisons[op];
  if (compare) return compare(a, b) ? 1 : 0;
  if (isFloat(type)) return Math.fround(onFloats[op]?.(Number(a), Number(b)) ?? Number.NaN);
  return finish(type, onIntegers[op]?.(BigInt(a), BigInt(b), type) ?? 0n);
}

export function foldUnary(op: UnaryOp, type: Type, a: Scalar): Scalar {
  const digits = (): string => BigInt.asUintN(bitsOf(type), BigInt(a)).toString(2).padStart(bitsOf(type), "0");
  switch (op) {
    case "neg":
      return isFloat(type) ? -a : finish(type, -BigInt(a));
    case "abs":
      return isFloat(type) ? Math.abs(Number(a)) : finish(type, BigInt(a < 0 ? -a : a));
    case "not":
      return finish(type, ~BigInt(a));
    case "popcount":
      return finish(type, BigInt(digits().replaceAll("0", "").length));
    case "ctz":
      return finish(type, BigInt(bitsOf(type) - 1 - digits().lastIndexOf("1")));
    case "clz":
      return finish(type, BigInt(`${digits()}1`.indexOf("1")));
    case "round":
      return roundToEven(Number(a));
    case "floor":
      return Math.floor(Number(a));
    case "ceil":
      return Math.ceil(Number(a));
    case "sqrt":
      return Math.fround(Math.sqrt(Number(a)));
  }
}

/** Going through a double would round twice, so low bits that it cannot hold become one sticky bit. */
function integerToFloat(value: bigint): number {
  if (value < 0n) return -integerToFloat(-value);
  return Math.fround(Number(value < 1n << 53n || (value & 0xfffn) === 0n ? value : (value & ~0xfffn) | 0x800n));
}

/** Lowering spells out the casts of `bf16`, and those of `f16` other than to and from `f32`. */
export function foldCast(to: Type, from: Type, a: Scalar): Scalar {
  if (to === "f16") return halfBits(Number(a));
  if (from === "f16") return halfValue(Number(a));
  if (to === "bool") return Number(a) === 0 ? 0 : 1;
  if (!isFloat(from)) return isFloat(to) ? integerToFloat(BigInt(a)) : finish(to, BigInt(a));
  if (Number.isNaN(a)) return finish(to, 0n);
  const finite = Math.max(-(2 ** 64), Math.min(2 ** 64, Number(a)));
  return finish(to, clampTo(to, BigInt(Math.trunc(finite))));
}

export function foldBitcast(to: Type, from: Type, a: Scalar): Scalar {
  if (from === "f32") return wrap(to, BigInt(bitsOfFloat(Number(a))));
  return to === "f32" ? floatValue(Number(a)) : wrap(to === "f16" ? "u16" : to, BigInt(a));
}
