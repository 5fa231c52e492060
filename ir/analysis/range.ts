/** Constant bounds on integer values, by interval arithmetic. One analysis serves bounds, tables and narrowing. */

import { constant, constantValue, domainsOf, isBinary, withArgs } from "../build.ts";
import type { BinaryOp, Expr, FuncDef, Reduce, Unary } from "../expr.ts";
import { limits } from "../limits.ts";
import { consecutive } from "../lists.ts";
import { memoised, permanentMemo, substitute } from "../traverse.ts";
import { bitsOf, isFloat, isInteger, type Range, rangeFits, rangeOfType, type Type } from "../types.ts";
import { ordersOf } from "./conditions.ts";
import { euclideanDiv, foldBinary, foldCast } from "./fold.ts";

const smaller = (a: bigint, b: bigint): bigint => (a < b ? a : b);
const larger = (a: bigint, b: bigint): bigint => (a > b ? a : b);
const least = (values: readonly bigint[]): bigint => values.reduce(smaller);
const greatest = (values: readonly bigint[]): bigint => values.reduce(larger);
const spanning = (values: readonly bigint[]): Range => ({ min: least(values), max: greatest(values) });

export function hull(ranges: readonly Range[]): Range {
  let [min, max] = [ranges[0].min, ranges[0].min];
  for (const range of ranges) {
    min = smaller(min, smaller(range.min, range.max));
    max = larger(max, larger(range.min, range.max));
  }
  return { min, max };
}

const corners = (a: Range, b: Range, op: (x: bigint, y: bigint) => bigint): Range =>
  spanning([op(a.min, b.min), op(a.min, b.max), op(a.max, b.min), op(a.max, b.max)]);

const magnitude = ({ min, max }: Range): bigint => greatest([-min, max]);
const allOnesCovering = (value: bigint): bigint => (value <= 0n ? 0n : (1n << BigInt(value.toString(2).length)) - 1n);

const clampedTo = (bounds: Range, range: Range): Range => {
  const clamp = (value: bigint): bigint => least([greatest([value, bounds.min]), bounds.max]);
  return { min: clamp(range.min), max: clamp(range.max) };
};

/** For ranges that hold one value. Where they have nothing in common there is no such value, and `a` will do. */
function overlap(a: Range, b: Range): Range {
  const both = { min: greatest([a.min, b.min]), max: least([a.max, b.max]) };
  return both.min <= both.max ? both : a;
}

/** For a positive divisor. */
function ofRemainder(a: Range, divisor: bigint): Range {
  const start = euclideanDiv(a.min, divisor) * divisor;
  return a.max < start + divisor ? { min: a.min - start, max: a.max - start } : { min: 0n, max: divisor - 1n };
}

function ofBitwise(op: BinaryOp, a: Range, b: Range): Range {
  if (op === "and" && b.min === b.max) {
    const mask = b.min;
    if (mask === allOnesCovering(mask)) return ofRemainder(a, mask + 1n);
    const keepsHighBits = (mask | ((mask & -mask) - 1n)) === (mask < 0n ? -1n : allOnesCovering(mask));
    if (keepsHighBits && (mask < 0n || (a.min >= 0n && a.max <= allOnesCovering(mask))))
      return { min: a.min & mask, max: a.max & mask };
  }
  const positive = [a, b].filter((range) => range.min >= 0n);
  if (op === "and" && positive.length > 0) return { min: 0n, max: least(positive.map((range) => range.max)) };
  const ones = allOnesCovering(greatest([a.max, b.max, ~a.min, ~b.min]));
  if (positive.length < 2) return { min: ~ones, max: ones };
  return { min: op === "or" ? greatest([a.min, b.min]) : 0n, max: least([ones, a.max + b.max]) };
}

function ofQuotient(a: Range, b: Range): Range {
  const parts: Range[] = [];
  if (b.max > 0n) parts.push(corners(a, { min: greatest([b.min, 1n]), max: b.max }, euclideanDiv));
  if (b.min < 0n) parts.push(corners(a, { min: b.min, max: least([b.max, -1n]) }, euclideanDiv));
  if (b.min <= 0n && b.max >= 0n) parts.push({ min: 0n, max: 0n });
  return hull(parts);
}

const truth = (always: boolean, never: boolean): Range => ({ min: always ? 1n : 0n, max: never ? 0n : 1n });

