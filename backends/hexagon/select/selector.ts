/** What selection rules can ask for. They take each vector one register at a time, in some lane order. */

import type { Buffer, Expr, Variable } from "../../../ir/expr.ts";
import type { RegisterBuffers } from "../../vector/code/registers.ts";
import type { Addresses } from "./graph/addresses.ts";
import type { Condition, Graph, Scope, Shape, Value } from "./graph/graph.ts";
import type { Memory } from "./graph/memory.ts";
import type { StackLines } from "./graph/stack-lines.ts";
import type { Lanes, Layout } from "./lanes.ts";
import type { LayoutOf } from "./legal/layouts.ts";
import type { Legality } from "./legal/legal.ts";

/** A lane that starts at some byte of a register. A scalar may still be an expression, selected only when needed. */
export interface Piece {
  readonly source: Value | Expr;
  readonly byte: number;
}

export type Pieces = (lane: number) => Piece;

export interface VtcmState {
  /** Of each allocation in scope. */
  readonly elements: Map<Buffer, Expr>;
  /** A gather's result passes through one of these lines. They are used in turn, so that gathers can overlap. */
  readonly lines: readonly object[];
  /** The address of those lines, which lowering keeps free. */
  start(): Value;
  gathers: number;
  /** What the register for a region's length is known to hold. */
  length?: { readonly value: Value; readonly scope: Scope };
}

/** What lasts longer than a statement. */
export interface Surroundings {
  readonly graph: Graph;
  readonly memory: Memory;
  readonly addresses: Addresses;
  readonly registers: RegisterBuffers<Shape>;
  readonly stackLines: StackLines;
  readonly vtcm: VtcmState;
  readonly layoutOf: LayoutOf;
  readonly legality: Legality;
  variable(variable: Variable): Value;
  noteScalarLanes(reason: string): void;
}

export interface Selector {
  readonly around: Surroundings;
  readonly graph: Graph;
  readonly legality: Legality;
  /** Counts the uses of each node, and selects deep vectors from the leaves up so that the stack stays shallow. */
  prepare(roots: readonly Expr[]): void;
  isShared(e: Expr): boolean;
  layout(e: Expr): Layout;
  readonly scalar: (e: Expr) => Value;
  condition(e: Expr): Condition;
  lane(e: Expr, lane: number): Value;
  register(e: Expr, lanes: Lanes): Value;
  /** A Q register with the given lanes of a vector of `bool`. */
  mask(e: Expr, lanes: Lanes): Condition;
  /** Where each lane is to be found. Only the registers that are asked for get computed. */
  pieces(e: Expr): Pieces;
  /** A scalar that is one lane of a vector, or all of its lanes combined. */
  fromVector(e: Expr): Value;
  /** The scalar, of the type of `like`, that a piece holds. */
  valueOf(like: Pick<Expr, "type">, piece: Piece): Value;
}
