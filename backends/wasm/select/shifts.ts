/** Selects vector shifts. Wasm has only one count for all lanes, and V8 shifts bytes slowly. */

import { rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Binary, Expr } from "../../../ir/expr.ts";
import { bitsOf } from "../../../ir/types.ts";
import { isUsed } from "../../vector/lanes.ts";
import type { Graph, Value } from "../graph/graph.ts";
import { i32, integerShape, repeated, shiftLanes, vectorAnd, vectorConstant } from "../graph/values.ts";
import type { Lanes } from "./lanes.ts";
import { splat } from "./permute.ts";
import type { Selector } from "./selector.ts";

type Shift = "shl" | "shr_s" | "shr_u";

/** Restores the sign of bytes that were shifted right without it. `signs` has the bit where it now stands. */
const signExtended = (graph: Graph, bytes: Value, signs: Value): Value =>
  graph.vector("i8x16.sub", graph.vector("v128.xor", bytes, signs), signs);

export function shiftByConstant(graph: Graph, bits: number, op: Shift, value: Value, count: number): Value {
  if (bits > 8 || count === 0) return shiftLanes(graph, bits, op, value, count);
  if (op === "shl" && count === 1) return graph.vector("i8x16.add", value, value);
  if (op === "shr_s") {
    return signExtended(graph, shiftByConstant(graph, 8, "shr_u", value, count), repeated(graph, 8, 0x80 >> count));
  }
  const kept = op === "shl" ? 0xff << count : 0xff >> count;
  return vectorAnd(graph, shiftLanes(graph, 16, op, value, count), repeated(graph, 8, kept));
}

function shiftByScalar(graph: Graph, bits: number, op: Shift, value: Value, count: Value): Value {
  if (bits > 8) return graph.vector(`${integerShape(bits)}.${op}`, value, count);
  const places = graph.pure("i32", "i32.and", count, i32(graph, 7));
  const logical = op === "shl" ? op : "shr_u";
  const shifted = (byte: number): Value =>
    splat(graph, graph.pure("i32", `i32.${logical}`, i32(graph, byte), places), 16);
  const bytes = vectorAnd(graph, graph.vector(`i16x8.${logical}`, value, places), shifted(0xff));
  return op === "shr_s" ? signExtended(graph, bytes, shifted(0x80)) : bytes;
}

/** The count for each lane of a register, if they are constants. An unused lane copies a used one. */
function constantCounts(count: Expr, lanes: Lanes): number[] | undefined {
  const uniform = b.constantValue(count);
  if (count.kind !== "constants" && uniform === undefined) return undefined;
  const at = (lane: number): bigint => BigInt(count.kind === "constants" ? count.values[lane] : (uniform ?? 0));
  const spare = lanes.find(isUsed) ?? 0;
  return lanes.map((lane) => Number(at(isUsed(lane) ? lane : spare) & BigInt(bitsOf(count.type) - 1)));
}

export function selectShift(s: Selector, e: Binary, lanes: Lanes): Value {
  const { graph } = s;
  const [x, count] = e.args;
  const bits = bitsOf(e.type);
  const op = e.op === "shl" ? "shl" : rangeOf(x).min < 0n ? "shr_s" : "shr_u";
  const counts = constantCounts(count, lanes);
  if (!counts) return shiftByScalar(graph, bits, op, s.register(x, lanes), s.scalar(b.cast("i32", count.args[0])));
  const value = s.register(x, lanes);
  const distinct = [...new Set(counts)];
  if (distinct.length > 1 && op === "shl" && (bits === 16 || bits === 32)) {
    const factors = counts.map((each) => 2 ** each);
    return graph.vector(`${integerShape(bits)}.mul`, value, vectorConstant(graph, factors));
  }
  const shiftedWhere = (places: number): Value => {
    const mask = counts.map((each) => (each === places ? -1 : 0));
    return vectorAnd(graph, shiftByConstant(graph, bits, op, value, places), vectorConstant(graph, mask));
  };
  return distinct.map(shiftedWhere).reduce((all, part) => graph.vector("v128.or", all, part));
}

/** `(x >> counts) & 1` with a constant count for each lane, as unpacking bits needs: it tests each bit in place. */
export function selectBitTest(s: Selector, e: Binary, lanes: Lanes): Value | undefined {
  const [shifted, mask] = e.args;
  const bits = bitsOf(e.type);
  if (!b.isBinary(shifted, "shr") || b.constantValue(mask) !== 1 || bits === 64) return undefined;
  const counts = constantCounts(shifted.args[1], lanes);
  if (!counts || new Set(counts).size === 1) return undefined;
  const tested = counts.map((each) => 2 ** each);
  const isolated = vectorAnd(s.graph, s.register(shifted.args[0], lanes), vectorConstant(s.graph, tested));
  return s.graph.vector(`${integerShape(bits)}.min_u`, isolated, repeated(s.graph, bits, 1));
}