/** Bounds on the operator's result before it wraps. */
function ofBinary(op: BinaryOp, type: Type, a: Range, b: Range): Range {
  const lastBit = BigInt(bitsOf(type) - 1);
  const count = (): Range => {
    if (b.min === b.max) return { min: b.min & lastBit, max: b.min & lastBit };
    return b.min >= 0n && b.max <= lastBit ? b : { min: 0n, max: lastBit };
  };
  switch (op) {
    case "add":
      return { min: a.min + b.min, max: a.max + b.max };
    case "sub":
      return { min: a.min - b.max, max: a.max - b.min };
    case "mul":
      return corners(a, b, (x, y) => x * y);
    case "div":
      return ofQuotient(a, b);
    case "mod": {
      if (b.min === b.max && b.min > 0n) return ofRemainder(a, b.min);
      const below = greatest([magnitude(b) - 1n, 0n]);
      return { min: 0n, max: a.min >= 0n ? least([a.max, below]) : below };
    }
    case "min":
      return { min: least([a.min, b.min]), max: least([a.max, b.max]) };
    case "max":
      return { min: greatest([a.min, b.min]), max: greatest([a.max, b.max]) };
    case "and":
    case "or":
    case "xor":
      return ofBitwise(op, a, b);
    case "shl":
      return corners(a, count(), (x, y) => x << y);
    case "shr":
      return corners(a, count(), (x, y) => x >> y);
    case "addSaturating":
      return clampedTo(rangeOfType(type), ofBinary("add", type, a, b));
    case "subSaturating":
      return clampedTo(rangeOfType(type), ofBinary("sub", type, a, b));
    case "average":
      return corners(a, b, (x, y) => (x + y) >> 1n);
    case "averageUp":
      return corners(a, b, (x, y) => (x + y + 1n) >> 1n);
    case "lt":
      return truth(a.max < b.min, a.min >= b.max);
    case "le":
      return truth(a.max <= b.min, a.min > b.max);
    case "eq":
      return truth(false, a.max < b.min || b.max < a.min);
    case "ne":
      return truth(a.max < b.min || b.max < a.min, false);
  }
}

function ofUnary(e: Unary, a = rangeOf(e.args[0])): Range {
  const whole = rangeOfType(e.type);
  switch (e.op) {
    case "neg":
      return { min: -a.max, max: -a.min };
    case "not":
      return { min: whole.min + whole.max - a.max, max: whole.min + whole.max - a.min };
    case "abs":
      return { min: greatest([a.min, -a.max, 0n]), max: magnitude(a) };
    case "popcount":
      return { min: 0n, max: BigInt(a.min >= 0n ? a.max.toString(2).length : bitsOf(e.type)) };
    default:
      return { min: 0n, max: BigInt(bitsOf(e.type)) };
  }
}

/** Looks through the integer casts that keep a value and do not narrow it. */
export function beforeWidening(e: Expr): Expr {
  const [source] = e.args;
  const widens =
    e.kind === "cast" && isInteger(e.type) && isInteger(source.type) && bitsOf(source.type) <= bitsOf(e.type);
  return widens && cannotWrap(e) ? beforeWidening(source) : e;
}

/** Whether `e` is `max(a, b) - min(a, b)`, which intervals alone would let be negative. */
function isDistance(e: Expr): boolean {
  if (!isBinary(e, "sub")) return false;
  const [high, low] = e.args.map(beforeWidening);
  return isBinary(high, "max") && isBinary(low, "min") && high.args.every((arg) => low.args.includes(arg));
}

/** Bounds that hold where some conditions do. */
type Assumed = ReadonlyMap<Expr, Range>;

/** How many operators deep the sides of a select are bounded again under its condition. */
const deepestAssumption = 4;

function assumeRange(e: Expr, range: Range, assumed: Map<Expr, Range>): void {
  const known = overlap(assumed.get(e) ?? rangeOf(e), range);
  assumed.set(e, known);
  const [source] = e.args;
  if (e.kind !== "cast" || !isInteger(source.type) || source.type === "index") return;
  // One unsigned comparison tests both ends of a signed value.
  const keepsValue = cannotWrap(e) || (bitsOf(source.type) <= bitsOf(e.type) && rangeFits(known, source.type));
  if (keepsValue) assumeRange(source, known, assumed);
}

