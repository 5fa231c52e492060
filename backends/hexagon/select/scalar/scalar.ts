/** Selects instructions for scalar integers. One of under 32 bits is kept extended, and a `bool` as 0 or 1. */

import { foldBitcast } from "../../../../ir/analysis/fold.ts";
import { cannotWrap, rangeOf } from "../../../../ir/analysis/range.ts";
import * as b from "../../../../ir/build.ts";
import { compilerBug } from "../../../../ir/errors.ts";
import type { Binary, Expr, Unary } from "../../../../ir/expr.ts";
import { bitsOf, isSigned, rangeFits, type Scalar, type Type } from "../../../../ir/types.ts";
import { shiftCountOf, unsigned } from "../../../vector/expansions/integers.ts";
import { operandsFor } from "../../../vector/idioms/operands.ts";
import { selectScalarLoad } from "../access/loads.ts";
import { type Graph, knownWord, type Value } from "../graph/graph.ts";
import { addMultiple, multiplyWord } from "../graph/words.ts";
import type { Selector } from "../selector.ts";
import { selectScalarHalf } from "../vector/vector-floats.ts";
import { selectFloat, selectTruncation } from "./floats.ts";
import { choose } from "./predicates.ts";

export const classOf = (type: Type): "R" | "RR" => (bitsOf(type) === 64 ? "RR" : "R");

export function scalarConstant(graph: Graph, type: Type, value: Scalar): Value {
  if (type === "f32") return graph.word(Number(foldBitcast("i32", type, value)));
  const [low, high] = [0n, 32n].map((shift) => graph.word(Number(BigInt.asIntN(32, BigInt(value) >> shift))));
  return bitsOf(type) === 64 ? graph.pair(low, high) : low;
}

/** Extends the low bits of a word as a narrow type requires. */
function extended(graph: Graph, type: Type, word: Value): Value {
  const bits = bitsOf(type);
  if (bits >= 32) return word;
  const known = knownWord(word);
  if (known === undefined) return graph.op(`R=${isSigned(type) ? "s" : "z"}xt${bits === 8 ? "b" : "h"}(R)`, word);
  return graph.word(isSigned(type) ? (known << (32 - bits)) >> (32 - bits) : known & (2 ** bits - 1));
}

function selectCast(s: Selector, e: Expr): Value {
  const { graph } = s;
  const [x] = e.args;
  const value = s.scalar(x);
  if (classOf(e.type) === "RR") {
    if (value.class === "RR") return value;
    return isSigned(x.type) ? graph.op("RR=sxtw(R)", value) : graph.pair(value, graph.word(0));
  }
  const word = value.class === "RR" ? graph.half(value, 0) : value;
  return rangeFits(rangeOf(x), e.type) ? word : extended(graph, e.type, word);
}

const counters = { popcount: "popcount", ctz: "ct0", clz: "cl0" };

function selectCount(s: Selector, op: keyof typeof counters, x: Expr): Value {
  const { graph } = s;
  const bits = bitsOf(x.type);
  if (bits === 64) return graph.pair(graph.op(`R=${counters[op]}(RR)`, s.scalar(x)), graph.word(0));
  return op === "popcount"
    ? graph.op("R=popcount(RR)", s.scalar(b.cast("u64", unsigned(x))))
    : graph.op(`R=${counters[op]}(R)`, s.scalar(x));
}

function selectUnary(s: Selector, e: Unary): Value {
  const [x] = e.args;
  const { op, type } = e;
  if (op === "popcount" || op === "ctz" || op === "clz") return selectCount(s, op, x);
  if (op === "not") return s.scalar(b.xor(x, 1));
  return extended(s.graph, type, s.graph.op(`${classOf(type)}=abs(${classOf(type)})`, s.scalar(x)));
}

