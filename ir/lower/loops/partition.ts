/**
 * Loop partitioning. Guards, clamps and selects that matter only at an edge leave a loop's steady state, which gets a
 * copy of the body without them.
 */

import { evaluator } from "../../analysis/evaluate.ts";
import { difference } from "../../analysis/linear.ts";
import { decide, type Facts, factsInside, factsOf } from "../../analysis/prove.ts";
import { rangeOf } from "../../analysis/range.ts";
import { hasWideTerm } from "../../analysis/wide.ts";
import { boolean, index, isBinary, le, lt, max, min, sub } from "../../build.ts";
import { withRemainingSteps } from "../../effort.ts";
import type { Expr, Variable } from "../../expr.ts";
import { constantInterval, overVariable, point } from "../../simplify/interval.ts";
import { simplify } from "../../simplify/simplify.ts";
import { type Solution, solve } from "../../simplify/solve.ts";
import { simplifyStmt } from "../../simplify/statements.ts";
import {
  block,
  childrenOf,
  isExpanded,
  isInnermost,
  type Loop,
  loopsIn,
  mapChildren,
  mapOwnExpressions,
  mapStatements,
  type Stmt,
  statementsOf,
} from "../../stmt.ts";
import { rewriter, usesAny } from "../../traverse.ts";
import { type Scalar, wrap } from "../../types.ts";
import { allOf } from "../bounds/checks.ts";
import { sharingLoops } from "./alternatives.ts";

/** Loops this short are taken whole: the steady state must hold for all of their iterations. */
const shortLoop = 8;
/** Bounds over more nested loops than this grow too large to be worth having. */
const mostShortLoops = 8;
/** Statements that partitioning may add to a program. */
const budget = 20_000;

/** A point well inside a large problem. What holds there is taken for the steady state. */
function typicalValue(variable: Variable): Scalar {
  const most = Number(rangeOf(variable).max);
  if (variable.role === "loop") return Math.min(8, Math.floor(most / 2));
  if (variable.type === "index") return Math.min(2 ** 20, most);
  // A Param is well below an extent, since it may be an offset, but still large as a count of bits divided into words.
  return variable.type === "f32" ? 1 : wrap(variable.type, BigInt(Math.min(2 ** 14, most)));
}

interface Context {
  readonly facts: Facts;
  /** The unrolled and vectorised loops around. */
  readonly narrow: readonly Variable[];
  /** How many edges this code is at. Corners are partitioned less, or the code would double with every loop. */
  readonly edges: number;
}

const shortDepth = (stmt: Stmt, short: ReadonlySet<Variable>): number =>
  Number(stmt.kind === "loop" && short.has(stmt.variable)) +
  childrenOf(stmt).reduce((most, child) => Math.max(most, shortDepth(child, short)), 0);

/** Finds conditions under which a loop's body is simpler, and that simpler body. */
function steadyState(loop: Loop, context: Context, mayAssume: boolean): { conditions: Expr[]; body: Stmt } {
  const inner = loopsIn(loop.body);
  const short = new Set(inner.map(({ variable }) => variable).filter((variable) => rangeOf(variable).max < shortLoop));
  const fewAreShort = shortDepth(loop.body, short) <= mostShortLoops;
  const isWhole = ({ style, variable }: Loop): boolean => isExpanded(style) || (fewAreShort && short.has(variable));
  const whole = new Set([...context.narrow, ...inner.filter(isWhole).map(({ variable }) => variable)]);
  const deeper = new Set(inner.map(({ variable }) => variable).filter((variable) => !whole.has(variable)));
  const relaxations = new Map(
    [...whole].map((variable) => [variable, overVariable(variable, constantInterval(variable))]),
  );
  const typical = evaluator(typicalValue);
  const conditions: Expr[] = [];
  let facts = [...context.facts, ...factsInside(loop)];

  const boundsOf = (e: Expr) =>
    [...e.freeVariables].reduce((bounds, each) => relaxations.get(each)?.(bounds) ?? bounds, point(e));
  const forAll = (a: Expr, b: Expr, strict: boolean): Expr => {
    const compare = strict ? lt : le;
    if (hasWideTerm(difference(a, b))) return simplify(compare(boundsOf(a).high, boundsOf(b).low));
    return simplify(compare(boundsOf(simplify(sub(a, b))).high, index(0)));
  };

  /** Whether `a` is below `b` (true), `b` is below `a` (false), or neither can be assumed. */
  const order = (e: Expr, assume: boolean): boolean | undefined => {
    const [a, b] = e.args;
    const cases = [forAll(a, b, isBinary(e, "lt")), forAll(b, a, isBinary(e, "le"))];
    const proven = cases.findIndex((condition) => decide(condition, facts));
    if (proven >= 0) return proven === 0;
    const relevant = (condition: Expr): boolean =>
      condition.freeVariables.has(loop.variable) || (context.edges === 0 && usesAny(e, whole));
    const likely = cases.findIndex((condition) => assume && relevant(condition) && typical(condition) === 1);
    if (likely < 0) return undefined;
    conditions.push(cases[likely]);
    facts = [...facts, ...factsOf(cases[likely])];
    return likely === 0;
  };

  const moving = new Set([loop.variable, ...whole]);
  const resolver = (assume: boolean): ((e: Expr) => Expr) =>
    rewriter(
      (rebuilt) => {
        const e = simplify(rebuilt);
        if (e.kind !== "binary" || e.args[0].type !== "index" || e.readsData || usesAny(e, deeper)) return e;
        const ordered = ["min", "max", "lt", "le"].includes(e.op) && usesAny(e, moving) ? order(e, assume) : undefined;
        if (ordered === undefined) return e;
        return e.type === "bool" ? boolean(ordered) : e.args[ordered === (e.op === "min") ? 0 : 1];
      },
      (e) => !usesAny(e, moving),
    );
  const resolveIn = (root: Stmt, loops: boolean, resolve: (e: Expr) => Expr): Stmt =>
    mapStatements(root, (stmt) =>
      (stmt.kind === "loop") === loops && stmt.kind !== "prefetch" ? mapOwnExpressions(stmt, resolve) : stmt,
    );

  // A loop whose end varies costs little, so that alone is not worth a copy of the body.
  const withoutEdges = resolveIn(loop.body, false, resolver(mayAssume));
  const body = resolveIn(withoutEdges, true, resolver(conditions.length > 0));
  const needed = [...conditions];
  for (const condition of conditions) {
    const others = needed.filter((other) => other !== condition);
    if (decide(condition, [...context.facts, ...factsInside(loop), ...others.flatMap(factsOf)]))
      needed.splice(needed.indexOf(condition), 1);
  }
  return { conditions: needed, body };
}

