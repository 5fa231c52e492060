/** Scalar conditions, in P registers. */
import * as b from "../../../../ir/build.ts";
import type { Binary, Expr } from "../../../../ir/expr.ts";
import { isSigned } from "../../../../ir/types.ts";
import { type Condition, type Graph, knownWord, negation, type Value } from "../graph/graph.ts";
import type { Selector } from "../selector.ts";

export const whenSet = (value: Value): Condition => ({ value, negated: false });

/** `name` is that of a `cmp` instruction. */
export function compare(graph: Graph, name: "eq" | "gt" | "gtu", x: Value, y: Value): Condition {
  const [left, right] = [knownWord(x), knownWord(y)];
  if (right !== undefined) return whenSet(graph.op(`P=cmp.${name}(R,#)`, x, name === "gtu" ? right >>> 0 : right));
  if (left !== undefined && left > 0 && name !== "eq") return negation(compare(graph, name, y, graph.word(left - 1)));
  return whenSet(graph.op(`P=cmp.${name}(${x.class},${x.class})`, x, y));
}

function selectComparison(s: Selector, { op, args }: Binary): Condition {
  const { graph } = s;
  const [x, y] = args.map(s.scalar);
  const { type } = args[0];
  if (op === "eq" || op === "ne") {
    const equal = type === "f32" ? whenSet(graph.op("P=sfcmp.eq(R,R)", x, y)) : compare(graph, "eq", x, y);
    return op === "eq" ? equal : negation(equal);
  }
  if (type === "f32") return whenSet(graph.op(`P=sfcmp.${op === "lt" ? "gt" : "ge"}(R,R)`, y, x));
  const greater = isSigned(type) ? "gt" : "gtu";
  return op === "lt" ? compare(graph, greater, y, x) : negation(compare(graph, greater, x, y));
}

export function selectCondition(s: Selector, e: Expr): Condition {
  if (e.kind === "binary" && b.isComparison(e.op)) return selectComparison(s, e);
  if (e.kind === "unary" && e.op === "not" && e.args[0].kind !== "unary") return negation(s.condition(e.args[0]));
  return negation(compare(s.graph, "eq", s.scalar(e), s.graph.word(0)));
}

export function choose(graph: Graph, { value, negated }: Condition, whenTrue: Value, whenFalse: Value): Value {
  const sides = negated ? [whenFalse, whenTrue] : [whenTrue, whenFalse];
  if (whenTrue.class === "RR") return graph.op("RR=vmux(P,RR,RR)", value, ...sides);
  const inputs = sides.map((side) =>
    Math.abs(knownWord(side) ?? Infinity) < 128 ? (knownWord(side) as number) : side,
  );
  return graph.op(`R=mux(P,${inputs.map((input) => (typeof input === "number" ? "#" : "R"))})`, value, ...inputs);
}
