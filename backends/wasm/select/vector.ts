/** Selects one register of a vector expression: the dispatch, and the plain element-wise operators. */

import * as b from "../../../ir/build.ts";
import { compilerBug } from "../../../ir/errors.ts";
import type { Binary, CombineOp, Expr, Unary } from "../../../ir/expr.ts";
import { bitsOf } from "../../../ir/types.ts";
import { combinesLanes, isUsed } from "../../vector/lanes.ts";
import type { Value } from "../graph/graph.ts";
import { laneBits, shapeOf, shiftLanes, signSuffix, vectorConstant } from "../graph/values.ts";
import { selectCast, selectJoinedHalves } from "./casts.ts";
import { combine } from "./combine.ts";
import { selectFloatExtreme } from "./floats.ts";
import { selectGather } from "./gather.ts";
import { batchSize, isNatural, type Lanes, mapLanes, startOf } from "./lanes.ts";
import { selectVectorLoad } from "./loads.ts";
import { selectBlend, selectComparison } from "./masks.ts";
import { selectProduct } from "./multiply.ts";
import { selectPairedSum } from "./paired-sums.ts";
import { composeLanes } from "./permute.ts";
import { selectDot, selectReduction } from "./reduce.ts";
import { floatInstruction } from "./scalar.ts";
import type { Selector } from "./selector.ts";
import { selectBitTest, selectShift } from "./shifts.ts";
import { selectByLane, selectShuffle, selectSplat } from "./shuffles.ts";
import { widen } from "./widen.ts";

function selectPopcount(s: Selector, operand: Value, bits: number): Value {
  const { graph } = s;
  let counts = graph.vector("i8x16.popcnt", operand);
  if (bits >= 16) counts = widen(s, "extadd_pairwise", "u8", counts, { min: 0n, max: 8n });
  // The signed form is one x86 instruction, and the unsigned one three.
  if (bits >= 32) counts = widen(s, "extadd_pairwise", "i16", counts, { min: 0n, max: 16n });
  if (bits < 64) return counts;
  const inUpperHalf = graph.vector("i32x4.add", counts, shiftLanes(graph, 64, "shl", counts, 32));
  return shiftLanes(graph, 64, "shr_u", inUpperHalf, 32);
}

function selectUnary(s: Selector, e: Unary, lanes: Lanes): Value {
  const operand = s.register(e.args[0], lanes);
  if (e.op === "not") return s.graph.vector("v128.not", operand);
  if (e.op === "popcount") return selectPopcount(s, operand, bitsOf(e.type));
  return s.graph.vector(`${shapeOf(e.type)}.${floatInstruction(e.op)}`, operand);
}

const isSum = (e: Expr): boolean => b.isBinary(e, "add") || b.isBinary(e, "sub");

/**
 * The registers of a long sum advance together, a term at a time, so that what a term's registers share (an address,
 * a broadcast) is soon done with.
 */
function selectEarlierTerms(s: Selector, e: Binary, lanes: Lanes): void {
  const earlier = e.args.find(isSum);
  if (!earlier || !isNatural(lanes)) return;
  const batch = batchSize(Math.ceil(e.lanes / lanes.length)) * lanes.length;
  const first = Math.floor((startOf(lanes) ?? 0) / batch) * batch;
  for (let lane = first; lane < Math.min(first + batch, e.lanes); lane += lanes.length) {
    s.piece(earlier, lane, lanes.length);
  }
}

function selectBinary(s: Selector, e: Binary, lanes: Lanes): Value {
  const [x, y] = e.args;
  if (b.isComparison(e.op)) return selectComparison(s, e, lanes);
  const paired = selectPairedSum(s, e, lanes);
  if (paired) return paired;
  if (isSum(e)) selectEarlierTerms(s, e, lanes);
  const apply = (op: string): Value =>
    s.graph.vector(`${shapeOf(e.type)}.${op}`, s.register(x, lanes), s.register(y, lanes));
  if (e.type === "f32") return e.op === "min" || e.op === "max" ? selectFloatExtreme(s, e, lanes) : apply(e.op);
  const joined = selectJoinedHalves(s, e, lanes);
  if (joined) return joined;
  switch (e.op) {
    case "sub":
      return apply("sub");
    case "mul":
      return selectProduct(s, e, lanes);
    case "div":
      return selectByLane(s, e, lanes, `wasm has no vector division of ${e.type}`);
    case "shl":
    case "shr":
      return selectShift(s, e, lanes);
    case "addSaturating":
    case "subSaturating":
      return apply(`${e.op.slice(0, 3)}_sat_${signSuffix(e.type)}`);
    case "averageUp":
      return apply("avgr_u");
    default: {
      const tested = e.op === "and" ? selectBitTest(s, e, lanes) : undefined;
      return tested ?? combine(s, e.op as CombineOp, e.type, s.register(x, lanes), s.register(y, lanes));
    }
  }
}

export function selectVector(s: Selector, e: Expr, lanes: Lanes): Value {
  if (e.kind === "load") return selectVectorLoad(s, e, lanes);
  if (e.kind === "gather") return selectGather(s, e, lanes);
  if (e.lanes === 1 && combinesLanes(e) && lanes.slice(1).some(isUsed)) {
    const total = s.piece(e, 0, lanes.length);
    return composeLanes(s.graph, lanes, () => total);
  }
  if (e.kind === "dot") return selectDot(s, e, lanes);
  if (e.kind === "reduceLanes") return selectReduction(s, e, lanes);
  if (e.lanes === 1) return selectSplat(s, e, lanes.length);
  switch (e.kind) {
    case "broadcast":
      if (e.args[0].kind !== "load") return selectSplat(s, e.args[0], lanes.length);
      return s.register(
        e.args[0],
        mapLanes(lanes, () => 0),
      );
    case "constants": {
      const spare = lanes.find(isUsed) ?? 0;
      const values = lanes.map((lane) => laneBits(e.type, e.values[isUsed(lane) ? lane : spare]));
      return vectorConstant(s.graph, values);
    }
    case "shuffle":
      return selectShuffle(s, e, lanes);
    case "cast":
    case "bitcast":
      return selectCast(s, e, lanes);
    case "unary":
      return selectUnary(s, e, lanes);
    case "binary":
      return selectBinary(s, e, lanes);
    case "select":
      return selectBlend(s, e, lanes);
    default:
      throw compilerBug(`a vector ${e.kind} reached the wasm back end`);
  }
}
