/** Selects the instructions of one statement, and remembers each register that it has made. */

import * as b from "../../../ir/build.ts";
import type { Expr } from "../../../ir/expr.ts";
import { memoised, postOrder } from "../../../ir/traverse.ts";
import { bytesOf, sourceOfLane, unused } from "../../vector/lanes.ts";
import { isVector } from "../../vector/legalize.ts";
import { ScalarLanes } from "../../vector/scalar-lanes.ts";
import { piecesOfLoad } from "./access/loads.ts";
import type { Condition, Graph, Value } from "./graph/graph.ts";
import { holds, inOrder, isEmpty, type Lanes, type Layout } from "./lanes.ts";
import { deepExpression } from "./legal/layouts.ts";
import type { Legality } from "./legal/legal.ts";
import { selectCondition } from "./scalar/predicates.ts";
import { selectScalar } from "./scalar/scalar.ts";
import type { Piece, Pieces, Selector, Surroundings } from "./selector.ts";
import { assemble } from "./vector/assemble.ts";
import { selectMask } from "./vector/masks.ts";
import { selectVector } from "./vector/vector.ts";

function cached<T>(known: Map<Expr, Map<string, T>>, e: Expr, lanes: Lanes, compute: () => T): T {
  const own = known.get(e) ?? new Map<string, T>();
  known.set(e, own);
  if (!own.has(lanes.key)) own.set(lanes.key, compute());
  return own.get(lanes.key) as T;
}

export class StatementSelector implements Selector {
  readonly around: Surroundings;
  readonly graph: Graph;
  readonly legality: Legality;
  readonly scalar: (e: Expr) => Value = memoised((e) => {
    if (e.lanes > 1) return this.graph.word(0);
    const simpler = e.args.some(isVector) && this.lanes.of(e, 0) !== e ? this.lanes.of(e, 0) : this.legality.legal(e);
    return simpler === e ? selectScalar(this, e) : this.scalar(simpler);
  });
  private readonly vectors = new Map<Expr, Map<string, Value>>();
  private readonly masks = new Map<Expr, Map<string, Condition>>();
  private readonly knownPieces = new Map<Expr, Pieces>();
  private readonly uses = new Map<Expr, number>();
  private readonly lanes: ScalarLanes;

  constructor(around: Surroundings) {
    this.around = around;
    this.graph = around.graph;
    this.legality = around.legality;
    this.lanes = new ScalarLanes((e) => {
      const reason = this.legality.scalarReason(e);
      if (reason) this.around.noteScalarLanes(reason);
      return this.legality.opens(e);
    });
  }

  prepare(roots: readonly Expr[]): void {
    postOrder(roots, (e) => {
      for (const arg of e.args) this.uses.set(arg, (this.uses.get(arg) ?? 0) + 1);
      if (e.depth <= deepExpression || e.lanes === 1 || this.legality.inScalars(e)) return;
      const value = e.type === "bool" ? this.legality.legal(b.cast("u8", e)) : e;
      for (const lanes of this.layout(value)) this.register(value, lanes);
    });
  }

  isShared(e: Expr): boolean {
    return (this.uses.get(e) ?? 0) > 1;
  }

  layout(e: Expr): Layout {
    return this.around.layoutOf(e) ?? inOrder(e.type, e.lanes);
  }

  condition(e: Expr): Condition {
    return selectCondition(this, this.legality.legal(e));
  }

  lane(e: Expr, lane: number): Value {
    return this.scalar(this.lanes.of(e, lane));
  }

  register(given: Expr, lanes: Lanes): Value {
    const e = this.legality.legal(given);
    return cached(this.vectors, e, lanes, () => {
      if (isEmpty(lanes)) return this.graph.op("V=#0");
      if (this.isComputedAs(e, lanes)) return selectVector(this, e, lanes);
      const pieces = this.pieces(e);
      return assemble(
        this,
        bytesOf(e.type),
        lanes.picks.map((lane) => (lane === unused ? undefined : pieces(lane))),
      );
    });
  }

  mask(e: Expr, lanes: Lanes): Condition {
    return cached(this.masks, e, lanes, () => selectMask(this, this.legality.legal(e), lanes));
  }

  pieces(given: Expr): Pieces {
    const e = this.legality.legal(given);
    const pieces = this.knownPieces.get(e) ?? this.findPieces(e);
    this.knownPieces.set(e, pieces);
    return pieces;
  }

  fromVector(e: Expr): Value {
    if (e.kind !== "shuffle") return this.valueOf(e, { source: selectVector(this, e, this.layout(e)[0]), byte: 0 });
    const { source, lane } = sourceOfLane(e, 0);
    return this.valueOf(e, this.pieces(e.type === "bool" ? b.cast("u8", source) : source)(lane));
  }

  valueOf(like: Pick<Expr, "type">, { source, byte }: Piece): Value {
    if (!("class" in source)) return this.scalar(source);
    return source.class === "V" ? this.around.stackLines.extract(like.type, source, byte) : source;
  }

  private isComputedAs(e: Expr, lanes: Lanes): boolean {
    if (e.lanes === 1 || this.legality.inScalars(e) || ["load", "shuffle", "constants"].includes(e.kind)) return false;
    const own = this.around.layoutOf(e);
    return !own || holds(own, lanes);
  }

  private findPieces(e: Expr): Pieces {
    if (e.kind === "load" && e.lanes > 1 && !this.legality.inScalars(e)) return piecesOfLoad(this, e);
    if (e.kind === "shuffle" && e.lanes > 1) {
      return (at) => {
        const { source, lane } = sourceOfLane(e, at);
        return this.pieces(source)(lane);
      };
    }
    if (e.lanes === 1 || this.legality.inScalars(e) || e.kind === "broadcast" || e.kind === "constants") {
      return (lane) => ({ source: this.lanes.of(e, lane), byte: 0 });
    }
    const places: (readonly [Lanes, number])[] = [];
    for (const lanes of this.layout(e)) {
      for (const [position, lane] of lanes.picks.entries()) if (lane !== unused) places[lane] = [lanes, position];
    }
    return (lane) => ({ source: this.register(e, places[lane][0]), byte: places[lane][1] * bytesOf(e.type) });
  }
}