function rangeAssuming(e: Expr, assumed: Assumed, depth: number): Range {
  const known = assumed.get(e) ?? rangeOf(e);
  if (depth === 0 || assumed.size === 0 || e.type === "index" || !e.args.every((arg) => !isFloat(arg.type)))
    return known;
  const of = (i: number): Range => rangeAssuming(e.args[i], assumed, depth - 1);
  let found = known;
  if (e.kind === "select") found = ofSelect(e, assumed, depth - 1);
  else if (e.kind === "binary") found = ofBinary(e.op, e.args[0].type, of(0), of(1));
  else if (e.kind === "unary") found = ofUnary(e, of(0));
  else if (e.kind === "cast" && e.type !== "bool") found = of(0);
  return rangeFits(found, e.type) ? overlap(known, found) : known;
}

/** Each side counts only with the values that it has when it is chosen. */
function ofSelect({ args: [condition, ...sides] }: Expr, around: Assumed, depth: number): Range {
  return hull(
    sides.map((side, i) => {
      const assumed = new Map(around);
      for (const { lesser, greater, gap } of ordersOf(condition, i === 0)) {
        const [low, high] = [rangeOf(lesser).min, rangeOf(greater).max];
        assumeRange(lesser, { min: low, max: high - gap }, assumed);
        assumeRange(greater, { min: low + gap, max: high }, assumed);
      }
      return rangeAssuming(side, assumed, depth);
    }),
  );
}

const mostDigits = 16;

/** A short sum of digits that its variable scales, as in `bit << k`, is far less than as many greatest terms. */
function ofDigits(e: Reduce): Range | undefined {
  const [[{ variable, min, extent }, ...others], [term]] = [domainsOf(e), e.args];
  const [first, count] = [min, extent].map((bound) => Number(constantValue(bound)));
  if (others.length > 0 || Number.isNaN(first) || !(count <= mostDigits) || term.kind !== "binary") return undefined;
  const [digit, scale] = term.args;
  if ((term.op !== "shl" && term.op !== "mul") || scale.readsData || !scale.freeVariables.has(variable))
    return undefined;
  const total = { min: 0n, max: 0n };
  for (const value of consecutive(count, first)) {
    const each = rangeOf(withArgs(term, [digit, substitute(scale, variable, constant(variable.type, value))]));
    total.min += least([each.min, 0n]);
    total.max += greatest([each.max, 0n]);
  }
  return total;
}

function ofReduction(e: Reduce): Range {
  const domains = domainsOf(e).map(({ min, extent }) => ({ min: rangeOf(min), extent: rangeOf(extent) }));
  const mayBeEmpty = domains.some(({ extent }) => extent.min < 1n);
  if (e.op === "argmin" || e.op === "argmax") {
    const [{ min, extent }] = domains;
    return { min: min.min - (mayBeEmpty ? 1n : 0n), max: min.max + greatest([extent.max, 0n]) - 1n };
  }
  const term = rangeOf(e.args[0]);
  if (e.op !== "add")
    return mayBeEmpty
      ? { ...term, ...(e.op === "min" ? { max: rangeOfType(e.type).max } : { min: rangeOfType(e.type).min }) }
      : term;
  const digits = ofDigits(e);
  if (digits) return digits;
  const terms = domains.reduce((product, { extent }) => product * greatest([extent.max, 0n]), 1n);
  return hull([
    { min: 0n, max: 0n },
    { min: term.min * terms, max: term.max * terms },
  ]);
}

