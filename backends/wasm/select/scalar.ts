/** Selects instructions for scalar expressions. */

import { cannotWrap, rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import { compilerBug } from "../../../ir/errors.ts";
import type { Binary, Expr, Unary } from "../../../ir/expr.ts";
import { bitsOf, integerType, isSigned, rangeFits, type Type } from "../../../ir/types.ts";
import { isLogic } from "../../vector/expansions/booleans.ts";
import { shiftCountOf } from "../../vector/expansions/integers.ts";
import { sourceOfLane } from "../../vector/lanes.ts";
import type { Graph, Value } from "../graph/graph.ts";
import { add32, i32, integerShape, machineType, multiply32, scalarConstant, signSuffix } from "../graph/values.ts";
import { lanesPerRegister, padded } from "./lanes.ts";
import { selectScalarLoad } from "./loads.ts";
import { naturalMaskLanes } from "./masks.ts";
import { extractLane, type Piece } from "./permute.ts";
import type { Selector } from "./selector.ts";

/** Extends the low bits of an `i32` as a narrow type requires. */
function normalised(graph: Graph, type: Type, value: Value): Value {
  const bits = bitsOf(type);
  if (bits >= 32) return value;
  if (isSigned(type)) return graph.pure("i32", `i32.extend${bits}_s`, value);
  return graph.pure("i32", "i32.and", value, i32(graph, 2 ** bits - 1));
}

/** Takes one lane out of a register, which `find` gives for a number of lanes to a register. */
function fromVector({ graph }: Selector, e: Expr, find: (count: number) => Piece): Value {
  if (e.type !== "bool") return extractLane(graph, e.type, find(lanesPerRegister(e.type)));
  const count = naturalMaskLanes(e);
  const { value, lane } = find(count);
  const bits = graph.pure("i32", `${integerShape(128 / count)}.bitmask`, value);
  return graph.pure("i32", "i32.and", graph.pure("i32", "i32.shr_u", bits, i32(graph, lane)), i32(graph, 1));
}

function selectCast(s: Selector, e: Expr): Value {
  const { graph } = s;
  const [source] = e.args;
  const value = s.scalar(source);
  const to = machineType(e.type);
  if (source.type === "f32") return graph.pure(to, `${to}.trunc_sat_f32_${signSuffix(e.type)}`, value);
  if (to === "f32") {
    const sign = rangeFits(rangeOf(source), integerType(true, value.type === "i64" ? 64 : 32)) || isSigned(source.type);
    return graph.pure(to, `f32.convert_${value.type}_${sign ? "s" : "u"}`, value);
  }
  if (to === "i64")
    return value.type === to ? value : graph.pure(to, `i64.extend_i32_${signSuffix(source.type)}`, value);
  const low = value.type === "i64" ? graph.pure(to, "i32.wrap_i64", value) : value;
  return rangeFits(rangeOf(source), e.type) ? low : normalised(graph, e.type, low);
}

export const floatInstruction = (op: string): string => (op === "round" ? "nearest" : op);

function selectUnary(s: Selector, { op, type, args: [x] }: Unary): Value {
  const held = machineType(type);
  if (op === "not") return s.graph.pure(held, "i32.eqz", s.scalar(x));
  return s.graph.pure(held, `${held}.${op === "popcount" ? "popcnt" : floatInstruction(op)}`, s.scalar(x));
}

/** The divisor is made safe by arithmetic, not by a branch, so the instruction can be hoisted like any other. */
function selectDivision(s: Selector, { type, args: [x, y] }: Binary): Value {
  const [{ graph }, held, divisor] = [s, machineType(type), s.scalar(y)];
  const isZero = graph.pure("i32", `${held}.eqz`, divisor);
  const unlessZero = (value: Value, otherwise: number): Value =>
    graph.pure(held, "select", scalarConstant(graph, type, otherwise), value, isZero);
  const result = graph.pure(held, `${held}.div_u`, s.scalar(x), unlessZero(divisor, 1));
  return rangeOf(y).min > 0n ? result : unlessZero(result, 0);
}

function selectBinary(s: Selector, e: Binary): Value {
  const { graph } = s;
  const [x, y] = e.args;
  const type = machineType(x.type);
  const apply = (op: string, right = y): Value =>
    graph.pure(machineType(e.type), `${type}.${op}`, s.scalar(x), s.scalar(right));
  if (type === "f32" || isLogic(e) || e.op === "eq" || e.op === "ne") return apply(e.op);
  if (b.isComparison(e.op)) return apply(`${e.op}_${signSuffix(x.type)}`);
  const bits = bitsOf(e.type);
  const wrapped = (value: Value): Value => (bits >= 32 || cannotWrap(e) ? value : normalised(graph, e.type, value));
  switch (e.op) {
    case "add":
    case "mul":
      if (type === "i64") return apply(e.op);
      return wrapped((e.op === "add" ? add32 : multiply32)(graph, s.scalar(x), s.scalar(y)));
    case "shl":
    case "shr": {
      const count = bits >= 32 ? y : shiftCountOf(e);
      return e.op === "shl" ? wrapped(apply("shl", count)) : apply(`shr_${signSuffix(e.type)}`, count);
    }
    case "div":
      return selectDivision(s, e);
    default:
      return wrapped(apply(e.op));
  }
}

export function selectScalar(s: Selector, e: Expr): Value {
  const { graph } = s;
  const [x, y, z] = e.args;
  switch (e.kind) {
    case "constant":
      return scalarConstant(graph, e.type, e.value);
    case "variable":
      return s.around.variable(e);
    case "cast":
      return selectCast(s, e);
    case "bitcast":
      if (e.type === "f32") return graph.pure("f32", "f32.reinterpret_i32", s.scalar(x));
      return x.type === "f32" ? graph.pure("i32", "i32.reinterpret_f32", s.scalar(x)) : selectCast(s, e);
    case "unary":
      return selectUnary(s, e);
    case "binary":
      return selectBinary(s, e);
    case "select":
      return graph.pure(machineType(e.type), "select", s.scalar(y), s.scalar(z), s.scalar(x));
    case "load":
      return selectScalarLoad(s, e);
    case "shuffle": {
      const [{ source, lane }, direct] = [sourceOfLane(e, 0), s.lanes.of(e, 0)];
      return direct === e ? fromVector(s, e, (count) => s.piece(source, lane, count)) : s.scalar(direct);
    }
    case "dot":
    case "reduceLanes":
      return fromVector(s, e, (count) => ({ value: s.register(e, padded([0], count)), lane: 0 }));
    default:
      throw compilerBug(`a scalar ${e.kind} reached the wasm back end`);
  }
}
