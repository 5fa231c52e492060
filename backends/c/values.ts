/** C expressions as a graph. Each value is a scalar or one vector, and is given a name when a statement needs it. */

import { bitsOf, integerType, isInteger, isSigned, type Scalar, type Type } from "../../ir/types.ts";
import * as code from "../vector/code/graph.ts";
import { bytesOf } from "../vector/lanes.ts";
import type { Prelude } from "./prelude.ts";

/** `lanes` is a power of two. A scalar `index` has 64 bits. A vector is never of `index` or of `bool`. */
export interface Shape {
  readonly type: Type;
  readonly lanes: number;
  readonly pointer?: true;
}

/** A `char *`. */
export const pointer: Shape = { type: "u64", lanes: 1, pointer: true };

/** Its `op` is C, with `$0`, `$1` and so on for the operands. */
export type Value = code.Value<Shape>;
export type Item = code.Item<Shape>;
export type Scope = code.Scope<Shape>;

const powerOfTwoAbove = (count: number): number => 2 ** Math.ceil(Math.log2(count));

/** The type in which lanes and memory hold a value. */
export const heldAs = (type: Type): Type => (type === "index" ? "i32" : type === "f16" ? "u16" : type);

/** A `bool` vector is a mask of signed lanes, each 0 or -1. */
export const maskType = (type: Type): Type => integerType(true, bitsOf(type));

function spell(type: Type, value: Scalar): string {
  if (type === "f32") {
    const number = Number(value);
    if (Number.isNaN(number)) return '__builtin_nanf("")';
    const size = Math.abs(number);
    const digits = size === Infinity ? "__builtin_inff()" : `${Number(size.toPrecision(9)).toExponential()}f`;
    return number < 0 || Object.is(number, -0) ? `(-${digits})` : digits;
  }
  const suffix = `${isSigned(type) || bitsOf(type) < 32 ? "" : "u"}${bitsOf(type) === 64 || type === "index" ? "ll" : ""}`;
  // C has no negative literals, and the least value's magnitude does not fit its type.
  if (value <= -(2 ** 31)) return `(${BigInt(value) + 1n}${suffix} - 1)`;
  return value < 0 ? `(${value}${suffix})` : `${value}${suffix}`;
}

/** The values of one function. The C compiler hoists invariants itself, so only those of the whole call are moved. */
export class Values extends code.Graph<Shape> {
  readonly prelude: Prelude;

  constructor(prelude: Prelude, caller?: Values) {
    super(caller);
    this.prelude = prelude;
  }

  create(kind: Value["kind"], shape: Shape, op: string, args: readonly Value[], scope = this.scope): Value {
    const { type, lanes, pointer } = shape;
    return { type, lanes, pointer, kind, id: this.size++, op, args, scope, func: this.func };
  }

  protected ceiling(kind: Value["kind"], _: Shape, args: readonly Value[]): Scope {
    const rises = kind === "inline" || (kind === "pure" && args.every(({ scope }) => scope === this.root));
    return rises ? this.root : this.scope;
  }

  /** How many lanes of a type the widest vector has. */
  mostLanes(type: Type): number {
    return this.prelude.processor.vectorBytes / bytesOf(type);
  }

  /** The shape of the parts into which `lanes` lanes are cut. The last part may have spare lanes, which hold anything. */
  partShape(type: Type, lanes: number): Shape {
    if (lanes === 1) return { type, lanes };
    return { type: heldAs(type), lanes: Math.min(powerOfTwoAbove(lanes), this.mostLanes(type)) };
  }

  typeName(shape: Shape): string {
    return this.prelude.typeName(shape);
  }

  private make(
    kind: Value["kind"],
    { type, lanes, pointer }: Shape,
    text: string,
    args: readonly Value[],
    buffer?: object,
  ): Value {
    return this.numbered(kind, { type, lanes, pointer }, text, args, ` ${type} ${lanes}`, buffer);
  }

  /** A pure operation, which may be computed early, since it is defined for any operands. */
  op(shape: Shape, text: string, ...args: Value[]): Value {
    return this.make("pure", shape, text, args);
  }

  /** `text` must bind as tightly as a name does. */
  inline(shape: Shape, text: string, ...args: Value[]): Value {
    return this.make("inline", shape, text, args);
  }

  load(shape: Shape, text: string, args: readonly Value[], buffer: object): Value {
    return this.make("load", shape, text, args, buffer);
  }

  /** Converts a scalar integer, or views a vector's bytes as lanes of another type. */
  as(type: Type, value: Value): Value {
    if (type === value.type) return value;
    const lanes = value.lanes === 1 ? 1 : (value.lanes * bytesOf(value.type)) / bytesOf(type);
    const isView = value.lanes > 1 && value.kind === "inline" && value.args[0]?.lanes > 1;
    if (isView) return this.as(type, value.args[0]);
    return this.inline({ type, lanes }, `((${this.typeName({ type, lanes })})$0)`, value);
  }

  constant(shape: Shape, lanes: readonly Scalar[]): Value {
    if (shape.lanes > 1) {
      if (lanes.every((lane) => Object.is(lane, lanes[0]))) return this.repeated(shape, lanes[0]);
      return this.op(shape, `{${lanes.map((lane) => spell(shape.type, lane)).join(", ")}}`);
    }
    return this.inline(shape, spell(shape.type, lanes[0]));
  }

  repeated(shape: Shape, value: Scalar): Value {
    return this.splat(shape, this.constant({ type: shape.type, lanes: 1 }, [value]));
  }

  splat(shape: Shape, scalar: Value): Value {
    if (shape.lanes === 1) return scalar;
    // Subtracting zero keeps the sign of a float's zero, which adding would not.
    return this.op(shape, `$0 - (${this.typeName(shape)}){0}`, this.as(shape.type, scalar));
  }

  /** A C operator that cannot overflow. */
  binary(operator: string, a: Value, b: Value): Value {
    return this.op(a, `$0 ${operator} $1`, a, b);
  }

  /** C code on unsigned operands, since signed overflow is undefined and narrow scalars are promoted to `int`. */
  wrapping(text: string, a: Value, ...others: Value[]): Value {
    if (!isInteger(a.type)) return this.op(a, text, a, ...others);
    const bits = a.type === "index" ? 64 : a.lanes === 1 ? Math.max(32, bitsOf(a.type)) : bitsOf(a.type);
    const type = integerType(false, bits);
    const operands = [a, ...others].map((operand) => this.as(type, operand));
    return this.as(a.type, this.op(operands[0], text, ...operands));
  }
}