/** Consecutive loops with no test between them, if the conditions can be solved and that does not cost a third copy. */
function splitLoop(loop: Loop, conditions: readonly Expr[], steady: Stmt, edge: Stmt): Stmt | undefined {
  const solutions = conditions.map((condition) => solve(condition, loop.variable));
  if (loop.style !== "serial" || loop.end.readsData || solutions.includes(undefined)) return undefined;
  const begins = (solutions as Solution[]).flatMap(({ begin }) => begin ?? []);
  const ends = (solutions as Solution[]).flatMap(({ end }) => end ?? []);
  if (begins.length > 0 && ends.length > 0 && !isInnermost(loop)) return undefined;
  const begin = simplify(
    begins.length === 0
      ? loop.begin
      : max(
          min(
            begins.reduce((a, b) => max(a, b)),
            loop.end,
          ),
          loop.begin,
        ),
  );
  const end = simplify(
    ends.length === 0
      ? loop.end
      : max(
          ends.reduce((a, b) => min(a, b), loop.end),
          begin,
        ),
  );
  return block([
    ...(begins.length > 0 ? [{ ...loop, end: begin, body: edge, rare: true }] : []),
    { ...loop, begin, end, body: steady },
    ...(ends.length > 0 ? [{ ...loop, begin: end, body: edge, rare: true }] : []),
  ]);
}

function partition(root: Stmt): Stmt {
  let added = 0;
  const visit = (stmt: Stmt, context: Context): Stmt => {
    if (stmt.kind === "if") {
      const inside = { ...context, facts: [...context.facts, ...factsOf(stmt.condition)] };
      return {
        ...stmt,
        whenTrue: visit(stmt.whenTrue, inside),
        whenFalse: stmt.whenFalse && visit(stmt.whenFalse, stmt.rare ? { ...context, edges: Infinity } : context),
      };
    }
    if (stmt.kind !== "loop") return mapChildren(stmt, (child) => visit(child, context));
    const facts = [...context.facts, ...factsInside(stmt)];
    if (isExpanded(stmt.style))
      return { ...stmt, body: visit(stmt.body, { ...context, facts, narrow: [...context.narrow, stmt.variable] }) };

    const mayAssume = added < budget && context.edges <= (isInnermost(stmt) ? 2 : 1);
    const { conditions, body } = steadyState(stmt, context, mayAssume);
    const assumed = [...facts, ...conditions.flatMap(factsOf)];
    if (conditions.length > 0) added += statementsOf(body).length;
    const steady = visit(body === stmt.body ? body : simplifyStmt(body, assumed), { ...context, facts: assumed });
    if (conditions.length === 0) return { ...stmt, body: steady };
    const proven = steadyState(stmt, context, false).body;
    const edge = visit(proven === stmt.body ? proven : simplifyStmt(proven, facts), {
      ...context,
      facts,
      edges: context.edges + 1,
    });
    const shared = sharingLoops(allOf(conditions), steady, edge);
    if (shared) return { ...stmt, body: shared };
    const either: Stmt = { kind: "if", condition: allOf(conditions), whenTrue: steady, whenFalse: edge, rare: true };
    return splitLoop(stmt, conditions, steady, edge) ?? { ...stmt, body: either };
  };
  return visit(root, { facts: [], narrow: [], edges: 0 });
}

/** Loops are right without it, so a pipeline that is too costly to partition keeps its guards and clamps. */
export const partitionIfAffordable = (root: Stmt): Stmt => withRemainingSteps(() => partition(root), root);
