/** Refuses inlining that runs away, sooner than doing all of it would. */

import { linearForm } from "../../analysis/linear.ts";
import { withinSteps } from "../../effort.ts";
import { quoted, ScheduleError } from "../../errors.ts";
import type { Call, Expr, FuncDef, Variable } from "../../expr.ts";
import { limits } from "../../limits.ts";
import type { PlannedFunc } from "../../plan.ts";
import { nodesOf } from "../../traverse.ts";

/** Each copy of a Func is at least a call, an index and an operator. */
const mostCopies = limits.expressionNodes / 3;

/** Fewer levels of copying than this cannot multiply a pipeline's size by much. */
const runawayDepth = 4;
const mostNamed = 8;

const callsIn = (exprs: readonly Expr[]): Call[] => nodesOf(exprs).filter((e) => e.kind === "call");

/** The inlined Funcs that are read at several places, producers first. Storing them all leaves nothing to copy. */
function copiedFuncs(funcs: readonly PlannedFunc[]): string[] {
  const reads = new Map<string, number>();
  for (const { definition, stages } of funcs) {
    const values = stages.length > 0 ? stages.map(({ value }) => value) : [definition.body];
    for (const { callee } of callsIn(values)) reads.set(callee.name, (reads.get(callee.name) ?? 0) + 1);
  }
  return funcs.flatMap(({ definition: { name }, compute }) =>
    compute.kind === "inline" && (reads.get(name) ?? 0) > 1 ? [name] : [],
  );
}

function refusal(cause: string, copied: readonly string[]): ScheduleError {
  const rest = copied.length > mostNamed ? ` and ${copied.length - mostNamed} more` : "";
  const names = copied.length > 0 ? `: ${copied.toReversed().slice(0, mostNamed).map(quoted).join(", ")}${rest}` : "";
  return new ScheduleError(
    "too-large",
    `${cause}.\nTry: computeRoot() or computeAt() on each Func that is read at several places${names}`,
  );
}

export const tooMuchInlining = (func: string, funcs: ReadonlyMap<string, PlannedFunc>): ScheduleError =>
  refusal(
    `Inlining into ${quoted(func)} makes more than ${limits.expressionNodes} distinct operators`,
    copiedFuncs([...funcs.values()]),
  );

/** Runs `work`, which lowers the Funcs. Copies of copies with clamped indices cost more to analyse than their size says. */
export function refusingRunawayAnalysis<T>(funcs: readonly PlannedFunc[], work: () => T): T {
  const copied = new Set(copiedFuncs(funcs));
  const depths = new Map<string, number>();
  for (const { definition, compute } of funcs) {
    if (compute.kind !== "inline") continue;
    const below = callsIn([definition.body]).reduce(
      (most, { callee }) => Math.max(most, depths.get(callee.name) ?? 0),
      0,
    );
    depths.set(definition.name, below + Number(copied.has(definition.name)));
  }
  if (![...depths.values()].some((depth) => depth >= runawayDepth)) return work();
  const cause = `Inlining makes so many copies that analysing them takes more than ${limits.analysisSteps} steps`;
  return withinSteps(limits.analysisSteps, () => refusal(cause, [...copied]), work);
}

type Point = readonly number[];

/** An index at a point of `variables`. Any term but those counts as 0, which can only make indices coincide. */
function indexAt(index: Expr, variables: readonly Variable[]): (point: Point) => number {
  const { terms, constant } = linearForm(index);
  const coefficients = variables.map((variable) => terms.get(variable) ?? 0);
  return (point) => coefficients.reduce((sum, each, i) => (sum + Math.imul(each, point[i])) | 0, constant);
}

const hashOf = (point: Point): number => point.reduce((hash, each) => (Math.imul(hash, 0x2c1b3c6d) + each) | 0, 0);

/**
 * Follows one `value` of a Func through the Funcs that it inlines, with numbers for indices. Reads at different numbers
 * are different copies. `funcs` has producers first.
 */
export function refuseRunawayInlining(
  { name, variables }: FuncDef,
  value: Expr,
  funcs: ReadonlyMap<string, PlannedFunc>,
): void {
  const pointsRead = new Map<string, Map<number, Point>>();
  const follow = (body: Expr, variables: readonly Variable[], points: readonly Point[]): void => {
    for (const site of nodesOf([body])) {
      if (site.kind !== "call" || funcs.get(site.callee.name)?.compute.kind !== "inline") continue;
      const indices = site.args.map((arg) => indexAt(arg, variables));
      const read = pointsRead.get(site.callee.name) ?? new Map<number, Point>();
      pointsRead.set(site.callee.name, read);
      for (const point of points) {
        const at = indices.map((index) => index(point));
        read.set(hashOf(at), at);
      }
    }
  };

  const anywhere = variables.map((_, dimension) => 7919 ** 2 * (dimension + 1));
  follow(value, variables, [anywhere]);
  let copies = 0;
  for (const { definition } of [...funcs.values()].reverse()) {
    const points = [...(pointsRead.get(definition.name)?.values() ?? [])];
    copies += points.length;
    if (copies > mostCopies) throw tooMuchInlining(name, funcs);
    if (points.length > 0) follow(definition.body, definition.variables, points);
  }
}
