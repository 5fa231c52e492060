/** Interval arithmetic on plain numbers, at known sizes. It guides the search, and nothing rests on its being exact. */

import { rangeOf } from "../../ir/analysis/range.ts";
import { domainsOf } from "../../ir/build.ts";
import type { Binary, Domain, Expr, Variable } from "../../ir/expr.ts";
import { memoised, nodesOf } from "../../ir/traverse.ts";
import { isFloat } from "../../ir/types.ts";
import { shapeOf, type Workload } from "../model/workload.ts";

/** Both ends are included. */
export interface Span {
  readonly low: number;
  readonly high: number;
}

export type Box = readonly Span[];

export const spanFrom = (low: number, extent: number): Span => ({ low, high: low + extent - 1 });
export const lengthOf = ({ low, high }: Span): number => Math.max(high - low + 1, 1);
export const volumeOf = (box: Box): number => box.reduce((product, span) => product * lengthOf(span), 1);
export const hullOf = (a: Span, b: Span): Span => ({ low: Math.min(a.low, b.low), high: Math.max(a.high, b.high) });

/** Operators that are greatest and least at the corners. */
const monotonic: Partial<Record<Binary["op"], (a: number, b: number) => number>> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => (b === 0 ? 0 : Math.floor(a / b)),
  shl: (a, b) => a * 2 ** b,
  shr: (a, b) => Math.floor(a / 2 ** b),
  min: Math.min,
  max: Math.max,
};

function remainder(a: Span, divisor: number): Span {
  const whole = Math.floor(a.low / divisor) * divisor;
  return a.high - whole < divisor ? { low: a.low - whole, high: a.high - whole } : spanFrom(0, divisor);
}

function ofBinary({ op }: Binary, a: Span, b: Span): Span | undefined {
  if (op === "mod" && b.high > 0) return remainder(a, b.high);
  if (op === "and" && b.low === b.high && (b.low & (b.low + 1)) === 0 && b.low >= 0) return remainder(a, b.low + 1);
  const apply = monotonic[op];
  if (!apply) return undefined;
  const corners = [apply(a.low, b.low), apply(a.low, b.high), apply(a.high, b.low), apply(a.high, b.high)];
  return { low: Math.min(...corners), high: Math.max(...corners) };
}

function ofType(e: Expr): Span {
  if (isFloat(e.type)) return { low: -(2 ** 31), high: 2 ** 31 };
  const { min, max } = rangeOf(e);
  return { low: Number(min), high: Number(max) };
}

/** The extent assumed of an RDom that only data bounds. */
const assumedExtent = 16;

export const nestedDomains = (roots: readonly Expr[]): Domain[] =>
  nodesOf(roots).flatMap((e) => (e.kind === "reduce" ? domainsOf(e) : []));

/** A variable that `given` leaves out takes its whole domain. */
export function spanner(
  workload: Workload,
  domains: readonly Domain[],
  given: ReadonlyMap<Variable, Span>,
): (e: Expr) => Span {
  const ofDomain = ({ min, extent }: Domain): Span => {
    const [first, { high: length }] = [spanOf(min), spanOf(extent)];
    const unknown = extent.readsData && length > 2 ** 16;
    return unknown ? spanFrom(0, assumedExtent) : spanFrom(min.readsData ? 0 : first.low, length);
  };
  const compute = (e: Expr): Span | undefined => {
    if (e.kind === "extent") return spanFrom(shapeOf(workload, e.input).extents[e.dimension], 1);
    if (e.kind === "param") return spanFrom(Number(workload.params.get(e.name)), 1);
    if (e.kind === "cast" && !isFloat(e.args[0].type)) return spanOf(e.args[0]);
    if (e.kind === "select") return hullOf(spanOf(e.args[1]), spanOf(e.args[2]));
    if (e.kind === "binary") return ofBinary(e, spanOf(e.args[0]), spanOf(e.args[1]));
    if (e.kind !== "variable") return undefined;
    const domain = domains.find(({ variable }) => variable === e);
    return given.get(e) ?? (domain && ofDomain(domain));
  };
  const spanOf: (e: Expr) => Span = memoised((e) => {
    const [span, bounds] = [compute(e), ofType(e)];
    return span && span.low >= bounds.low && span.high <= bounds.high ? span : bounds;
  });
  return spanOf;
}
