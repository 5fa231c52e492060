/** From the expressions of one statement to the C values that hold their lanes. */

import type { Buffer, Expr, Variable } from "../../ir/expr.ts";
import { memoised } from "../../ir/traverse.ts";
import type { RegisterBuffers } from "../vector/code/registers.ts";
import { bytesOf } from "../vector/lanes.ts";
import { ScalarLanes } from "../vector/scalar-lanes.ts";
import { legal } from "./legal.ts";
import { resized } from "./permute.ts";
import type { Primitive } from "./primitives.ts";
import type { Shape, Value, Values } from "./values.ts";

/** What lasts longer than a statement. */
export interface Surroundings {
  readonly graph: Values;
  readonly registers: RegisterBuffers<Shape>;
  noteScalarLanes(reason: string): void;
  variable(variable: Variable): Value;
  /** A `char *`. */
  addressOf(buffer: Buffer): Value;
}

export class Selector {
  readonly values: Values;
  readonly around: Surroundings;
  /** The lanes of an expression in order, cut as `partShape` says. A `bool` vector is a mask of any width. */
  readonly parts: (e: Expr) => readonly Value[];
  private readonly lanes = new ScalarLanes(() => false);

  constructor(around: Surroundings, select: (s: Selector, e: Expr) => readonly Value[]) {
    this.values = around.graph;
    this.around = around;
    this.parts = memoised((e) => (legal(e) === e ? select(this, e) : this.parts(legal(e))));
  }

  scalar(e: Expr): Value {
    return this.parts(e)[0];
  }

  /** Applies `operate` to the matching parts of operands whose lanes are equally wide. */
  zip(operands: readonly Expr[], operate: (...parts: Value[]) => Value): Value[] {
    const all = operands.map((operand) => this.parts(operand));
    return all[0].map((_, i) => operate(...all.map((parts) => parts[i])));
  }

  /** Computes an element-wise operator as scalars. */
  byLane(e: Expr, reason: string): readonly Value[] {
    this.around.noteScalarLanes(reason);
    return this.parts(this.lanes.byLane(e));
  }

  /** Applies a primitive to vectors of one size in bytes, which may be below 16. */
  apply(primitive: Primitive, ...operands: Value[]): Value {
    const { values } = this;
    const growth = primitive.widens ? 2 : 1;
    const given = growth * operands[0].lanes * bytesOf(operands[0].type);
    const bytes = Math.max(given, primitive.bytes ?? 16);
    const args = operands.map((operand, i) =>
      values.as(primitive.operands[i], resized(values, operand, Math.max(bytes / growth, 16))),
    );
    const shape = { type: primitive.result, lanes: bytes / bytesOf(primitive.result) };
    const call = `${values.prelude.define(primitive, bytes)}(${args.map((_, i) => `$${i}`).join(", ")})`;
    return resized(values, values.op(shape, call, ...args), given);
  }
}
