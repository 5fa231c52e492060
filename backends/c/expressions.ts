/** Selects any legal expression, by its kind. */

import { compilerBug } from "../../ir/errors.ts";
import type { Expr, Shuffle } from "../../ir/expr.ts";
import { sourceOfLane } from "../vector/lanes.ts";
import { selectBitcast, selectCast } from "./casts.ts";
import { selectGather } from "./gather.ts";
import { selectLoad } from "./memory.ts";
import { selectBinary, selectChoice, selectUnary } from "./operators.ts";
import { composeParts, inParts, pieceOf } from "./permute.ts";
import type { Selector } from "./selector.ts";
import { selectDot } from "./sums.ts";
import type { Value } from "./values.ts";

function shuffled(s: Selector, e: Shuffle): Value[] {
  return composeParts(s.values, e.type, e.lanes, (position) => {
    const { source, lane } = sourceOfLane(e, position);
    return pieceOf(s.parts(source), lane);
  });
}

export function selectExpression(s: Selector, e: Expr): readonly Value[] {
  const { values } = s;
  switch (e.kind) {
    case "constant":
      return [values.constant(e, [e.value])];
    case "constants": {
      const laneValue = (lane: number): number | bigint =>
        e.type === "index" ? Number(e.values[lane]) | 0 : e.values[lane];
      return inParts(values, e.type, e.lanes, (shape, lanes) => values.constant(shape, lanes.map(laneValue)));
    }
    case "variable":
      return [s.around.variable(e)];
    case "broadcast":
      return inParts(values, e.type, e.lanes, (shape) => values.splat(shape, s.scalar(e.args[0])));
    case "shuffle":
      return shuffled(s, e);
    case "cast":
      return selectCast(s, e);
    case "bitcast":
      return selectBitcast(s, e);
    case "unary":
      return selectUnary(s, e);
    case "binary":
      return selectBinary(s, e);
    case "select":
      return selectChoice(s, e);
    case "load":
      return selectLoad(s, e);
    case "gather":
      return selectGather(s, e);
    case "dot":
      return selectDot(s, e);
    default:
      throw compilerBug(`a ${e.kind} reached the C back end`);
  }
}
