import type { CombineOp } from "../../../ir/expr.ts";
import { bitsOf, isSigned, type Type } from "../../../ir/types.ts";
import type { Value } from "../graph/graph.ts";
import { repeated, shapeOf, signSuffix, vectorAnd } from "../graph/values.ts";
import { multiplyLanes } from "./multiply.ts";
import type { Selector } from "./selector.ts";
import { addIntegers } from "./widen.ts";

const onMasks = { add: "xor", mul: "and", min: "and", max: "or", and: "and", or: "or", xor: "xor" } as const;

/** An associative operator on two registers. */
export function combine(s: Selector, op: CombineOp, type: Type, x: Value, y: Value): Value {
  const { graph } = s;
  const bits = bitsOf(type);
  if (op === "and") return vectorAnd(graph, x, y);
  if (type === "bool" || op === "or" || op === "xor") return graph.vector(`v128.${onMasks[op]}`, x, y);
  if (type === "f32") return graph.vector(`f32x4.${op}`, x, y);
  if (op === "add") return addIntegers(s, bits, x, y);
  if (op === "mul") return multiplyLanes(graph, bits, x, y);
  if (bits < 64) return graph.vector(`${shapeOf(type)}.${op}_${signSuffix(type)}`, x, y);
  const signed = (value: Value): Value =>
    isSigned(type) ? value : graph.vector("v128.xor", value, repeated(graph, 64, 1n << 63n));
  const firstWins = graph.vector(op === "min" ? "i64x2.lt_s" : "i64x2.gt_s", signed(x), signed(y));
  return graph.vector("v128.bitselect", x, y, firstWins);
}
