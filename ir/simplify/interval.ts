/** Symbolic bounds on `index` expressions. */

import { addScaled, fromLinear, isFixed, type Linear, linearForm, linearTerm } from "../analysis/linear.ts";
import { provesAtMost } from "../analysis/prove.ts";
import { cannotWrap, rangeOf } from "../analysis/range.ts";
import { hasWideTerm } from "../analysis/wide.ts";
import {
  add,
  and,
  binary,
  constantValue,
  div,
  eq,
  index,
  isBinary,
  le,
  max,
  min,
  mod,
  mul,
  select,
  sub,
} from "../build.ts";
import type { Binary, Expr, Variable } from "../expr.ts";
import { memoised } from "../traverse.ts";
import { simplify } from "./simplify.ts";

/** Both ends are included. It is empty when `high` is below `low`. */
export interface Interval {
  readonly low: Expr;
  readonly high: Expr;
}

export const interval = (low: Expr, high: Expr): Interval => ({ low: simplify(low), high: simplify(high) });
export const point = (value: Expr): Interval => ({ low: value, high: value });
/** From 0 up to but not including `extent`. */
export const upTo = (extent: Expr): Interval => interval(index(0), sub(extent, 1));
export const extentOf = ({ low, high }: Interval): Expr => simplify(add(sub(high, low), 1));
export const unionOf = (a: Interval, b: Interval): Interval => interval(min(a.low, b.low), max(a.high, b.high));
export const intersectionOf = (a: Interval, b: Interval): Interval => interval(max(a.low, b.low), min(a.high, b.high));

export function constantInterval(e: Expr): Interval {
  const range = rangeOf(e);
  return { low: index(Number(range.min)), high: index(Number(range.max)) };
}

const zero = index(0);
const isPoint = ({ low, high }: Interval): boolean => low === high;
const nonNegative = ({ low }: Interval): boolean => provesAtMost(zero, low);
const magnitude = ({ low, high }: Interval): Expr => max(high, sub(zero, low));

export const given = (condition: Expr, known: Interval, otherwise: Interval): Interval =>
  interval(select(condition, known.low, otherwise.low), select(condition, known.high, otherwise.high));

/** For a product or quotient with one value on the right. Unlike `corners`, it leaves an empty interval empty. */
function bySign(a: Interval, factor: Expr, op: (x: Expr, y: Expr) => Expr): Interval {
  const [low, high] = [op(a.low, factor), op(a.high, factor)];
  return given(le(zero, factor), { low, high }, { low: high, high: low });
}

/** For an operator that is monotonic in each operand. */
function corners(a: Interval, b: Interval, op: (x: Expr, y: Expr) => Expr): Interval {
  const values = [op(a.low, b.low), op(a.low, b.high), op(a.high, b.low), op(a.high, b.high)];
  return values.map(simplify).map(point).reduce(unionOf);
}

function ofProduct(a: Interval, b: Interval): Interval {
  if (isPoint(a) && !isPoint(b)) return ofProduct(b, a);
  if (isPoint(b) && isFixed(b.low)) return bySign(a, b.low, mul);
  return nonNegative(b) && (isPoint(b) || nonNegative(a))
    ? interval(mul(a.low, b.low), mul(a.high, b.high))
    : corners(a, b, mul);
}

function ofQuotient(a: Interval, b: Interval): Interval {
  if (isPoint(b) && nonNegative(b)) return interval(div(a.low, b.low), div(a.high, b.low));
  if (isPoint(b) && isFixed(b.low)) return bySign(a, b.low, div);
  if (isPoint(b) || provesAtMost(index(1), b.low)) return corners(a, b, div);
  return nonNegative(a) && nonNegative(b) ? interval(zero, a.high) : interval(sub(zero, magnitude(a)), magnitude(a));
}

function ofRemainder(e: Expr, a: Interval, b: Interval, tight: boolean): Interval {
  const whole = interval(zero, max(sub(magnitude(b), 1), 0));
  if (!isPoint(b)) return whole;
  const onePeriod = simplify(eq(div(a.low, b.low), div(a.high, b.low)));
  // A dividend may wrap under a power of two, and then comparing periods at run time would mislead.
  if (onePeriod.kind !== "constant" && !(tight && cannotWrap(e.args[0]))) return whole;
  return interval(select(onePeriod, mod(a.low, b.low), whole.low), select(onePeriod, mod(a.high, b.low), whole.high));
}

function ofBitwise(e: Binary, a: Interval, b: Interval): Interval {
  // The result has no more significant bits than the longer operand.
  const longest = max(max(a.high, b.high), max(sub(index(-1), a.low), sub(index(-1), b.low)));
  const ones = add(mul(min(longest, 2 ** 30 - 1), 2), 1);
  const any = interval(sub(index(-1), ones), ones);
  const [aIsPositive, bIsPositive] = [le(zero, a.low), le(zero, b.low)];
  if (e.op === "and") {
    return intersectionOf(
      given(aIsPositive, { low: zero, high: a.high }, any),
      given(bIsPositive, { low: zero, high: b.high }, any),
    );
  }
  const bits = rangeOf(e.args[1]);
  if (bits.min >= 0n && bits.max < 2n ** 24n) {
    const period = 2 ** bits.max.toString(2).length;
    return interval(mul(div(a.low, period), period), add(mul(div(a.high, period), period), period - 1));
  }
  return given(and(aIsPositive, bIsPositive), { low: zero, high: add(a.high, b.high) }, any);
}

