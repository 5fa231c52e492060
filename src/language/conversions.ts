/** Casts. In the IR, `f16` and `bf16` convert only to and from `f32`, and sub-byte types only to and from non-floats. */

import * as ir from "../../ir/build.ts";
import { AlgorithmError } from "../../ir/errors.ts";
import type { Expr as Node } from "../../ir/expr.ts";
import {
  bitsOf,
  type ElementType,
  type IntegerType,
  isFloat,
  isInteger,
  isSigned,
  isSubByte,
  rangeOfType,
  type SubByteType,
  type Type,
} from "../../ir/types.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { describeExpr } from "./describe.ts";
import { Expr, type Operand } from "./expr.ts";
import { isLiteral, literal, misfit, operand } from "./operands.ts";
import { requireType } from "./types.ts";

const isHalf = (type: Type): boolean => type === "f16" || type === "bf16";
const f32Precision = 24;

/** Cuts an integer to what `f32` holds exactly, keeping the last bit set if any was lost, so it rounds only once. */
function roundedToOdd(value: Node): Node {
  const magnitude = isSigned(value.type) ? ir.unary("abs", value) : value;
  const length = ir.sub(ir.constantLike(value, bitsOf(value.type)), ir.unary("clz", magnitude));
  const unit = ir.shl(ir.constantLike(value, 1), ir.sub(ir.max(length, f32Precision), f32Precision));
  const lost = ir.sub(unit, 1);
  return ir.and(ir.or(value, ir.add(ir.and(value, lost), lost)), ir.not(lost));
}

function convert(type: Type, value: Node): Node {
  const from = value.type;
  if (type === from) return value;
  if (isHalf(from)) return convert(type, ir.cast("f32", value));
  if (isHalf(type)) {
    // An integer that f32 would round is already infinite as f16, but not as bf16.
    const roundsTwice = type === "bf16" && isInteger(from) && bitsOf(from) > f32Precision;
    return ir.cast(type, convert("f32", roundsTwice ? roundedToOdd(value) : value));
  }
  if (isSubByte(from) && isFloat(type)) return ir.cast(type, ir.cast("u8", value));
  if (isSubByte(type) && isFloat(from)) return ir.cast(type, ir.min(ir.cast("u8", value), rangeOfType(type).max));
  return ir.cast(type, value);
}

/** A literal that the target holds is made there directly; any other starts in the type that it has alone. */
function source(type: Type, value: unknown, where: string): Node {
  requireType(type, where);
  if (!isLiteral(value)) return operand(value, where);
  const direct = isHalf(type) ? "f32" : type;
  const isWhole = typeof value === "bigint" || Number.isSafeInteger(value);
  const wouldRound = isFloat(type) && isWhole && Number(value) !== Math.fround(Number(value));
  if (wouldRound || (isFloat(type) && typeof value === "bigint")) {
    return literal(value, Number(value) < 0 ? "i64" : "u64", where);
  }
  return misfit(value, direct) ? operand(value, where) : literal(value, direct, where);
}

/** Converts a value. Integers wrap; a float becomes an integer by truncating and saturating, and NaN gives 0. */
export function cast<T extends ElementType>(type: T, value: Operand<ElementType> | boolean): Expr<T> {
  warnOfIgnored("cast", arguments, 2);
  return new Expr(convert(type, source(type, value, "cast")));
}

/** Converts to an integer type, giving the nearest value that it holds. */
export function saturatingCast<T extends IntegerType | SubByteType>(type: T, value: Operand<ElementType>): Expr<T> {
  warnOfIgnored("saturatingCast", arguments, 2);
  let held = source(type, value, "saturatingCast");
  if (!isInteger(type)) {
    throw new AlgorithmError("unsupported-type", `saturatingCast gives an integer, not ${type}. Use cast.`);
  }
  if (isSubByte(held.type)) held = ir.cast("u8", held);
  if (isInteger(held.type)) {
    const [from, to] = [rangeOfType(held.type), rangeOfType(type)];
    if (from.max > to.max) held = ir.min(held, to.max);
    if (from.min < to.min) held = ir.max(held, to.min);
  }
  return new Expr(convert(type, held));
}

/** The same bits, read as another type of the same width. */
export function bitcast<T extends Exclude<ElementType, "bool">>(type: T, value: Operand<ElementType>): Expr<T> {
  warnOfIgnored("bitcast", arguments, 2);
  requireType(type, "bitcast");
  const held = operand(value, "bitcast");
  if ([type, held.type].includes("bool")) {
    throw new AlgorithmError("unsupported-type", "bitcast does not take or give a bool. Use cast.");
  }
  if (bitsOf(type) !== bitsOf(held.type)) {
    throw new AlgorithmError(
      "type-mismatch",
      `bitcast keeps the width, but ${describeExpr(held)} is ${held.type} (${bitsOf(held.type)} bits) and ` +
        `${type} has ${bitsOf(type)}.`,
    );
  }
  return new Expr(ir.bitcast(type, held));
}
