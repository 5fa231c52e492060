/** Vector conditions, in Q registers. These have a bit for each byte, so a mask serves lanes of one width. */
import * as b from "../../../../ir/build.ts";
import type { Binary, Expr } from "../../../../ir/expr.ts";
import { integerType } from "../../../../ir/types.ts";
import { isLogic } from "../../../vector/expansions/booleans.ts";
import { vectorBytes } from "../../isa/code.ts";
import { type Condition, type Graph, negation } from "../graph/graph.ts";
import { type Lanes, lanesPerRegister, laneType } from "../lanes.ts";
import { whenSet } from "../scalar/predicates.ts";
import type { Selector } from "../selector.ts";

function both(graph: Graph, x: Condition, y: Condition): Condition {
  if (x.negated && y.negated) return negation(whenSet(graph.op("Q=or(Q,Q)", x.value, y.value)));
  if (x.negated) return both(graph, y, x);
  return whenSet(graph.op(y.negated ? "Q=and(Q,!Q)" : "Q=and(Q,Q)", x.value, y.value));
}

function selectLogic(s: Selector, e: Expr, lanes: Lanes): Condition {
  const [x, y] = e.args.map((arg) => s.mask(arg, lanes));
  if (e.kind === "unary") return negation(x);
  if (b.isBinary(e, "and")) return both(s.graph, x, y);
  if (b.isBinary(e, "or")) return negation(both(s.graph, negation(x), negation(y)));
  return { value: s.graph.op("Q=xor(Q,Q)", x.value, y.value), negated: x.negated !== y.negated };
}

function selectComparison(s: Selector, { op, args }: Binary, lanes: Lanes): Condition {
  const [x, y] = args.map((arg) => s.register(arg, lanes));
  const isOrder = op === "lt" || op === "le";
  const type = args[0].type === "f32" ? "sf" : isOrder ? laneType(args[0].type) : laneType(args[0].type, true);
  const opcode = `Q=vcmp.${isOrder ? "gt" : "eq"}(V.${type},V.${type})`;
  return {
    value: op === "lt" ? s.graph.op(opcode, y, x) : s.graph.op(opcode, x, y),
    negated: op === "le" || op === "ne",
  };
}

export function selectMask(s: Selector, e: Expr, lanes: Lanes): Condition {
  if (isLogic(e)) return selectLogic(s, e, lanes);
  if (e.kind === "binary" && !s.legality.inScalars(e) && lanesPerRegister(e.args[0].type) === lanes.picks.length) {
    return selectComparison(s, e, lanes);
  }
  const asIntegers = b.cast(integerType(false, (8 * vectorBytes) / lanes.picks.length), e);
  return selectComparison(s, b.ne(asIntegers, 0) as Binary, lanes);
}
