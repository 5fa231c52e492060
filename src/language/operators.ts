/** The operators that are functions rather than methods. */

import * as ir from "../../ir/build.ts";
import { AlgorithmError } from "../../ir/errors.ts";
import type { BinaryOp, Expr as Node, UnaryOp } from "../../ir/expr.ts";
import { bitsOf, type ElementType, type IntegerType } from "../../ir/types.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { Expr, type ExprIn, type Operand, type TypeAlone } from "./expr.ts";
import {
  checkedBinary,
  checkedUnary,
  computable,
  type Family,
  floats,
  integers,
  numbers,
  operandOfType,
  operands,
  operandsIn,
} from "./operands.ts";

type Literal = number | bigint;

/** Numbers with no expression beside them are `f32` if any is not whole. */
type TypeTogether<N extends Literal> = number extends N
  ? "i32" | "f32"
  : "f32" extends TypeAlone<N>
    ? "f32"
    : "i64" extends TypeAlone<N>
      ? "i64"
      : "i32";

interface OneOperand<Allowed extends ElementType> {
  <T extends Allowed>(value: ExprIn<T, "numbers">): Expr<T>;
  <N extends Literal>(value: N): Expr<TypeAlone<N>>;
}

interface TwoOperands<Allowed extends ElementType> {
  <A extends Literal, B extends Literal>(a: A, b: B): Expr<TypeTogether<A | B>>;
  <T extends Allowed>(a: ExprIn<T, "computable">, b: Operand<NoInfer<T>>): Expr<T>;
  <T extends Allowed>(a: Operand<NoInfer<T>>, b: ExprIn<T, "computable">): Expr<T>;
}

export function select<A extends Literal, B extends Literal>(
  condition: Expr<"bool"> | boolean,
  whenTrue: A,
  whenFalse: B,
): Expr<TypeTogether<A | B>>;
/** `whenTrue` or `whenFalse`. Both are evaluated, so it does not guard a read. */
export function select<T extends ElementType>(
  condition: Expr<"bool"> | boolean,
  whenTrue: Expr<T>,
  whenFalse: Operand<NoInfer<T>>,
): Expr<T>;
export function select<T extends ElementType>(
  condition: Expr<"bool"> | boolean,
  whenTrue: Operand<NoInfer<T>>,
  whenFalse: Expr<T>,
): Expr<T>;
export function select(condition: unknown, whenTrue: unknown, whenFalse: unknown, ...more: unknown[]): Expr {
  if (more.length > 0) {
    throw new AlgorithmError(
      "bad-argument",
      `select takes 3 operands, not ${3 + more.length}. Nest further cases: select(c, a, select(d, b, otherwise)).`,
    );
  }
  const test = operandOfType(condition, "bool", "the condition of select");
  const [a, b] = operands([whenTrue, whenFalse], "select");
  return new Expr(ir.select(test, a, b));
}

const extreme =
  (op: "min" | "max", onBool: BinaryOp): TwoOperands<ElementType> =>
  (...values: unknown[]): Expr<never> => {
    const [first, ...others] = operandsIn(computable, values.length < 2 ? [values[0], undefined] : values, op);
    return new Expr(others.reduce((a, b) => ir.binary(a.type === "bool" ? onBool : op, a, b), first));
  };

/** The lesser operand. NaN is passed on, and -0 is below 0. */
export const min = extreme("min", "and");
/** The greater operand. NaN is passed on, and 0 is above -0. */
export const max = extreme("max", "or");

/** `max(min(value, high), low)`. */
export function clamp<T extends ElementType>(
  value: ExprIn<T, "numbers">,
  low: Operand<NoInfer<T>>,
  high: Operand<NoInfer<T>>,
): Expr<T>;
export function clamp<T extends ElementType = "i32" | "f32">(
  value: Literal,
  low: Operand<T>,
  high: Operand<T>,
): Expr<T>;
export function clamp(...values: unknown[]): Expr {
  warnOfIgnored("clamp", values, 3);
  const [value, low, high] = operandsIn(numbers, [values[0], values[1], values[2]], "clamp");
  return new Expr(ir.max(ir.min(value, high), low));
}

const unary =
  (op: UnaryOp, family: Family, name: string = op) =>
  (...values: unknown[]): Expr<never> => {
    warnOfIgnored(name, values, 1);
    return new Expr(checkedUnary(op, family, values[0], name));
  };

const binary =
  (op: BinaryOp, name: string): TwoOperands<IntegerType> =>
  (...values: unknown[]): Expr<never> => {
    warnOfIgnored(name, values, 2);
    return new Expr(checkedBinary(op, integers, values[0], values[1], name));
  };

/** It keeps its operand's type, so the least value of a signed type stays as it is. */
export const abs: OneOperand<ElementType> = unary("abs", numbers);
/** The number of set bits, in its operand's type. */
export const popcount: OneOperand<IntegerType> = unary("popcount", integers);
/** The type's width for 0. */
export const countTrailingZeros: OneOperand<IntegerType> = unary("ctz", integers, "countTrailingZeros");
/** The type's width for 0. */
export const countLeadingZeros: OneOperand<IntegerType> = unary("clz", integers, "countLeadingZeros");

type OnFloat = (value: Operand<"f32">) => Expr<"f32">;

/** To the nearest whole number, and to the even one on a tie. */
export const round: OnFloat = unary("round", floats);
export const floor: OnFloat = unary("floor", floats);
export const ceil: OnFloat = unary("ceil", floats);
export const sqrt: OnFloat = unary("sqrt", floats);

/** The sum, or the nearest value that the type holds. */
export const saturatingAdd = binary("addSaturating", "saturatingAdd");
/** The difference, or the nearest value that the type holds. */
export const saturatingSub = binary("subSaturating", "saturatingSub");
/** `(a + b) >> 1`, without overflow. */
export const average = binary("average", "average");
/** `(a + b + 1) >> 1`, without overflow. */
export const roundingAverage = binary("averageUp", "roundingAverage");

function shiftedToNearest(value: Node, count: Node): Node {
  const lastBit = bitsOf(value.type) - 1;
  if (count.kind === "constant") {
    const places = Number(BigInt(count.value) & BigInt(lastBit));
    return places === 0 ? value : ir.add(ir.shr(value, places), ir.and(ir.shr(value, places - 1), 1));
  }
  const oneIfShifted = ir.min(ir.and(count, lastBit), 1);
  return ir.add(ir.shr(value, count), ir.and(ir.shr(value, ir.sub(count, 1)), oneIfShifted));
}

/** `value / 2^count` to the nearest whole number, and up on a tie. The count is taken modulo the type's width. */
export const roundingShr: TwoOperands<IntegerType> = (...values: unknown[]): Expr<never> => {
  warnOfIgnored("roundingShr", values, 2);
  const [a, b] = operandsIn(integers, [values[0], values[1]], "roundingShr");
  return new Expr(shiftedToNearest(a, b));
};
