/** Casts between vectors of integers, to twice or half the width. */

import { rangeOf } from "../../../../ir/analysis/range.ts";
import type { Expr } from "../../../../ir/expr.ts";
import { bitsOf, isSigned, rangeFits } from "../../../../ir/types.ts";
import { asRightShift, withoutClamps } from "../../../vector/idioms/narrowing.ts";
import { withoutSignCasts } from "../../../vector/idioms/operands.ts";
import { hasOpcode } from "../../isa/table.ts";
import type { Value } from "../graph/graph.ts";
import { evenAndOdd, holds, interleaved, type Lanes, laneType, lowAndHigh } from "../lanes.ts";
import type { Selector } from "../selector.ts";

/** A register of a narrow vector, and the half of a widening instruction's result that then has the wanted lanes. */
export interface NarrowSource {
  readonly lanes: Lanes;
  readonly half: number;
}

export function narrowSource(s: Selector, narrow: Expr, wanted: Lanes): NarrowSource {
  const lane = wanted.picks.find((pick) => pick >= 0) as number;
  const lanes = s.layout(narrow).find(({ picks }) => picks.includes(lane)) as Lanes;
  const half = evenAndOdd(lanes).findIndex(({ key }) => key === wanted.key);
  return half < 0 ? { lanes: interleaved(wanted), half: 0 } : { lanes, half };
}

export function selectWidening(s: Selector, e: Expr, wanted: Lanes): Value {
  const { graph } = s;
  const [x] = e.args;
  const [from, to] = [laneType(x.type), laneType(e.type, isSigned(x.type))];
  const [only] = s.layout(x);
  if (lowAndHigh(only)[0].key === wanted.key)
    return graph.half(graph.op(`VV.${to}=vunpack(V.${from})`, s.register(x, only)), 0);
  const { lanes, half } = narrowSource(s, x, wanted);
  return graph.half(graph.op(`VV.${to}=v${isSigned(x.type) ? "s" : "z"}xt(V.${from})`, s.register(x, lanes)), half);
}

/** An instruction that narrows two registers of `value`, with an optional shift count. */
type Narrowing = readonly [opcode: string, value: Expr, count?: number];

/** The ways to narrow `e`, best first. `alternate` says whether the two registers hold even and odd lanes. */
function* narrowings(e: Expr, alternate: boolean): Generator<Narrowing> {
  const x = withoutSignCasts(e.args[0]);
  const [narrow, wide] = [laneType(e.type, true), laneType(x.type, true)];
  const part = (parity: string): string =>
    alternate
      ? `V.${narrow}=vshuff${parity}(V.${narrow},V.${narrow})`
      : `V.${narrow}=vpack${parity}(V.${wide},V.${wide})`;
  if (asRightShift(x)?.count === bitsOf(e.type)) yield [part("o"), x.args[0]];
  if (rangeFits(rangeOf(x), e.type)) {
    const inner = withoutClamps(x, e.type);
    const shift = alternate ? asRightShift(inner) : undefined;
    const form = (name: string, from: string, rest = ")"): string =>
      `V.${laneType(e.type)}=${name}(V.${from},V.${from}${rest}`;
    const from = laneType(inner.type);
    if (shift && shift.count < bitsOf(e.type)) {
      yield [form("vasr", from, `,R)${shift.rounds ? ":rnd" : ""}:sat`), shift.value, shift.count];
    }
    if (inner !== x) yield [alternate ? form("vsat", from) : form("vpack", from, "):sat"), inner];
  }
  yield [part("e"), x];
}

export function selectNarrowing(s: Selector, e: Expr, lanes: Lanes): Value {
  const alternate = holds(s.layout(e.args[0]), evenAndOdd(lanes)[0]);
  const [opcode, value, count] = [...narrowings(e, alternate)].find(([each]) => hasOpcode(each)) as Narrowing;
  const [low, high] = (alternate ? evenAndOdd(lanes) : lowAndHigh(lanes)).map((half) => s.register(value, half));
  return s.graph.op(opcode, high, low, ...(count === undefined ? [] : [s.graph.word(count)]));
}
