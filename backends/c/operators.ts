/** Selects element-wise operators, for scalars and vectors alike. None has undefined behaviour on any operands. */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Binary, Expr, Unary } from "../../ir/expr.ts";
import { bitsOf, isSigned, rangeFits } from "../../ir/types.ts";
import { floatAbs, floatExtreme, floatRounding } from "../vector/expansions/floats.ts";
import * as expand from "../vector/expansions/integers.ts";
import { addDot } from "./byte-dots.ts";
import { resizeLanes } from "./casts.ts";
import { extreme, popcountBytes, squareRoot } from "./primitives.ts";
import { sumPairs } from "./reduce.ts";
import type { Selector } from "./selector.ts";
import { maskType, type Value } from "./values.ts";

const symbols: Readonly<Record<string, string>> = {
  add: "+",
  sub: "-",
  mul: "*",
  div: "/",
  mod: "%",
  and: "&",
  or: "|",
  xor: "^",
  lt: "<",
  le: "<=",
  eq: "==",
  ne: "!=",
};

function popcount(s: Selector, e: Unary): readonly Value[] {
  const { values } = s;
  const bits = bitsOf(e.type);
  if (e.lanes === 1)
    return [values.op(e, `__builtin_popcount${bits === 64 ? "ll" : ""}($0)`, s.scalar(expand.unsigned(e.args[0])))];
  return s.zip(e.args, (part) => {
    let counts = s.prelude.apply(popcountBytes, values.as("u8", part));
    while (bitsOf(counts.type) < bits) counts = sumPairs(s, counts);
    return values.as(part.type, counts);
  });
}

export function selectUnary(s: Selector, e: Unary): readonly Value[] {
  const { values } = s;
  const [x] = e.args;
  if (e.type === "bool" && e.op !== "not") return s.parts(expand.expandBoolean(e));
  switch (e.op) {
    case "not":
      return s.zip([x], (part) => values.op(part, part.type === "bool" ? "!$0" : "~$0", part));
    case "neg":
      return s.zip([x], (part) => values.wrapping("-$0", part));
    case "abs":
      return s.parts(e.type === "f32" ? floatAbs(x) : isSigned(e.type) ? b.max(x, b.unary("neg", x)) : x);
    case "popcount":
      return popcount(s, e);
    case "ctz":
    case "clz":
      return s.parts(expand.expandZeroCount(e));
    case "sqrt":
      return s.zip([x], (part) =>
        e.lanes === 1 ? values.op(e, "BL_SQRT($0)", part) : s.prelude.apply(squareRoot, part),
      );
    case "round":
    case "floor":
    case "ceil":
      return s.parts(floatRounding(e.op, x));
  }
}

/** Two `bool` vectors as masks of one width. */
function masksOf(s: Selector, x: Expr, y: Expr): (readonly Value[])[] {
  const first = s.parts(x);
  return [first, x.lanes === 1 ? s.parts(y) : resizeLanes(s, s.parts(y), y.lanes, first[0].type)];
}

function compare(s: Selector, e: Binary): Value[] {
  const { values } = s;
  return s.zip(e.args, (x, y) => {
    if (e.lanes === 1) return values.op(e, `$0 ${symbols[e.op]} $1`, x, y);
    const mask = { type: maskType(x.type), lanes: x.lanes };
    return values.op(mask, `(${values.typeName(mask)})($0 ${symbols[e.op]} $1)`, x, y);
  });
}

function shift(s: Selector, e: Binary): readonly Value[] {
  const { values } = s;
  const [x, given] = e.args;
  const lastBit = bitsOf(e.type) - 1;
  const count = given.kind === "broadcast" ? given.args[0] : given;
  // No machine that we know shifts narrow lanes by different counts.
  if (count.lanes > 1 && lastBit < 31) return s.parts(expand.expandVariableShift(e));
  const known = b.constantValue(count);
  const counts = s.parts(
    known === undefined ? b.and(count, lastBit) : b.constantLike(count, BigInt(known) & BigInt(lastBit)),
  );
  return s.parts(x).map((part, i) => {
    const by = counts[count.lanes > 1 ? i : 0];
    if (e.op === "shr") return values.binary(">>", part, count.lanes > 1 ? by : values.as(part.type, by));
    return values.wrapping("$0 << $1", part, by);
  });
}

