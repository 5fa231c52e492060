/** Selects vector integer multiplication. */

import { beforeWidening, rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Binary, Expr } from "../../../ir/expr.ts";
import { bitsOf, integerType } from "../../../ir/types.ts";
import { factorsOf, operandsFor } from "../../vector/idioms/operands.ts";
import type { Graph, Value } from "../graph/graph.ts";
import { integerShape, repeated, shapeOf, shiftLanes, signSuffix, vectorAnd } from "../graph/values.ts";
import { enclosing, type Lanes } from "./lanes.ts";
import type { Selector } from "./selector.ts";
import { shiftByConstant } from "./shifts.ts";

export function multiplyLanes(graph: Graph, bits: number, x: Value, y: Value): Value {
  if (bits > 8) return graph.vector(`${integerShape(bits)}.mul`, x, y);
  const even = vectorAnd(graph, graph.vector("i16x8.mul", x, y), repeated(graph, 16, 0x00ff));
  const oddFactor = vectorAnd(graph, y, repeated(graph, 16, 0xff00));
  return graph.vector("v128.or", even, graph.vector("i16x8.mul", shiftLanes(graph, 16, "shr_u", x, 8), oddFactor));
}

function selectWideningProduct(s: Selector, e: Binary, lanes: Lanes): Value | undefined {
  const bits = bitsOf(e.type);
  // For bytes, engines extend both operands anyway, which is wasted on one that could be loaded or hoisted wide.
  const widensFreely = (arg: Expr): boolean => ["load", "broadcast", "constants"].includes(beforeWidening(arg).kind);
  if (bits === 8 || (bits === 16 && e.args.some(widensFreely))) return undefined;
  for (const half of [integerType(true, bits / 2), integerType(false, bits / 2)]) {
    const [[x, y] = []] = operandsFor(e.args, [half, half]);
    if (!x || !y) continue;
    const narrow = enclosing(lanes, 2 * lanes.length, e.lanes);
    const op = `${shapeOf(e.type)}.extmul_${narrow.part ? "high" : "low"}_${shapeOf(half)}_${signSuffix(half)}`;
    return s.graph.vector(op, s.register(x, narrow.lanes), s.register(y, narrow.lanes));
  }
  return undefined;
}

export function selectProduct(s: Selector, e: Binary, lanes: Lanes): Value {
  const [x, y] = factorsOf(e);
  const bits = bitsOf(e.type);
  const factor = BigInt(b.constantValue(y) ?? 0);
  if (factor > 0n && (factor & (factor - 1n)) === 0n) {
    return shiftByConstant(s.graph, bits, "shl", s.register(x, lanes), factor.toString(2).length - 1);
  }
  // Bytes have no multiply, but where no product carries into its neighbour, that of 16 bits serves.
  const { min, max } = rangeOf(x);
  if (bits === 8 && factor > 0n && min >= 0n && max * factor < 256n) {
    return s.graph.vector("i16x8.mul", s.register(x, lanes), repeated(s.graph, 16, factor));
  }
  return selectWideningProduct(s, e, lanes) ?? multiplyLanes(s.graph, bits, s.register(x, lanes), s.register(y, lanes));
}
