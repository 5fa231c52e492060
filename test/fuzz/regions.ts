/** What the outputs need of each Func and Input, by interval arithmetic. */
import { type FuncModel, type Index, type InputModel, originalOf, rankOf, type Span } from "./model.ts";

export type Needs = ReadonlyMap<FuncModel | InputModel, readonly Span[]>;

export const hull = (a: Span, b: Span): Span => (a && b ? [Math.min(a[0], b[0]), Math.max(a[1], b[1])] : (a ?? b));

export const lengthOf = (span: Span): number => (span ? span[1] - span[0] + 1 : 0);

export const pointsIn = (spans: readonly Span[]): number =>
  spans.reduce((points, span) => points * Math.max(lengthOf(span), 1), 1);

/** Only what is `wanted`, and what that depends on, is in the result. `funcs` lists producers first. */
export function needsOf(funcs: readonly FuncModel[], wanted: Needs): Needs {
  const needs = new Map(wanted);
  for (const func of funcs.toReversed()) {
    if (!needs.has(func)) continue;
    const want = (source: FuncModel | InputModel, at: readonly Index[]): void => {
      const region = new Map(func.vars.map((name, d) => [name, needs.get(func)?.[d]]));
      needs.set(
        source,
        Array.from({ length: rankOf(source) }, (_, d) => hull(needs.get(source)?.[d], at[d]?.span(region))),
      );
    };
    for (const at of func.stages.flatMap(({ touches }) => touches)) want(func, at);
    for (const { source, at } of func.stages.flatMap(({ reads }) => reads)) want(originalOf(source), at);
  }
  return needs;
}