/** Bounds on a float where it is not NaN. They let a clamped or rounded float index a table. */
const floatBounds: (e: Expr) => readonly [number, number] | undefined = memoised((e) => {
  if (e.type !== "f32") return undefined;
  if (e.kind === "constant") return Number.isNaN(e.value) ? undefined : [Number(e.value), Number(e.value)];
  if (e.kind === "cast" && !isFloat(e.args[0].type) && bitsOf(e.args[0].type) <= 32) {
    const { min, max } = rangeOf(e.args[0]);
    return [Math.fround(Number(min)), Math.fround(Number(max))];
  }
  if (e.kind === "call" && e.callee.kind === "func" && e.callee.updates.length === 0) return floatBounds(e.callee.body);
  const of = (i: number): readonly [number, number] => floatBounds(e.args[i]) ?? [-Infinity, Infinity];
  if (e.kind === "broadcast") return of(0);
  if (e.kind === "select") return [Math.min(of(1)[0], of(2)[0]), Math.max(of(1)[1], of(2)[1])];
  if (e.kind === "unary") {
    const [low, high] = of(0);
    if (e.op === "neg") return [-high, -low];
    if (e.op === "abs") return [0, Math.max(-low, high)];
    if (e.op === "sqrt") return [0, Math.fround(Math.sqrt(Math.max(high, 0)))];
    return [e.op === "ceil" ? Math.ceil(low) : Math.floor(low), e.op === "floor" ? Math.floor(high) : Math.ceil(high)];
  }
  if (e.kind !== "binary" || (e.op === "div" && of(1)[0] <= 0 && of(1)[1] >= 0)) return undefined;
  const ends = of(0).flatMap((a) => of(1).map((b) => Number(foldBinary(e.op, "f32", a, b))));
  return ends.some(Number.isNaN) ? undefined : [Math.min(...ends), Math.max(...ends)];
}, permanentMemo());

function ofCast(type: Type, value: Expr): Range {
  if (type === "bool") return rangeOfType(type);
  if (!isFloat(value.type)) return rangeOf(value);
  const bounds = floatBounds(value);
  return bounds ? spanning([0n, ...bounds.map((end) => BigInt(foldCast(type, "f32", end)))]) : rangeOfType(type);
}

function compute(e: Expr): Range {
  const whole = rangeOfType(e.type);
  if (isFloat(e.type)) return whole;
  switch (e.kind) {
    case "constant":
      return { min: BigInt(e.value), max: BigInt(e.value) };
    case "constants":
      return spanning(e.values.map((value) => BigInt(value)));
    case "variable":
      return e.range ?? whole;
    case "extent":
      return { min: 0n, max: BigInt(limits.coordinate) };
    case "cast":
      return ofCast(e.type, e.args[0]);
    case "bitcast":
      return isFloat(e.args[0].type) ? whole : rangeOf(e.args[0]);
    case "unary":
      return ofUnary(e);
    case "binary": {
      if (isFloat(e.args[0].type)) return whole;
      const range = ofBinary(e.op, e.args[0].type, rangeOf(e.args[0]), rangeOf(e.args[1]));
      return range.min < 0n && isDistance(e) ? { min: 0n, max: range.max } : range;
    }
    case "select":
      return e.type === "index" ? hull(e.args.slice(1).map(rangeOf)) : ofSelect(e, new Map(), deepestAssumption);
    case "within":
      return clampedTo({ min: rangeOf(e.args[1]).min, max: rangeOf(e.args[2]).max }, rangeOf(e.args[0]));
    case "broadcast":
    case "shuffle":
      return hull(e.args.map(rangeOf));
    case "call":
      return e.callee.kind === "func" ? rangeOfFunc(e.callee) : (e.callee.range ?? whole);
    case "reduce":
      return ofReduction(e);
    case "load":
    case "gather":
      return e.buffer.range ?? whole;
    case "reduceLanes": {
      const { min, max } = rangeOf(e.args[0]);
      const terms = BigInt(e.args[0].lanes / e.lanes);
      if (e.op === "add") return { min: min * terms, max: max * terms };
      return e.op === "min" || e.op === "max" ? { min, max } : whole;
    }
    case "dot": {
      const run = BigInt(e.args[0].lanes / e.lanes);
      return corners(rangeOf(e.args[0]), rangeOf(e.args[1]), (x, y) => run * x * y);
    }
    case "param":
    case "self":
      return whole;
  }
}

const beforeWrapping: (e: Expr) => Range = memoised(compute, permanentMemo());

/** Bounds on every lane of an integer or `bool` expression. Those of an `index` may exceed 32 bits. */
export function rangeOf(e: Expr): Range {
  const range = beforeWrapping(e);
  return e.type === "index" || rangeFits(range, e.type) ? range : rangeOfType(e.type);
}

/** Whether the last operator of `e` gives its mathematical result. False for an `index` only if it may pass 32 bits. */
export const cannotWrap = (e: Expr): boolean => rangeFits(beforeWrapping(e), e.type);

/** Bounds on every value that a Func holds, at any stage. A sum's include its partial sums. */
export function rangeOfFunc(func: FuncDef): Range {
  return hull([func.body, ...func.updates.map((update) => update.value)].map(rangeOf));
}
