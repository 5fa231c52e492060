import * as ir from "../../ir/build.ts";
import { AlgorithmError } from "../../ir/errors.ts";
import type { Expr as Node } from "../../ir/expr.ts";
import type { ElementType } from "../../ir/types.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { describe, sketch } from "./describe.ts";
import type { FamiliesOf, FamilyName, In } from "./families.ts";
import { expressions } from "./handles.ts";
import {
  bitPatterns,
  checkedBinary,
  checkedUnary,
  computable,
  integers,
  numbers,
  operand,
  operandsIn,
} from "./operands.ts";

/** An expression of type `T`, or a number that takes that type. */
export type Operand<T extends ElementType> = Expr<T> | number | bigint;

/** The type of a number that stands alone: `i32` if whole and `f32` if not. A bigint is `i64`. */
export type TypeAlone<N extends number | bigint> = N extends bigint
  ? "i64"
  : number extends N
    ? "i32" | "f32"
    : `${N}` extends `${bigint}`
      ? "i32"
      : "f32";

/** A value that a pipeline computes. It is immutable: every method gives a new expression. */
export class Expr<out T extends ElementType = ElementType> {
  readonly type: T;
  /** For TypeScript alone: which operators take this type. */
  declare readonly families?: FamiliesOf<T>;

  constructor(node: Node) {
    this.type = node.type as T;
    expressions.set(this, node);
  }

  add(this: In<"numbers">, other: Operand<T>): Expr<T> {
    warnOfIgnored(".add", arguments, 1);
    return new Expr(checkedBinary("add", numbers, this, other));
  }

  sub(this: In<"numbers">, other: Operand<T>): Expr<T> {
    warnOfIgnored(".sub", arguments, 1);
    return new Expr(checkedBinary("sub", numbers, this, other));
  }

  mul(this: In<"numbers">, other: Operand<T>): Expr<T> {
    warnOfIgnored(".mul", arguments, 1);
    return new Expr(checkedBinary("mul", numbers, this, other));
  }

  /** Euclidean for integers, and 0 for a zero divisor. */
  div(this: In<"numbers">, other: Operand<T>): Expr<T> {
    warnOfIgnored(".div", arguments, 1);
    return new Expr(checkedBinary("div", numbers, this, other));
  }

  /** Never negative, and 0 for a zero divisor. */
  mod(this: In<"integers">, other: Operand<T>): Expr<T> {
    warnOfIgnored(".mod", arguments, 1);
    return new Expr(checkedBinary("mod", integers, this, other));
  }

  neg(this: In<"numbers">): Expr<T> {
    warnOfIgnored(".neg", arguments, 0);
    return new Expr(checkedUnary("neg", numbers, this));
  }

  and(this: In<"bitPatterns">, other: Operand<T>): Expr<T> {
    warnOfIgnored(".and", arguments, 1);
    return new Expr(checkedBinary("and", bitPatterns, this, other));
  }

  or(this: In<"bitPatterns">, other: Operand<T>): Expr<T> {
    warnOfIgnored(".or", arguments, 1);
    return new Expr(checkedBinary("or", bitPatterns, this, other));
  }

  xor(this: In<"bitPatterns">, other: Operand<T>): Expr<T> {
    warnOfIgnored(".xor", arguments, 1);
    return new Expr(checkedBinary("xor", bitPatterns, this, other));
  }

  /** Bitwise for integers, logical for `bool`. */
  not(this: In<"bitPatterns">): Expr<T> {
    warnOfIgnored(".not", arguments, 0);
    return new Expr(checkedUnary("not", bitPatterns, this));
  }

  /** The count is taken modulo the type's width. */
  shl(this: In<"integers">, count: Operand<T>): Expr<T> {
    warnOfIgnored(".shl", arguments, 1);
    return new Expr(checkedBinary("shl", integers, this, count));
  }

  /** Arithmetic for signed types. The count is taken modulo the type's width. */
  shr(this: In<"integers">, count: Operand<T>): Expr<T> {
    warnOfIgnored(".shr", arguments, 1);
    return new Expr(checkedBinary("shr", integers, this, count));
  }

  lt(this: In<"numbers">, other: Operand<T>): Expr<"bool"> {
    warnOfIgnored(".lt", arguments, 1);
    return new Expr(checkedBinary("lt", numbers, this, other));
  }

  le(this: In<"numbers">, other: Operand<T>): Expr<"bool"> {
    warnOfIgnored(".le", arguments, 1);
    return new Expr(checkedBinary("le", numbers, this, other));
  }

  gt(this: In<"numbers">, other: Operand<T>): Expr<"bool"> {
    warnOfIgnored(".gt", arguments, 1);
    const [a, b] = operandsIn(numbers, [this, other], "gt");
    return new Expr(ir.lt(b, a));
  }

  ge(this: In<"numbers">, other: Operand<T>): Expr<"bool"> {
    warnOfIgnored(".ge", arguments, 1);
    const [a, b] = operandsIn(numbers, [this, other], "ge");
    return new Expr(ir.le(b, a));
  }

  eq(this: In<"computable">, other: Operand<T>): Expr<"bool"> {
    warnOfIgnored(".eq", arguments, 1);
    return new Expr(checkedBinary("eq", computable, this, other));
  }

  ne(this: In<"computable">, other: Operand<T>): Expr<"bool"> {
    warnOfIgnored(".ne", arguments, 1);
    return new Expr(checkedBinary("ne", computable, this, other));
  }

  /** The outermost few operators, for people. */
  toString(): string {
    return sketch(operand(this, "toString"));
  }

  /** Without this, `x + 1` would quietly give a string and `x < 1` false. */
  [Symbol.toPrimitive](hint: string): string {
    if (hint === "string") return this.toString();
    throw new AlgorithmError(
      "not-a-number",
      `${describe(this)} has no value until the pipeline runs, so JavaScript's operators cannot take it. ` +
        "Use its methods: x.add(1) for x + 1, x.lt(1) for x < 1.",
    );
  }
}

/** An expression in a family. As an intersection, it would escape the check for shared properties. */
export interface ExprIn<T extends ElementType, F extends FamilyName> extends Omit<Expr<T>, "families">, In<F> {}
