/** Gives each reduction that stands inside an expression a loop and an accumulator, as far out as it can be. */

import { hull, rangeOf } from "../../analysis/range.ts";
import { domainsOf, identityFor, index, load, variable } from "../../build.ts";
import { quoted, ScheduleError } from "../../errors.ts";
import type { Buffer, CombineOp, Expr, Reduce } from "../../expr.ts";
import { limits } from "../../limits.ts";
import {
  block,
  expressionsOf,
  mapChildren,
  mapOwnExpressions,
  mapStatements,
  type Stmt,
  store,
  when,
} from "../../stmt.ts";
import { replacer, substituter } from "../../traverse.ts";
import { isFloat } from "../../types.ts";
import { invariantsOf, outermostReductions } from "./invariants.ts";

const mostReductions = 20_000;

export function lowerReductions(root: Stmt): Stmt {
  let count = 0;

  /** Computes `reductions` if `needed`, then runs `use`, which is given a way to read their results. */
  const computing = (
    reductions: readonly Reduce[],
    func: string,
    depth: number,
    use: (read: (e: Expr) => Expr) => Stmt,
    needed?: Expr,
  ): Stmt => {
    const buffers = new Map<Expr, Buffer>(reductions.map((e) => [e, accumulatorFor(e, func)]));
    const read = replacer(new Map([...buffers].map(([e, buffer]) => [e, load(buffer, index(0))])));
    const loops = block(reductions.map((e) => loopFor(e, buffers.get(e) as Buffer, func, depth)));
    const body = block([needed ? when(needed, loops) : loops, use(read)]);
    return [...buffers.values()].reduce(
      (inner, buffer): Stmt => ({ kind: "allocate", buffer, elements: index(1), body: inner }),
      body,
    );
  };

  const loopFor = (e: Reduce, buffer: Buffer, func: string, depth: number): Stmt => {
    if (++count > mostReductions || depth > limits.loopDepth) throw tooNested(func);
    const fresh = new Map(
      e.variables.toReversed().map((each) => [each, variable(each.name, "index", "loop", each.range)]),
    );
    const rename = substituter(fresh);
    const step: Stmt = { ...store(buffer, index(0), rename(e.args[0])), combine: e.op as CombineOp };
    const loops = domainsOf(e).reduce(
      (body, { variable: counter, extent }): Stmt => ({
        kind: "loop",
        variable: rename(counter) as typeof counter,
        begin: index(0),
        end: rename(extent),
        style: "serial",
        func,
        reduces: true,
        body,
      }),
      step,
    );
    return block([store(buffer, index(0), identityFor(e.op as CombineOp, e.type)), visit(loops, func, depth)]);
  };

  const visit = (stmt: Stmt, func: string, depth: number): Stmt => {
    const invariants = stmt.kind === "loop" ? invariantsOf(stmt) : undefined;
    if (invariants) {
      const rest = (read: (e: Expr) => Expr): Stmt =>
        mapStatements(stmt, (each) => (each === invariants.store ? mapOwnExpressions(each, read) : each));
      return computing(
        invariants.reductions,
        func,
        depth,
        (read) => visit(rest(read), func, depth),
        invariants.reached,
      );
    }
    const inner = mapChildren(stmt, (child) =>
      visit(child, stmt.kind === "produce" ? stmt.func : func, depth + Number(stmt.kind === "loop")),
    );
    const reductions = outermostReductions(expressionsOf(inner));
    return reductions.length === 0
      ? inner
      : computing(reductions, func, depth, (read) => mapOwnExpressions(inner, read));
  };
  return visit(root, "", 0);
}

function accumulatorFor(e: Reduce, func: string): Buffer {
  const range = isFloat(e.type) ? undefined : hull([rangeOf(e), rangeOf(identityFor(e.op as CombineOp, e.type))]);
  return { name: `${func}.${e.op === "add" ? "sum" : e.op}`, type: e.type, range, accumulates: true };
}

const tooNested = (func: string): ScheduleError =>
  new ScheduleError(
    "too-large",
    `The reductions inlined into ${quoted(func)} nest more than ${limits.loopDepth} loops or number more than ` +
      `${mostReductions}. Give some of their Funcs computeRoot().`,
  );
