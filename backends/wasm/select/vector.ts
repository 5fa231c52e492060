/** Selects one register of a vector expression: the dispatch, and the plain element-wise operators. */

import { rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import { compilerBug } from "../../../ir/errors.ts";
import type { Binary, CombineOp, Expr, Unary } from "../../../ir/expr.ts";
import { bitsOf, isSigned, type Type } from "../../../ir/types.ts";
import * as expand from "../../vector/expansions/integers.ts";
import type { Value } from "../graph/graph.ts";
import { laneBits, repeated, shapeOf, shiftLanes, signSuffix, vectorAnd, vectorConstant } from "../graph/values.ts";
import { selectCast, selectJoinedHalves } from "./casts.ts";
import { selectFloatExtreme } from "./floats.ts";
import { selectGather } from "./gather.ts";
import { batchSize, isNatural, isUsed, type Lanes, mapLanes, startOf } from "./lanes.ts";
import { selectVectorLoad } from "./loads.ts";
import { resizeMask, selectBlend, selectComparison } from "./masks.ts";
import { multiplyLanes, selectDivision, selectProduct } from "./multiply.ts";
import { selectPairedSum } from "./paired-sums.ts";
import { selectReduction } from "./reduce.ts";
import { floatInstruction, isBitwise } from "./scalar.ts";
import type { Selector } from "./selector.ts";
import { selectBitTest, selectShift } from "./shifts.ts";
import { selectShuffle, selectSplat } from "./shuffles.ts";
import { addIntegers, widen } from "./widen.ts";

const onMasks = { add: "xor", mul: "and", min: "and", max: "or", and: "and", or: "or", xor: "xor" } as const;

/** An associative operator on two registers. */
export function combine(s: Selector, op: CombineOp, type: Type, x: Value, y: Value): Value {
  const { graph } = s;
  const bits = bitsOf(type);
  if (op === "and") return vectorAnd(graph, x, y);
  if (type === "bool" || isBitwise(op)) return graph.vector(`v128.${onMasks[op]}`, x, y);
  if (type === "f32") return graph.vector(`f32x4.${op}`, x, y);
  if (op === "add") return addIntegers(s, bits, x, y);
  if (op === "mul") return multiplyLanes(graph, bits, x, y);
  if (bits < 64) return graph.vector(`${shapeOf(type)}.${op}_${signSuffix(type)}`, x, y);
  const signed = (value: Value): Value =>
    isSigned(type) ? value : graph.vector("v128.xor", value, repeated(graph, 64, 1n << 63n));
  const firstWins = graph.vector(op === "min" ? "i64x2.lt_s" : "i64x2.gt_s", signed(x), signed(y));
  return graph.vector("v128.bitselect", x, y, firstWins);
}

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
  if (e.type === "bool" && e.op !== "not") return s.register(expand.expandBoolean(e), lanes);
  if (e.op === "ctz" || e.op === "clz") return s.register(expand.expandZeroCount(e), lanes);
  const operand = s.register(e.args[0], lanes);
  if (e.op === "not") return s.graph.vector("v128.not", operand);
  if (e.op === "popcount") return selectPopcount(s, operand, bitsOf(e.type));
  if (e.op === "abs" && e.type !== "f32" && rangeOf(e.args[0]).min >= 0n) return operand;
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
  if (x.type === "bool" && !isBitwise(e.op)) return s.register(expand.expandBoolean(e), lanes);
  if (b.isComparison(e.op)) return selectComparison(s, e, lanes);
  const paired = selectPairedSum(s, e, lanes);
  if (paired) return paired;
  if (isSum(e)) selectEarlierTerms(s, e, lanes);
  const apply = (op: string): Value =>
    s.graph.vector(`${shapeOf(e.type)}.${op}`, s.register(x, lanes), s.register(y, lanes));
  if (e.type === "f32") return e.op === "min" || e.op === "max" ? selectFloatExtreme(s, e, lanes) : apply(e.op);
  const joined = selectJoinedHalves(s, e, lanes);
  if (joined) return joined;
  const narrow = bitsOf(e.type) <= 16;
  switch (e.op) {
    case "sub":
      return apply("sub");
    case "mul":
      return selectProduct(s, e, lanes);
    case "div":
    case "mod":
      return selectDivision(s, e, lanes);
    case "shl":
    case "shr":
      return selectShift(s, e, lanes);
    case "addSaturating":
    case "subSaturating":
      if (narrow) return apply(`${e.op.slice(0, 3)}_sat_${signSuffix(e.type)}`);
      return s.register(expand.expandSaturating(e), lanes);
    case "average":
    case "averageUp":
      if (e.op === "averageUp" && narrow && e.args.every((arg) => rangeOf(arg).min >= 0n)) return apply("avgr_u");
      return s.register(expand.expandAverage(e), lanes);
    default: {
      const tested = e.op === "and" ? selectBitTest(s, e, lanes) : undefined;
      return tested ?? combine(s, e.op, e.type, s.register(x, lanes), s.register(y, lanes));
    }
  }
}

export function selectVector(s: Selector, e: Expr, lanes: Lanes): Value {
  if (e.kind === "load" || (e.kind === "gather" && e.lanes > 1)) {
    if (e.type === "bool" && lanes.length < 16) return resizeMask(s, e, lanes, 16);
    const loaded = e.kind === "load" ? selectVectorLoad(s, e, lanes) : selectGather(s, e, lanes);
    return e.type === "bool" ? s.graph.vector("i8x16.neg", loaded) : loaded;
  }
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
