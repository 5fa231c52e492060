/** Where elements lie. In an innermost loop, an address that moves evenly becomes a pointer that steps. */

import { linearForm } from "../../../../ir/analysis/linear.ts";
import * as b from "../../../../ir/build.ts";
import type { Buffer, Expr, Variable } from "../../../../ir/expr.ts";
import { simplify } from "../../../../ir/simplify/simplify.ts";
import { substitute } from "../../../../ir/traverse.ts";
import { bytesOf } from "../../../vector/lanes.ts";
import { alignmentOf, type Multiples } from "./alignment.ts";
import { type Graph, knownWord, type Scope, type Value } from "./graph.ts";
import type { Location } from "./memory.ts";
import { addMultiple } from "./words.ts";

export interface Placement {
  readonly base: Value;
  /** Stands for the memory. Buffers that take turns in one part of scratch memory share it. */
  readonly space: object;
}

interface Induction {
  readonly cell: Value;
  readonly current: Value;
  readonly step: Value;
}

interface SteppingLoop {
  readonly variable: Variable;
  readonly begin: Expr;
  readonly body: Scope;
  readonly pointers: Map<string, Induction>;
}

type Term = readonly [value: Value, factor: number];

/** By how much `e` grows when the variable grows by 1, if that is always the same. */
function stepOf(e: Expr, variable: Variable): Expr | undefined {
  if (e === variable) return b.index(1);
  if (!e.freeVariables.has(variable)) return b.index(0);
  if (e.kind !== "binary" || e.type !== "index" || e.depth > 8) return undefined;
  const [x, y] = e.args;
  const [stepX, stepY] = e.args.map((arg) => stepOf(arg, variable));
  if (!stepX || !stepY) return undefined;
  if (e.op === "add" || e.op === "sub") return b.binary(e.op, stepX, stepY);
  if (e.op !== "mul") return undefined;
  if (!y.freeVariables.has(variable)) return b.mul(stepX, y);
  return x.freeVariables.has(variable) ? undefined : b.mul(x, stepY);
}

export class Addresses {
  /** What the tests around the present statement have shown. */
  multiples: Multiples = new Map();
  private readonly graph: Graph;
  private readonly scalar: (e: Expr) => Value;
  private readonly placementOf: (buffer: Buffer) => Placement;
  private loop: SteppingLoop | undefined;

  constructor(graph: Graph, scalar: (e: Expr) => Value, placementOf: (buffer: Buffer) => Placement) {
    this.graph = graph;
    this.scalar = scalar;
    this.placementOf = placementOf;
  }

  /** Builds the body of an innermost loop, which is the graph's present scope. */
  stepping(variable: Variable, begin: Expr, build: () => void): void {
    const { graph } = this;
    const loop: SteppingLoop = { variable, begin, body: graph.scope, pointers: new Map() };
    this.loop = loop;
    build();
    this.loop = undefined;
    for (const { cell, current, step } of loop.pointers.values()) graph.write(cell, addMultiple(graph, current, step));
  }

  locate(buffer: Buffer, index: Expr): Location {
    const { base, space } = this.placementOf(buffer);
    const size = bytesOf(buffer.type);
    const { terms, constant } = linearForm(index);
    const scaled = [...terms].map(([term, coefficient]) => [term, Math.imul(coefficient, size)] as const);
    const known = { space, offset: Math.imul(constant, size), alignment: alignmentOf(buffer, index, this.multiples) };
    const { loop } = this;
    if (loop?.body === this.graph.scope && !loop.begin.readsData)
      return { ...known, ...this.stepped(loop, base, scaled) };
    const values = scaled.map(([term, factor]): Term => [this.scalar(term), factor]);
    return { ...known, pointer: this.sum(base, values) };
  }

  /** Terms that change least often come first, so that the front of the sum is hoisted. */
  private sum(first: Value, terms: readonly Term[]): Value {
    return terms
      .toSorted(([x], [y]) => x.scope.depth - y.scope.depth || x.id - y.id)
      .reduce((total, [value, factor]) => addMultiple(this.graph, total, value, factor), first);
  }

  private stepped(
    { variable, begin, body, pointers }: SteppingLoop,
    base: Value,
    terms: readonly (readonly [Expr, number])[],
  ): Pick<Location, "pointer" | "step"> {
    const { graph, scalar } = this;
    const [starts, steps, irregular]: Term[][] = [[], [], []];
    for (const [term, factor] of terms) {
      const step = term.freeVariables.has(variable) && !term.readsData && stepOf(term, variable);
      const value = scalar(step ? simplify(substitute(term, variable, begin)) : term);
      (value.scope === body ? irregular : starts).push([value, factor]);
      if (step) steps.push([scalar(simplify(step)), factor]);
    }
    const [start, step] = [this.sum(base, starts), this.sum(graph.word(0), steps)];
    if (steps.length === 0) return { pointer: this.sum(start, irregular) };
    const key = `${start.id} ${step.id}`;
    if (!pointers.has(key)) {
      const cell = graph.variable("R");
      graph.write(cell, start, body.parent);
      pointers.set(key, { cell, current: graph.read(cell), step });
    }
    const { current } = pointers.get(key) as Induction;
    return irregular.length > 0
      ? { pointer: this.sum(current, irregular) }
      : { pointer: current, step: knownWord(step) };
  }
}