const isExtreme = (e: Expr): boolean => isBinary(e, "min") || isBinary(e, "max");
const leavesOf = (e: Expr, depth: number): Expr[] =>
  depth > 0 && isExtreme(e) ? e.args.flatMap((arg) => leavesOf(arg, depth - 1)) : [e];

/** Rewrites 64b + min(n - 64b, 64) as min(n, 64b + 64), whose bounds do not count `b` twice. */
function spreadOverChoice(form: Linear, varies: (e: Expr) => boolean): Expr | undefined {
  for (const [term, coefficient] of form.terms) {
    if (!isExtreme(term) || !varies(term) || term.depth > 10) continue;
    const cancels = ([inner, factor]: readonly [Expr, number]): boolean =>
      factor * coefficient * (form.terms.get(inner) ?? 0) < 0 && varies(inner);
    const choices = term.args.map(linearForm);
    if (!leavesOf(term, 3).some((leaf) => [...linearForm(leaf).terms].some(cancels)) || choices.some(hasWideTerm))
      continue;
    const rest = addScaled(form, linearTerm(term), -coefficient);
    const [a, b] = choices.map((choice) => fromLinear(addScaled(rest, choice, coefficient)));
    return isBinary(term, "min") === coefficient > 0 ? min(a, b) : max(a, b);
  }
  return undefined;
}

interface Relaxation {
  /** Whether an expression has more than one value. One that has not is its own bound. */
  readonly varies: (e: Expr) => boolean;
  readonly variable?: Interval;
  /** Accept run-time conditions in a bound where they make it exact. */
  readonly tight?: boolean;
}

function relaxer({ varies, variable, tight = false }: Relaxation): (e: Expr) => Interval {
  const ofSum = (e: Expr): Interval => {
    const spread = spreadOverChoice(linearForm(e), varies);
    if (spread) return of(spread);
    const { terms, constant } = linearForm(e);
    let [low, high] = [index(constant), index(constant)];
    for (const [term, coefficient] of terms) {
      const each = of(term);
      low = add(low, mul(coefficient > 0 ? each.low : each.high, coefficient));
      high = add(high, mul(coefficient > 0 ? each.high : each.low, coefficient));
    }
    return interval(low, high);
  };
  const ofBinary = (e: Binary): Interval => {
    if (e.op === "add" || e.op === "sub" || (e.op === "mul" && constantValue(e.args[1]) !== undefined)) return ofSum(e);
    const [a, b] = e.args.map(of);
    switch (e.op) {
      case "mul":
        return ofProduct(a, b);
      case "div":
        return ofQuotient(a, b);
      case "mod":
        return ofRemainder(e, a, b, tight);
      case "shr":
        if (!isPoint(b)) return interval(min(a.low, 0), max(a.high, 0));
        return interval(binary(e.op, a.low, b.low), binary(e.op, a.high, b.high));
      case "min":
      case "max":
        return interval(binary(e.op, a.low, b.low), binary(e.op, a.high, b.high));
      default:
        return ofBitwise(e, a, b);
    }
  };
  const of: (e: Expr) => Interval = memoised((e) => {
    if (e.type !== "index" || !varies(e)) return point(e);
    if (e.kind === "variable" && variable) return variable;
    if (e.kind === "binary") return ofBinary(e);
    if (e.kind === "within") return { low: of(e.args[1]).low, high: of(e.args[2]).high };
    if (e.kind !== "select") return constantInterval(e);
    const [condition, a, b] = [e.args[0], of(e.args[1]), of(e.args[2])];
    return varies(condition)
      ? unionOf(a, b)
      : interval(select(condition, a.low, b.low), select(condition, a.high, b.high));
  });
  return (e) => of(simplify(e));
}

export type Relax = (bounds: Interval) => Interval;

const onEnds =
  (of: (e: Expr) => Interval): Relax =>
  ({ low, high }) => ({ low: of(low).low, high: of(high).high });

/** Widens bounds to hold for every value of `variable` in `values`. */
export const overVariable = (variable: Variable, values: Interval, tight = false): Relax =>
  onEnds(relaxer({ varies: (e) => e.freeVariables.has(variable), variable: values, tight }));

/** Widens bounds to hold whatever the data. */
export const overData: Relax = (bounds) =>
  bounds.low.readsData || bounds.high.readsData
    ? onEnds(relaxer({ varies: (e) => e.readsData, tight: true }))(bounds)
    : bounds;
