/** From an expression to the C values that hold its lanes. */

import { compilerBug } from "../../ir/errors.ts";
import type { Expr, Load, Shuffle, Variable } from "../../ir/expr.ts";
import { memoised } from "../../ir/traverse.ts";
import { sourceOfLane } from "../vector/lanes.ts";
import { ScalarLanes } from "../vector/scalar-lanes.ts";
import { selectBitcast, selectCast } from "./casts.ts";
import { selectDot } from "./dots.ts";
import { selectGather } from "./gather.ts";
import { legal } from "./legal.ts";
import { selectBinary, selectChoice, selectUnary } from "./operators.ts";
import { composeParts, inParts, pieceOf } from "./permute.ts";
import type { Prelude } from "./prelude.ts";
import type { Value, Values } from "./values.ts";

export interface Surroundings {
  readonly values: Values;
  readonly prelude: Prelude;
  readonly variable: (variable: Variable) => Value;
  readonly load: (e: Load) => readonly Value[];
}

export class Selector {
  readonly values: Values;
  readonly prelude: Prelude;
  /** The lanes of an expression in order, cut as `partShape` says. A `bool` vector is a mask of any width. */
  readonly parts: (e: Expr) => readonly Value[];
  private readonly around: Surroundings;
  private readonly lanes = new ScalarLanes(() => false);
  private readonly lasting = new Map<Expr, readonly Value[]>();
  private readonly passing = new Map<Expr, readonly Value[]>();

  constructor(around: Surroundings) {
    this.values = around.values;
    this.prelude = around.prelude;
    this.around = around;
    const memoFor = (e: Expr): Map<Expr, readonly Value[]> => (e.readsData ? this.passing : this.lasting);
    this.parts = memoised((e) => this.select(e), {
      get: (e) => memoFor(e).get(e),
      has: (e) => memoFor(e).has(e),
      set: (e, parts) => memoFor(e).set(e, parts),
    });
  }

  /** Call this when a buffer moves or changes. */
  forgetLoads(): void {
    this.passing.clear();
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
  byLane(e: Expr): readonly Value[] {
    return this.parts(this.lanes.byLane(e));
  }

  private shuffled(e: Shuffle): Value[] {
    return composeParts(this.values, e.type, e.lanes, (position) => {
      const { source, lane } = sourceOfLane(e, position);
      return pieceOf(this.parts(source), lane);
    });
  }

  private select(e: Expr): readonly Value[] {
    const { values } = this;
    if (legal(e) !== e) return this.parts(legal(e));
    switch (e.kind) {
      case "constant":
        return [values.constant(e, [e.value])];
      case "constants": {
        const laneValue = (lane: number): number | bigint =>
          e.type === "index" ? Number(e.values[lane]) | 0 : e.values[lane];
        return inParts(e.type, e.lanes, (shape, lanes) => values.constant(shape, lanes.map(laneValue)));
      }
      case "variable":
        return [this.around.variable(e)];
      case "broadcast":
        return inParts(e.type, e.lanes, (shape) => values.splat(shape, this.scalar(e.args[0])));
      case "shuffle":
        return this.shuffled(e);
      case "cast":
        return selectCast(this, e);
      case "bitcast":
        return selectBitcast(this, e);
      case "unary":
        return selectUnary(this, e);
      case "binary":
        return selectBinary(this, e);
      case "select":
        return selectChoice(this, e);
      case "load":
        return this.around.load(e);
      case "gather":
        return selectGather(this, e);
      case "dot":
        return selectDot(this, e);
      default:
        throw compilerBug(`a ${e.kind} reached the C back end`);
    }
  }
}
