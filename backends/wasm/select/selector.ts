/** Instruction selection by demand: "this scalar", or "these lanes of this expression in one register". */

import type { Expr, Variable } from "../../../ir/expr.ts";
import type { Range } from "../../../ir/types.ts";
import type { RegisterBuffers } from "../../vector/code/registers.ts";
import { isUsed } from "../../vector/lanes.ts";
import type { Legalize } from "../../vector/legalize.ts";
import { ScalarLanes } from "../../vector/scalar-lanes.ts";
import type { WasmOptions } from "../abi.ts";
import type { Graph, Shape, Value } from "../graph/graph.ts";
import type { Memory } from "../graph/memory.ts";
import { repeated } from "../graph/values.ts";
import { type Lanes, naturalLanes } from "./lanes.ts";
import { legalizerFor } from "./legal.ts";
import { isMovement } from "./movement.ts";
import type { Piece } from "./permute.ts";

export interface Surroundings {
  readonly graph: Graph;
  readonly memory: Memory;
  readonly registers: RegisterBuffers<Shape>;
  readonly options: WasmOptions;
  /** The rules, which in turn make demands. */
  readonly selectScalar: (s: Selector, e: Expr) => Value;
  readonly selectVector: (s: Selector, e: Expr, lanes: Lanes) => Value;
  readonly variable: (variable: Variable) => Value;
  /** Reports vector work that is done one lane at a time. */
  readonly noteScalarLanes: (reason: string) => void;
}

const deepestRecursion = 120;

/** Unwinds a deep recursion. Once `resume` has run its result is remembered, and the abandoned work starts again. */
class TooDeep {
  readonly resume: () => Value;

  constructor(resume: () => Value) {
    this.resume = resume;
  }
}

export class Selector {
  readonly graph: Graph;
  readonly around: Surroundings;
  /** For the result of a widening instruction, bounds on the lanes of its operand. */
  readonly widenedFrom = new Map<Value, Range>();
  readonly lanes = new ScalarLanes(isMovement);
  private readonly legal: Legalize;
  private readonly lasting = new Map<string, Value>();
  /** What depends on memory is remembered for one statement. */
  private passing = new Map<string, Value>();
  private nesting = 0;

  constructor(around: Surroundings) {
    this.graph = around.graph;
    this.around = around;
    this.legal = legalizerFor(around.options);
  }

  /** Every demand is made inside this. `work` may be run more than once, so it must not store. */
  forStatement<T>(work: () => T): T {
    this.passing = new Map();
    const postponed: TooDeep[] = [];
    for (;;) {
      this.nesting = 0;
      try {
        if (postponed.length === 0) return work();
        postponed[postponed.length - 1].resume();
        postponed.pop();
      } catch (thrown) {
        if (!(thrown instanceof TooDeep)) throw thrown;
        postponed.push(thrown);
      }
    }
  }

  private remembered(e: Expr, key: string, select: () => Value): Value {
    const memo = e.readsData ? this.passing : this.lasting;
    const found = memo.get(key);
    if (found?.scope.open) return found;
    if (this.nesting === deepestRecursion) throw new TooDeep(() => this.remembered(e, key, select));
    this.nesting++;
    const value = select();
    this.nesting--;
    memo.set(key, value);
    return value;
  }

  /** An integer of under 32 bits comes extended to 32, and a `bool` is 0 or 1. */
  scalar(given: Expr): Value {
    const e = this.legal(given);
    return this.remembered(e, `${e.id}`, () => this.around.selectScalar(this, e));
  }

  register(given: Expr, lanes: Lanes): Value {
    const e = this.legal(given);
    if (!lanes.some(isUsed)) return repeated(this.graph, 64, 0);
    return this.remembered(e, `${e.id}:${lanes.join()}`, () => this.around.selectVector(this, e, lanes));
  }

  /** Where a lane is when `e` is computed in order, `count` lanes to a register. */
  piece(e: Expr, lane: number, count: number): Piece {
    return { value: this.register(e, naturalLanes(lane, count, e.lanes)), lane: lane % count };
  }
}