function selectShift(s: Selector, e: Binary): Value {
  const {
    op,
    type,
    args: [x, y],
  } = e;
  const [file, bits] = [classOf(type), bitsOf(type)];
  const name = op === "shl" ? "asl" : isSigned(type) ? "asr" : "lsr";
  if (y.kind === "constant") {
    const count = Number(BigInt(y.value) & BigInt(bits - 1));
    if (name === "lsr" && bits === 64 && count === 32)
      return s.graph.pair(s.graph.half(s.scalar(x), 1), s.graph.word(0));
    return s.graph.op(`${file}=${name}(${file},#)`, s.scalar(x), count);
  }
  return s.graph.op(`${file}=${name}(${file},R)`, s.scalar(x), s.scalar(b.cast("u32", shiftCountOf(e))));
}

function selectMultiply(s: Selector, e: Binary): Value {
  const { graph } = s;
  if (bitsOf(e.type) < 64) {
    const [x, y] = e.args.map(s.scalar);
    const [left, right] = [knownWord(x), knownWord(y)];
    if (right !== undefined) return multiplyWord(graph, x, right);
    return left === undefined ? graph.op("R=mpyi(R,R)", x, y) : multiplyWord(graph, y, left);
  }
  for (const [name, type] of [
    ["mpyu", "u32"],
    ["mpy", "i32"],
  ] as const) {
    const [[x, y] = []] = operandsFor(e.args, [type, type]);
    if (x && y) return graph.op(`RR=${name}(R,R)`, s.scalar(x), s.scalar(y));
  }
  const [[x0, x1], [y0, y1]] = e.args.map((arg) => [0, 1].map((half) => graph.half(s.scalar(arg), half)));
  const low = graph.op("RR=mpyu(R,R)", x0, y0);
  const crossed = graph.op("R+=mpyi(R,R)", graph.op("R=mpyi(R,R)", x0, y1), x1, y0);
  return graph.pair(graph.half(low, 0), graph.op("R=add(R,R)", graph.half(low, 1), crossed));
}

/** An operator whose instruction has its name. */
function selectPlain(s: Selector, { op, type, args }: Binary): Value {
  const { graph } = s;
  const [x, y] = args.map(s.scalar);
  if (x.class === "R" && (op === "add" || op === "sub")) return addMultiple(graph, x, y, op === "add" ? 1 : -1);
  const known = knownWord(y);
  if (known !== undefined && (op === "and" || op === "or") && Math.abs(known) < 512)
    return graph.op(`R=${op}(R,#)`, x, known);
  const name = (op === "min" || op === "max") && !isSigned(type) ? `${op}u` : op;
  return graph.op(`${x.class}=${name}(${x.class},${x.class})`, x, y);
}

function selectOperator(s: Selector, e: Unary | Binary): Value {
  if (e.type === "f32") return selectFloat(s, e);
  if (e.kind === "unary") return selectUnary(s, e);
  if (b.isComparison(e.op)) return choose(s.graph, s.condition(e), s.graph.word(1), s.graph.word(0));
  const value =
    e.op === "mul" ? selectMultiply(s, e) : (e.op === "shl" || e.op === "shr" ? selectShift : selectPlain)(s, e);
  const mayWrap = ["add", "sub", "mul", "shl"].includes(e.op) && !cannotWrap(e);
  return mayWrap ? extended(s.graph, e.type, value) : value;
}

export function selectScalar(s: Selector, e: Expr): Value {
  const [x, y, z] = e.args;
  if ((e.kind === "cast" || e.kind === "bitcast") && (e.type === "f16" || x.type === "f16"))
    return selectScalarHalf(s, e);
  switch (e.kind) {
    case "constant":
      return scalarConstant(s.graph, e.type, e.value);
    case "variable":
      return s.around.variable(e);
    case "cast":
      if (e.type === "f32") return selectFloat(s, e);
      return x.type === "f32" ? selectTruncation(s, e) : selectCast(s, e);
    case "bitcast":
      return bitsOf(e.type) >= 32 ? s.scalar(x) : selectCast(s, e);
    case "unary":
    case "binary":
      return selectOperator(s, e);
    case "select": {
      const [whenTrue, whenFalse] = [s.scalar(y), s.scalar(z)];
      return choose(s.graph, s.condition(x), whenTrue, whenFalse);
    }
    case "load":
      return selectScalarLoad(s, e);
    case "shuffle":
    case "dot":
      return s.fromVector(e);
    default:
      throw compilerBug(`a scalar ${e.kind} reached the Hexagon back end`);
  }
}
