/**
 * What the IR must look like between passes. A property holds from the pass that gives it to the end, so a back end may
 * count on all of them. Tests and the fuzzer check this after every pass; `compile` never loads it.
 */

import { compilerBug, quoted } from "../errors.ts";
import type { Buffer, Expr, Variable } from "../expr.ts";
import { printExpr, printStmt } from "../print.ts";
import { type Access, type Allocate, accessesOf, childrenOf, expressionsOf, type Stmt } from "../stmt.ts";
import { permanentMemo, postOrder } from "../traverse.ts";
import { isInteger, isStorageOnly } from "../types.ts";
import type { LoweringState, Pass, Property } from "./pass.ts";
import { isConstantPlace } from "./storage/memory.ts";

/** What surrounds a statement. */
interface Scope {
  readonly state: LoweringState;
  readonly variables: ReadonlySet<Variable>;
  /** A tensor or a precomputed Func has no allocation. */
  readonly buffers: ReadonlyMap<Buffer, Allocate | undefined>;
  readonly inParallel: boolean;
}

/** A sentence about the IR, and its test for each expression, statement or access to memory. */
interface Rule {
  readonly says: string;
  /** It holds only until this property does. */
  readonly until?: Property;
  readonly expr?: (e: Expr) => boolean;
  readonly stmt?: (stmt: Stmt, scope: Scope) => boolean;
  readonly access?: (access: Access, scope: Scope) => boolean;
}

const isIndex = (e: Expr): boolean => e.type === "index" && e.lanes === 1;
const hasStyle = (stmt: Stmt, style: string): boolean => stmt.kind === "loop" && stmt.style === style;
const lanesOf = (parts: readonly { readonly lanes: number }[]): number => parts.reduce((n, { lanes }) => n + lanes, 0);

const rules: Readonly<Record<Property, readonly Rule[]>> = {
  loops: [
    {
      says: "Calls have become loads, and Params and extents have become arguments",
      expr: ({ kind }) => kind !== "call" && kind !== "self" && kind !== "param" && kind !== "extent",
    },
    {
      says: "A variable is an argument, or the counter of a loop around it",
      stmt: (stmt, { variables }) =>
        expressionsOf(stmt).every((e) => [...e.freeVariables].every((each) => variables.has(each))),
    },
    {
      says: "A buffer is a tensor, a precomputed Func, or allocated around its uses",
      access: ({ buffer }, { buffers, state }) => buffers.has(buffer) || buffers.has(state.signature.memoryOf(buffer)),
    },
    {
      says: "A loop runs between two indices, with a counter that no loop around it has",
      stmt: (stmt, { variables }) =>
        stmt.kind !== "loop" || ([stmt.variable, stmt.begin, stmt.end].every(isIndex) && !variables.has(stmt.variable)),
    },
    {
      says: "A condition is one bool",
      stmt: (stmt) => stmt.kind !== "if" || (stmt.condition.type === "bool" && stmt.condition.lanes === 1),
    },
    {
      says: "The size of an allocation depends only on arguments",
      stmt: (stmt) =>
        stmt.kind !== "allocate" ||
        (!stmt.elements.readsData && [...stmt.elements.freeVariables].every(({ role }) => role === "argument")),
    },
    {
      says: "A store has its buffer's type, and an element for each lane",
      stmt: (stmt) =>
        stmt.kind !== "store" ||
        (stmt.value.type === stmt.buffer.type &&
          stmt.value.lanes === (stmt.scattered?.lanes ?? stmt.places.flatMap(({ offsets }) => offsets).length)),
    },
    {
      says: "An address is one index, to which a gather adds a vector of integers",
      expr: (e) => !("buffer" in e) || (isIndex(e.args[0]) && e.args.every(({ type }) => isInteger(type))),
      stmt: (stmt) => !("places" in stmt) || stmt.places.every(({ index }) => isIndex(index)),
    },
    {
      says: "A shuffle picks lanes that exist, from operands of its own type",
      expr: (e) =>
        e.kind !== "shuffle" ||
        (e.args.every(({ type }) => type === e.type) &&
          Math.min(...e.picks) >= 0 &&
          Math.max(...e.picks) < lanesOf(e.args)),
    },
    { says: "Every value is a scalar", until: "vectorized", expr: ({ lanes }) => lanes === 1 },
  ],
  "constant-bounds": [
    {
      says: "The ends of a `within` are constants",
      expr: (e) => e.kind !== "within" || e.args.slice(1).every((end) => end.freeVariables.size === 0),
    },
  ],
  "no-reductions": [{ says: "Reductions have become loops", expr: ({ kind }) => kind !== "reduce" }],
  "flat-parallelism": [
    {
      says: "No parallel loop lies inside another",
      stmt: (stmt, { inParallel }) => !(inParallel && hasStyle(stmt, "parallel")),
    },
  ],
  unrolled: [{ says: "Unrolled loops have become copies", stmt: (stmt) => !hasStyle(stmt, "unrolled") }],
  vectorized: [{ says: "Vectorised loops have become vectors", stmt: (stmt) => !hasStyle(stmt, "vectorized") }],
  "plain-stores": [
    {
      says: "Only a scatter combines its value with the element",
      stmt: (stmt) => stmt.kind !== "store" || !stmt.combine || stmt.scattered !== undefined,
    },
  ],
  "whole-bytes": [
    {
      says: "Elements narrower than a byte are reached through their bytes",
      access: ({ buffer }, { state }) => !state.signature.packings.has(buffer),
    },
    {
      says: "No buffer has a type that is only for storage",
      access: ({ buffer }) => !isStorageOnly(buffer.type),
    },
  ],
  "no-bool-buffers": [{ says: "A stored `bool` is a byte", access: ({ buffer }) => buffer.type !== "bool" }],
  allocated: [
    {
      says: "A buffer with no offset is in registers, so it is reached only at constant indices inside it",
      access: ({ buffer, place }, { buffers }) => {
        const allocation = buffers.get(buffer);
        return !allocation || allocation.offset !== undefined || isConstantPlace(place, allocation);
      },
    },
  ],
  "no-bounds": [{ says: "No `within` is left", expr: ({ kind }) => kind !== "within" }],
};

