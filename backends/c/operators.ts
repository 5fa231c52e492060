/** Selects element-wise operators, for scalars and vectors alike. None has undefined behaviour on any operands. */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import type { Binary, Expr, Unary } from "../../ir/expr.ts";
import { bitsOf, rangeFits } from "../../ir/types.ts";
import { isLogic } from "../vector/expansions/booleans.ts";
import { resizeLanes } from "./casts.ts";
import { averageUp, extreme, saturating, squareRoot } from "./primitives.ts";
import type { Selector } from "./selector.ts";
import { addStaged, selectPopcount } from "./sums.ts";
import { maskType, type Value } from "./values.ts";

const symbols: Readonly<Record<string, string>> = {
  add: "+",
  sub: "-",
  mul: "*",
  div: "/",
  and: "&",
  or: "|",
  xor: "^",
  lt: "<",
  le: "<=",
  eq: "==",
  ne: "!=",
};

export function selectUnary(s: Selector, e: Unary): readonly Value[] {
  const { values } = s;
  if (e.op === "popcount") return selectPopcount(s, e);
  return s.zip(e.args, (part) => {
    if (e.op === "not") return values.op(part, part.type === "bool" ? "!$0" : "~$0", part);
    if (e.op === "neg") return values.wrapping("-$0", part);
    return e.lanes === 1 ? values.op(e, "BL_SQRT($0)", part) : s.apply(squareRoot, part);
  });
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

function divide(s: Selector, { type, args }: Binary): readonly Value[] {
  const [x, y] = args;
  if (Number(b.constantValue(y)) > 0)
    return s.zip(args, (dividend, divisor) => s.values.binary("/", dividend, divisor));
  // The guard does not trust ranges, since a spare lane holds anything.
  const isZero = b.cast(type, b.eq(y, 0));
  return s.zip([x, b.or(y, isZero), b.sub(isZero, 1)], (...parts) => s.values.op(parts[0], "($0 / $1) & $2", ...parts));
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
    (x, y) =>
      (e.op === "add" && (addStaged(s, x, y) ?? addStaged(s, y, x))) || values.wrapping(`$0 ${symbol} $1`, x, y),
  );
}

export function selectBinary(s: Selector, e: Binary): readonly Value[] {
  const { values } = s;
  const [x, y] = e.args;
  const { op } = e;
  if (x.type === "bool") {
    const [left, right] = masksOf(s, x, y);
    return left.map((part, i) => values.binary(symbols[op], part, right[i]));
  }
  if (b.isComparison(op)) return compare(s, e);
  if (op === "min" || op === "max") return s.zip(e.args, (p, q) => s.apply(extreme(op, p.type), p, q));
  if (op === "averageUp") return s.zip(e.args, (p, q) => s.apply(averageUp(p.type), p, q));
  if (op === "addSaturating" || op === "subSaturating")
    return s.zip(e.args, (p, q) => s.apply(saturating(op === "addSaturating" ? "add" : "sub", p.type), p, q));
  if (isLogic(e) || e.type === "f32") return s.zip(e.args, (left, right) => values.binary(symbols[op], left, right));
  return op === "shl" || op === "shr" ? shift(s, e) : op === "div" ? divide(s, e) : arithmetic(s, e);
}

export function selectChoice(s: Selector, e: Expr): readonly Value[] {
  const { values } = s;
  const [condition, whenTrue, whenFalse] = e.args;
  if (e.lanes === 1) return s.zip(e.args, (...operands) => values.op(e, "$0 ? $1 : $2", ...operands));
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
