/** One lane of a vector as a scalar expression: the fallback for whatever a vector unit cannot do. */

import * as b from "../../ir/build.ts";
import type { CombineOp, Expr } from "../../ir/expr.ts";
import { consecutive, sequence } from "../../ir/lists.ts";
import { memoised } from "../../ir/traverse.ts";
import { combinesLanes, lanesOfRuns, runOf, sourceOfLane } from "./lanes.ts";

/** As a tree, whose branches can run at once. */
function combined(op: CombineOp, terms: readonly Expr[]): Expr {
  const half = terms.length >> 1;
  return half === 0 ? terms[0] : b.binary(op, combined(op, terms.slice(0, half)), combined(op, terms.slice(half)));
}

export class ScalarLanes {
  private readonly inLane: ((e: Expr) => Expr)[] = [];
  private readonly inScalars: (e: Expr) => boolean;

  /** An operator that `inScalars` rejects stays a vector, under a shuffle that picks the lane. */
  constructor(inScalars: (e: Expr) => boolean) {
    this.inScalars = inScalars;
  }

  of(e: Expr, lane: number): Expr {
    this.inLane[lane] ??= memoised((each) => (lane < each.lanes ? this.compute(each, lane) : each));
    return this.inLane[lane](e);
  }

  /** A vector whose last operator, an element-wise one or a gather, is computed once for each lane. */
  byLane(e: Expr): Expr {
    return b.shuffle(
      sequence(e.lanes, (lane) => this.operatorIn(e, lane)),
      consecutive(e.lanes),
    );
  }

  private operatorIn(e: Expr, lane: number): Expr {
    const operands = e.args.map((arg) => (arg.lanes > 1 ? this.of(arg, lane) : arg));
    if (e.kind !== "gather") return b.withArgs(e, operands);
    // The sum wraps as the vector of indices did.
    return b.load(e.buffer, b.cast("index", b.add(b.cast("i32", operands[0]), b.cast("i32", operands[1]))));
  }

  private compute(e: Expr, lane: number): Expr {
    const [first] = e.args;
    if (e.kind === "shuffle") {
      const picked = sourceOfLane(e, lane);
      return this.of(picked.source, picked.lane);
    }
    if (e.kind === "reduceLanes" && this.inScalars(e)) {
      const terms = lanesOfRuns([lane], runOf(e)).map((each) => this.of(first, each));
      return combined(e.op, terms);
    }
    if (e.lanes === 1) return e;
    if (e.kind === "broadcast") return first;
    if (e.kind === "constants") return b.constant(e.type, e.values[lane]);
    if (e.kind === "load") return b.load(e.buffer, first, [e.offsets[lane]]);
    return !combinesLanes(e) && this.inScalars(e) ? this.operatorIn(e, lane) : b.shuffle([e], [lane]);
  }
}
