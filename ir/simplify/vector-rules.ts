/** Rules that move lanes about. */

import { applyOperator } from "../analysis/evaluate.ts";
import { broadcast, constants, constantValue, load, shuffle, withArgs } from "../build.ts";
import type { Expr, Load, Shuffle } from "../expr.ts";
import { isFloat, type Scalar } from "../types.ts";
import { type Rule, rule } from "./rule.ts";

/** The value of each lane, if all are constants. */
function laneValues(e: Expr): readonly Scalar[] | undefined {
  const value = constantValue(e);
  return value !== undefined ? Array(e.lanes).fill(value) : e.kind === "constants" ? e.values : undefined;
}

interface Lane {
  readonly source: Expr;
  readonly lane: number;
}

const lanesOf = (source: Expr): Lane[] => Array.from({ length: source.lanes }, (_, lane) => ({ source, lane }));

function picked(e: Shuffle): Lane[] {
  const all = e.args.flatMap(lanesOf);
  return e.picks.map((pick) => all[pick]);
}

function shuffleOf(lanes: readonly Lane[]): Expr {
  const starts = new Map<Expr, number>();
  let next = 0;
  for (const { source } of lanes) {
    if (starts.has(source)) continue;
    starts.set(source, next);
    next += source.lanes;
  }
  return shuffle(
    [...starts.keys()],
    lanes.map(({ source, lane }) => (starts.get(source) as number) + lane),
  );
}

const elementWise = new Set<Expr["kind"]>(["cast", "bitcast", "unary", "binary", "select"]);

export const vectorRules: readonly Rule[] = [
  rule("fold-constant-lanes", undefined, (e) => {
    if (e.lanes === 1 || !elementWise.has(e.kind) || (e.kind === "bitcast" && isFloat(e.type))) return undefined;
    if (e.args.some((arg) => arg.kind !== "constants" && constantValue(arg) === undefined)) return undefined;
    const operands = e.args.map(laneValues) as Scalar[][];
    return constants(
      e.type,
      operands[0].map(
        (_, lane) =>
          applyOperator(
            e,
            operands.map((each) => each[lane]),
          ) as Scalar,
      ),
    );
  }),
  rule("broadcast-last", undefined, (e) => {
    if (e.lanes === 1 || !elementWise.has(e.kind) || e.args.some((arg) => arg.kind !== "broadcast")) return undefined;
    return broadcast(
      withArgs(
        e,
        e.args.map((arg) => arg.args[0]),
      ),
      e.lanes,
    );
  }),
  rule("shuffle-of-shuffle", ["shuffle"], (e) => {
    const inner = new Map(e.args.map((arg) => [arg, arg.kind === "shuffle" ? picked(arg) : undefined]));
    return shuffleOf(picked(e as Shuffle).map((each) => inner.get(each.source)?.[each.lane] ?? each));
  }),
  rule("shuffle-of-constants", ["shuffle"], (e) => {
    const operands = e.args.map(laneValues);
    if (operands.includes(undefined)) return undefined;
    const all = (operands as Scalar[][]).flat();
    return constants(
      e.type,
      (e as Shuffle).picks.map((pick) => all[pick]),
    );
  }),
  rule("shuffle-of-one-value", ["shuffle"], (e) => {
    const [source] = e.args;
    const scalar = source.kind === "broadcast" ? source.args[0] : source;
    return e.args.length === 1 && scalar.lanes === 1 && broadcast(scalar, e.lanes);
  }),
  rule("shuffle-of-load", ["shuffle"], (e) => {
    if (e.args.length > 1 || e.args[0].kind !== "load") return undefined;
    const { buffer, args, offsets } = e.args[0] as Load;
    return load(
      buffer,
      args[0],
      (e as Shuffle).picks.map((pick) => offsets[pick]),
    );
  }),
];
