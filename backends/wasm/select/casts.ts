/** Selects vector casts. */

import { beforeWidening, cannotWrap, rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import type { Binary, Expr } from "../../../ir/expr.ts";
import { chunksOf } from "../../../ir/lists.ts";
import { bitsOf, integerType, isInteger, isSigned, rangeFits, rangeOfType, type Type } from "../../../ir/types.ts";
import { withoutClamps } from "../../vector/idioms/narrowing.ts";
import { narrowed } from "../../vector/idioms/operands.ts";
import { isUsed } from "../../vector/lanes.ts";
import type { Value } from "../graph/graph.ts";
import { integerShape, repeated, shiftLanes, signSuffix, vectorAnd } from "../graph/values.ts";
import { enclosing, type Lanes, naturalLanes, startOf } from "./lanes.ts";
import { selectExtendingLoad } from "./loads.ts";
import { unzip, zip } from "./permute.ts";
import type { Selector } from "./selector.ts";
import { selectByLane } from "./shuffles.ts";
import { widen } from "./widen.ts";

/** Every second, fourth or eighth lane widens where it stands, by shifts and masks. */
function widenInPlace(s: Selector, source: Expr, lanes: Lanes): Value | undefined {
  const [from, to] = [bitsOf(source.type), 128 / lanes.length];
  const ratio = to / from;
  const start = startOf(lanes, (i) => i * ratio);
  if (start === undefined || start % (128 / from) >= ratio || lanes.filter(isUsed).length < 2) return undefined;
  const below = (start % ratio) * from;
  const whole = s.register(source, naturalLanes(start, 128 / from, source.lanes));
  if (rangeOf(source).min < 0n) {
    return shiftLanes(s.graph, to, "shr_s", shiftLanes(s.graph, to, "shl", whole, to - from - below), to - from);
  }
  const lowered = shiftLanes(s.graph, to, "shr_u", whole, below);
  return below + from === to ? lowered : vectorAnd(s.graph, lowered, repeated(s.graph, to, 2 ** from - 1));
}

/** Narrowing and widening back again only extends the sign of each lane's low part, which needs no shuffle. */
function extendedLowPart(s: Selector, e: Expr, lanes: Lanes): Value | undefined {
  const [narrow] = e.args;
  const [origin] = narrow.args;
  if (narrow.kind !== "cast" || !isInteger(origin.type) || bitsOf(origin.type) !== bitsOf(e.type)) return undefined;
  const [bits, kept] = [bitsOf(e.type), bitsOf(narrow.type)];
  const whole = s.register(origin, lanes);
  if (cannotWrap(narrow)) return whole;
  if (!isSigned(narrow.type)) return vectorAnd(s.graph, whole, repeated(s.graph, bits, 2 ** kept - 1));
  return shiftLanes(s.graph, bits, "shr_s", shiftLanes(s.graph, bits, "shl", whole, bits - kept), bits - kept);
}

function selectWidening(s: Selector, e: Expr, lanes: Lanes): Value {
  const [source] = e.args;
  const half = integerType(isSigned(source.type), bitsOf(e.type) / 2);
  const extended = (): Value => {
    const loaded = bitsOf(source.type) === bitsOf(half) && selectExtendingLoad(s, source, lanes);
    if (loaded) return loaded;
    const narrow = enclosing(lanes, 2 * lanes.length, e.lanes);
    const operand = s.register(b.cast(half, source), narrow.lanes);
    const range = source.type === "index" ? rangeOfType(half) : rangeOf(source);
    return widen(s, narrow.part ? "extend_high" : "extend_low", half, operand, range);
  };
  return extendedLowPart(s, e, lanes) ?? widenInPlace(s, source, lanes) ?? extended();
}

/** `(high << half) | low` of values that are half as wide, or the shift alone, interleaves the two. */
export function selectJoinedHalves(s: Selector, e: Binary, lanes: Lanes): Value | undefined {
  if (bitsOf(e.type) === 8 || (e.op !== "or" && e.op !== "shl")) return undefined;
  const half = integerType(false, bitsOf(e.type) / 2);
  const isRaised = (arg: Expr): boolean =>
    b.isBinary(arg, "shl") && Number(b.constantValue(arg.args[1])) === bitsOf(half);
  const [raised, rest] =
    e.op === "shl" ? [e, b.constantLike(e, 0)] : isRaised(e.args[0]) ? e.args : e.args.toReversed();
  const [low, high] = isRaised(raised) ? [rest, raised.args[0]].map((part) => narrowed(part, half)) : [];
  if (!low || !high) return undefined;
  const narrow = enclosing(lanes, 2 * lanes.length, e.lanes);
  return zip(s.graph, 2 * lanes.length, narrow.part, s.register(low, narrow.lanes), s.register(high, narrow.lanes));
}

/** Packs signed lanes into `type`, saturating. */
function packed(s: Selector, source: Expr, type: Type, lanes: Lanes): Value {
  const bits = bitsOf(type);
  if (bits === bitsOf(source.type)) return s.register(source, lanes);
  const halves = chunksOf(lanes, lanes.length / 2).map((half) => packed(s, source, integerType(true, 2 * bits), half));
  return s.graph.vector(`${integerShape(bits)}.narrow_${integerShape(2 * bits)}_${signSuffix(type)}`, ...halves);
}

function selectNarrowing(s: Selector, e: Expr, lanes: Lanes): Value {
  const [source] = e.args;
  const bits = bitsOf(e.type);
  const origin = beforeWidening(source);
  if (bitsOf(origin.type) < bitsOf(source.type)) return s.register(b.cast(e.type, origin), lanes);
  if (bitsOf(source.type) === 64) {
    if (bits < 32) return s.register(b.cast(e.type, b.cast("i32", source)), lanes);
    const [low, high] = chunksOf(lanes, 2).map((half) => s.register(source, half));
    return unzip(s.graph, 4, 0, low, high);
  }
  const holding = [false, true].map((signed) => integerType(signed, bits)).find((to) => rangeFits(rangeOf(source), to));
  const packsAsSigned = (inner: Expr): boolean => rangeFits(rangeOf(inner), integerType(true, bitsOf(source.type)));
  if (holding) return packed(s, withoutClamps(source, holding, packsAsSigned), holding, lanes);
  return packed(s, b.and(source, 2 ** bits - 1), integerType(false, bits), lanes);
}

function selectFloatConversion(s: Selector, e: Expr, lanes: Lanes): Value {
  const [source] = e.args;
  const convert = (op: string, operand: Expr): Value => s.graph.vector(op, s.register(operand, lanes));
  if (e.type === "f32") {
    const fits = source.type === "index" || rangeFits(rangeOf(source), "i32");
    if (fits) return convert("f32x4.convert_i32x4_s", b.cast("i32", source));
    if (source.type === "u32") return convert("f32x4.convert_i32x4_u", source);
  } else if (bitsOf(e.type) === 32) return convert(`i32x4.trunc_sat_f32x4_${signSuffix(e.type)}`, source);
  return selectByLane(s, e, lanes, `wasm has no vector cast from ${source.type} to ${e.type}`);
}

export function selectCast(s: Selector, e: Expr, lanes: Lanes): Value {
  const [source] = e.args;
  if (source.type === "bool") return s.register(b.select(source, b.constantLike(e, 1), b.constantLike(e, 0)), lanes);
  if (e.kind === "bitcast") return s.register(source, lanes);
  if (e.type === "f32" || source.type === "f32") return selectFloatConversion(s, e, lanes);
  if (bitsOf(e.type) === bitsOf(source.type)) return s.register(source, lanes);
  return (bitsOf(e.type) > bitsOf(source.type) ? selectWidening : selectNarrowing)(s, e, lanes);
}
