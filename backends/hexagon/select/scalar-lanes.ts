/** One lane of a vector as a scalar expression: the fallback for whatever HVX cannot do. */
import * as b from "../../../ir/build.ts";
import type { CombineOp, Expr, Shuffle } from "../../../ir/expr.ts";
import { sequence } from "../../../ir/lists.ts";
import { memoised } from "../../../ir/traverse.ts";
import { fewLanes, type Legality } from "./legal/legal.ts";

export function sourceOfLane({ args, picks }: Shuffle, at: number): { readonly source: Expr; readonly lane: number } {
  let lane = picks[at];
  let position = 0;
  while (lane >= args[position].lanes) lane -= args[position++].lanes;
  return { source: args[position], lane };
}

/** As a tree, whose branches can run at once. */
function combined(op: CombineOp, terms: readonly Expr[]): Expr {
  const half = terms.length >> 1;
  return half === 0 ? terms[0] : b.binary(op, combined(op, terms.slice(0, half)), combined(op, terms.slice(half)));
}

export class ScalarLanes {
  private readonly inLane: ((e: Expr) => Expr)[] = [];
  private readonly onFallBack: (e: Expr) => void;

  private readonly legality: Legality;

  constructor(legality: Legality, onFallBack: (e: Expr) => void) {
    this.legality = legality;
    this.onFallBack = onFallBack;
  }

  /** What HVX computes stays a vector, under a shuffle that picks the lane. */
  of(e: Expr, lane: number): Expr {
    this.inLane[lane] ??= memoised((each) => (lane < each.lanes ? this.compute(each, lane) : each));
    return this.inLane[lane](e);
  }

  private compute(e: Expr, lane: number): Expr {
    const [first, second] = e.args;
    if (e.kind === "shuffle") {
      const picked = sourceOfLane(e, lane);
      return this.of(picked.source, picked.lane);
    }
    if (e.kind === "reduceLanes" && (this.legality.inScalars(e) || first.lanes <= 2 * fewLanes)) {
      const run = first.lanes / e.lanes;
      return combined(
        e.op,
        sequence(run, (at) => this.of(first, lane * run + at)),
      );
    }
    if (e.lanes === 1) return e;
    if (e.kind === "broadcast") return first;
    if (e.kind === "constants") return b.constant(e.type, e.values[lane]);
    if (e.kind === "load") return b.load(e.buffer, first, [e.offsets[lane]]);
    if (e.kind === "reduceLanes" || (e.kind !== "cast" && !this.legality.prefersScalars(e)))
      return b.shuffle([e], [lane]);
    if (lane === 0) this.onFallBack(e);
    if (e.kind === "gather")
      return b.load(e.buffer, b.add(b.cast("index", first), b.cast("index", this.of(second, lane))));
    return b.withArgs(
      e,
      e.args.map((arg) => this.of(arg, lane)),
    );
  }
}