function divide(s: Selector, e: Binary): readonly Value[] {
  const [x, y] = e.args;
  const isPlain = b.constantValue(y) !== undefined && rangeOf(y).min > 0n && !isSigned(e.type);
  const symbol = symbols[e.op];
  if (isPlain) return s.zip(e.args, (dividend, divisor) => s.values.binary(symbol, dividend, divisor));
  if (isSigned(e.type)) return s.parts(e.op === "mod" ? expand.expandRemainder(e) : expand.expandSignedDivision(e));
  // The guard does not trust ranges, since a spare lane holds anything.
  const isZero = b.eq(y, 0);
  const [divisor, kept] = [b.or(y, b.cast(e.type, isZero)), b.sub(b.cast(e.type, isZero), 1)];
  return s.zip([x, divisor, kept], (...operands) => s.values.op(operands[0], `($0 ${symbol} $1) & $2`, ...operands));
}

function integerExtreme(s: Selector, e: Binary): readonly Value[] {
  if (e.lanes === 1 || bitsOf(e.type) === 64) return s.parts(expand.expandExtreme(e));
  return s.zip(e.args, (x, y) => s.prelude.apply(extreme(e.op as "min" | "max", x.type), x, y));
}

function arithmetic(s: Selector, e: Binary): Value[] {
  const { values } = s;
  const symbol = symbols[e.op];
  // Signed arithmetic lets the compiler turn addresses into increments.
  if (e.type === "index" && e.lanes === 1 && rangeFits(rangeOf(e), "i64")) {
    return s.zip(e.args, (x, y) => values.binary(symbol, x, y));
  }
  return s.zip(
    e.args,
    (x, y) => (e.op === "add" && (addDot(s, x, y) ?? addDot(s, y, x))) || values.wrapping(`$0 ${symbol} $1`, x, y),
  );
}

export function selectBinary(s: Selector, e: Binary): readonly Value[] {
  const { values } = s;
  const [x, y] = e.args;
  const isBitwise = e.op === "and" || e.op === "or" || e.op === "xor";
  if (x.type === "bool") {
    if (!isBitwise) return s.parts(expand.expandBoolean(e));
    const [left, right] = masksOf(s, x, y);
    return left.map((part, i) => values.binary(symbols[e.op], part, right[i]));
  }
  if (b.isComparison(e.op)) return compare(s, e);
  if (e.op === "min" || e.op === "max")
    return e.type === "f32" ? s.parts(floatExtreme(e.op, x, y)) : integerExtreme(s, e);
  if (isBitwise || e.type === "f32") return s.zip(e.args, (left, right) => values.binary(symbols[e.op], left, right));
  switch (e.op) {
    case "shl":
    case "shr":
      return shift(s, e);
    case "div":
    case "mod":
      return divide(s, e);
    case "addSaturating":
    case "subSaturating":
      return s.parts(expand.expandSaturating(e));
    case "average":
    case "averageUp":
      return s.parts(expand.expandAverage(e));
    default:
      return arithmetic(s, e);
  }
}

export function selectChoice(s: Selector, e: Expr): readonly Value[] {
  const { values } = s;
  const [condition, whenTrue, whenFalse] = e.args;
  if (e.lanes === 1) return s.zip(e.args, (...operands) => values.op(e, "$0 ? $1 : $2", ...operands));
  if (e.type === "bool") return s.parts(b.or(b.and(condition, whenTrue), b.and(b.not(condition), whenFalse)));
  const type = maskType(e.type);
  const [first, second] = [s.parts(whenTrue), s.parts(whenFalse)];
  return resizeLanes(s, s.parts(condition), e.lanes, type).map((mask, i) => {
    const blend = values.op(
      mask,
      "($0 & $1) | (~$0 & $2)",
      mask,
      values.as(type, first[i]),
      values.as(type, second[i]),
    );
    return values.as(first[i].type, blend);
  });
}