function outermostScope(state: LoweringState): Scope {
  const { signature, precomputed, worker } = state;
  const tensors = [...signature.inputs.values(), ...signature.outputs.values()].map(({ tensor }) => tensor);
  return {
    state,
    variables: new Set([worker, ...signature.arguments.map(({ variable }) => variable)]),
    buffers: new Map([...tensors, ...precomputed].map(({ buffer }) => [buffer, undefined])),
    inParallel: false,
  };
}

function scopeInside(stmt: Stmt, scope: Scope): Scope {
  if (stmt.kind === "allocate") return { ...scope, buffers: new Map(scope.buffers).set(stmt.buffer, stmt) };
  if (stmt.kind !== "loop") return scope;
  const inParallel = scope.inParallel || stmt.style === "parallel";
  return { ...scope, variables: new Set(scope.variables).add(stmt.variable), inParallel };
}

/** The properties under which each was last found right. Most passes leave most of a program as it was. */
const [verifiedNodes, verifiedBodies] = [permanentMemo<string>(), new WeakMap<Stmt, string>()];

/** Checks the state that the last of the passes `done` has left, and that this pass had what it needs. */
export function verify(state: LoweringState, done: readonly Pass[]): void {
  const { name, needs, gives = [] } = done[done.length - 1];
  const before = done.slice(0, -1).flatMap((pass) => pass.gives ?? []);
  const missing = needs.find((property) => !before.includes(property));
  if (missing) throw compilerBug(`the pass ${quoted(name)} needs ${quoted(missing)}, which no pass before it gives`);

  const held = [...before, ...gives];
  const key = held.join();
  if (verifiedBodies.get(state.body) === key) return;
  const inForce = held.flatMap((property) => rules[property]).filter(({ until }) => !until || !held.includes(until));
  const broken = ({ says }: Rule, text: string): Error =>
    compilerBug(`after the pass ${quoted(name)}, this does not hold: ${says}.\n${text.split("\n")[0]}`);
  const checkNode = (e: Expr): void => {
    for (const rule of inForce) if (rule.expr?.(e) === false) throw broken(rule, printExpr(e));
    verifiedNodes.set(e, key);
  };
  const visit = (stmt: Stmt, scope: Scope): void => {
    postOrder(expressionsOf(stmt), checkNode, (e) => verifiedNodes.get(e) === key);
    const accesses = accessesOf(stmt);
    for (const rule of inForce) {
      const holds = rule.stmt?.(stmt, scope) !== false && accesses.every((each) => rule.access?.(each, scope) ?? true);
      if (!holds) throw broken(rule, printStmt(stmt));
    }
    const inner = scopeInside(stmt, scope);
    for (const child of childrenOf(stmt)) visit(child, inner);
  };
  visit(state.body, outermostScope(state));
  verifiedBodies.set(state.body, key);
}
