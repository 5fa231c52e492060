/** Casts between vectors of integers, to twice or half the width. */

import { cannotWrap, rangeOf } from "../../../../ir/analysis/range.ts";
import * as b from "../../../../ir/build.ts";
import type { Expr } from "../../../../ir/expr.ts";
import { bitsOf, isSigned, rangeFits, rangeOfType, type Type } from "../../../../ir/types.ts";
import { hasOpcode } from "../../isa/table.ts";
import type { Value } from "../graph/graph.ts";
import { evenAndOdd, holds, interleaved, type Lanes, laneType, lowAndHigh } from "../lanes.ts";
import { bare } from "../legal/products.ts";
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

/** The value under a clamp to the range of `type`, or `e` itself if it lies in that range. */
function unclamped(e: Expr, type: Type): Expr | undefined {
  if (!rangeFits(rangeOf(e), type)) return undefined;
  const ends = rangeOfType(type);
  const strip = (x: Expr): Expr => {
    const end = x.kind === "binary" && (x.op === "min" ? ends.max : x.op === "max" && ends.min);
    return end !== false && b.constantValue(x.args[1]) === Number(end) ? strip(x.args[0]) : x;
  };
  return strip(e);
}

/** `e` as a value shifted right by a constant, and whether half was added first. */
function asShift(e: Expr): { readonly value: Expr; readonly count: number; readonly rounds: boolean } | undefined {
  const count = b.isBinary(e, "shr") ? b.constantValue(e.args[1]) : undefined;
  if (count === undefined || count < 1) return undefined;
  const [value] = e.args;
  const rounds =
    b.isBinary(value, "add") && cannotWrap(value) && b.constantValue(value.args[1]) === 2 ** (Number(count) - 1);
  return { value: rounds ? value.args[0] : value, count: Number(count), rounds };
}

/** An instruction that narrows two registers of `value`, with an optional shift count. */
type Narrowing = readonly [opcode: string, value: Expr, count?: number];

/** The ways to narrow `e`, best first. `alternate` says whether the two registers hold even and odd lanes. */
function* narrowings(e: Expr, alternate: boolean): Generator<Narrowing> {
  const x = bare(e.args[0]);
  const [narrow, wide] = [laneType(e.type, true), laneType(x.type, true)];
  const part = (parity: string): string =>
    alternate
      ? `V.${narrow}=vshuff${parity}(V.${narrow},V.${narrow})`
      : `V.${narrow}=vpack${parity}(V.${wide},V.${wide})`;
  if (asShift(x)?.count === bitsOf(e.type)) yield [part("o"), x.args[0]];
  const inner = unclamped(x, e.type);
  if (inner) {
    const shift = alternate ? asShift(inner) : undefined;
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
