/**
 * Counted loops, and the addresses used in them. Addresses are rearranged as machine values, where arithmetic is exact
 * modulo 2^32: constants go to the offset field, invariant terms are summed outside, and the rest steps with its loop.
 */
import type { ScopeOptions } from "../../vector/code/graph.ts";
import { reservedBytes } from "../abi.ts";
import type { Graph, Scope, Value } from "./graph.ts";
import { add32, i32, knownI32, multiply32, subtract32 } from "./values.ts";

export interface Address {
  readonly pointer: Value;
  readonly offset: number;
}

/** A value that is `start` in a loop's first iteration and grows by `step`. */
interface Progression {
  readonly start: Value;
  readonly step: Value;
}

interface Induction extends Progression {
  readonly cell: Value;
  readonly current: Value;
}

interface CountedLoop {
  readonly counter: Induction;
  readonly pointers: Map<string, Induction>;
  /** A pointer that every iteration accesses, so that it cannot come round to the same address twice. */
  sentinel?: Induction;
}

type Term = readonly [value: Value, factor: number];

interface Sum {
  readonly terms: readonly Term[];
  readonly constant: number;
  /** Pointers to the terms plus a constant, shared by all sums of the same terms. */
  readonly anchors: { readonly pointer: Value; readonly constant: number }[];
}

/** How many operators deep an index is taken apart. */
const searchDepth = 10;
/** Coarse, so that neighbours share an anchor, as do lookups in neighbouring tables. */
const anchorAlignment = reservedBytes / 2;

export class Addresses {
  private readonly graph: Graph;
  private readonly loops = new Map<Scope, CountedLoop>();
  private readonly sums = new Map<string, Sum>();
  private readonly anchors = new Map<string, Sum["anchors"]>();

  constructor(graph: Graph) {
    this.graph = graph;
  }

  /** Builds a loop that the caller knows to run at least once. */
  countedLoop(begin: Value, end: Value, options: ScopeOptions, body: (counter: Value) => void): void {
    const { graph } = this;
    const goesOn = (): Value => {
      const counter = this.induction(graph.scope, { start: begin, step: i32(graph, 1) });
      const loop: CountedLoop = { counter, pointers: new Map() };
      this.loops.set(graph.scope, loop);
      body(counter.current);
      const next = ({ current, step }: Induction): Value => add32(graph, current, step);
      for (const each of [counter, ...loop.pointers.values()]) graph.write(each.cell, next(each));
      const { sentinel } = loop;
      if (!sentinel) return graph.pure("i32", "i32.ne", next(counter), end);
      const distance = multiply32(graph, subtract32(graph, end, begin), sentinel.step);
      return graph.pure("i32", "i32.ne", next(sentinel), add32(graph, sentinel.start, distance));
    };
    graph.nest("loop", "", [], [options, () => graph.effect("br_if 0", [goesOn()])]);
  }

  /** The address `base + index * scale + displacement`, which must lie in a buffer. */
  locate(base: Value, index: Value, scale: number, displacement: number): Address {
    const { terms, constant, anchors } = this.sumOf(base, index, scale);
    const wanted = (constant + displacement) | 0;
    const reaches = (from: number): boolean => wanted >= from && wanted - from < reservedBytes;
    let anchor = anchors.find((each) => each.pointer.scope.open && reaches(each.constant));
    if (!anchor) {
      const from = reaches(0) ? 0 : Math.floor(wanted / anchorAlignment) * anchorAlignment;
      anchor = { pointer: this.pointerTo(terms, from), constant: from };
      anchors.push(anchor);
    }
    return { pointer: anchor.pointer, offset: wanted - anchor.constant };
  }

  private induction(body: Scope, progression: Progression): Induction {
    const cell = this.graph.cell({ type: "i32" }, body.parent);
    this.graph.write(cell, progression.start, body.parent);
    return { ...progression, cell, current: this.graph.read(cell, body) };
  }

  private sumOf(base: Value, index: Value, scale: number): Sum {
    const key = `${base.id} ${index.id} ${scale}`;
    const found = this.sums.get(key);
    if (found) return found;
    const factors = new Map<Value, number>();
    let constant = 0;
    const collect = (value: Value, factor: number, depth: number): void => {
      const known = knownI32(value);
      const [a, b] = value.args;
      const op = depth < searchDepth ? value.op : "";
      const right = b && knownI32(b);
      if (known !== undefined) constant = (constant + Math.imul(known, factor)) | 0;
      else if (op === "i32.add" || op === "i32.sub") {
        collect(a, factor, depth + 1);
        collect(b, op === "i32.add" ? factor : -factor, depth + 1);
      } else if (op === "i32.mul" && right !== undefined) collect(a, Math.imul(factor, right), depth + 1);
      else if (op === "i32.shl" && right !== undefined) collect(a, factor << right, depth + 1);
      else factors.set(value, ((factors.get(value) ?? 0) + factor) | 0);
    };
    collect(base, 1, 0);
    collect(index, scale, 0);
    const terms = [...factors].sort(([a], [b]) => a.scope.depth - b.scope.depth || a.id - b.id);
    const family = terms.map(([value, factor]) => `${value.id}*${factor}`).join();
    const sum = { terms, constant, anchors: this.anchors.get(family) ?? [] };
    this.anchors.set(family, sum.anchors);
    this.sums.set(key, sum);
    return sum;
  }

  private progressionOf(value: Value, body: Scope, depth = 0): Progression | undefined {
    const { graph } = this;
    if (value.scope.depth < body.depth) return { start: value, step: i32(graph, 0) };
    const counter = this.loops.get(body)?.counter;
    if (value === counter?.current) return counter;
    if (!counter || depth === searchDepth || !/^i32\.(add|sub|mul|shl)$/.test(value.op)) return undefined;
    const [a, b] = value.args.map((arg) => this.progressionOf(arg, body, depth + 1));
    if (!a || !b) return undefined;
    if (value.op === "i32.add" || value.op === "i32.sub") {
      const combine = value.op === "i32.add" ? add32 : subtract32;
      return { start: combine(graph, a.start, b.start), step: combine(graph, a.step, b.step) };
    }
    const scaled = ({ start, step }: Progression, by: Value): Progression => ({
      start: multiply32(graph, start, by),
      step: multiply32(graph, step, by),
    });
    if (value.op === "i32.shl") {
      const count = knownI32(value.args[1]);
      return count === undefined ? undefined : scaled(a, i32(graph, 1 << count));
    }
    return knownI32(b.step) === 0 ? scaled(a, b.start) : knownI32(a.step) === 0 ? scaled(b, a.start) : undefined;
  }

  private pointerTo(terms: readonly Term[], constant: number): Value {
    const { graph } = this;
    const addTerm = (total: Value, [value, factor]: Term): Value =>
      add32(graph, total, multiply32(graph, value, i32(graph, factor)));
    const body = terms.findLast(([value]) => this.progressionOf(value, value.scope))?.[0].scope;
    const loop = body && this.loops.get(body);
    if (!body || !loop) return terms.reduce(addTerm, i32(graph, constant));
    let [start, step] = [i32(graph, constant), i32(graph, 0)];
    const irregular: Term[] = [];
    for (const [value, factor] of terms) {
      const progression = this.progressionOf(value, body);
      if (progression) {
        start = addTerm(start, [progression.start, factor]);
        step = addTerm(step, [progression.step, factor]);
      } else irregular.push([value, factor]);
    }
    const key = `${start.id} ${step.id}`;
    const pointer = loop.pointers.get(key) ?? this.induction(body, { start, step });
    loop.pointers.set(key, pointer);
    if (irregular.length === 0 && graph.scope === body && knownI32(step)) loop.sentinel ??= pointer;
    return irregular.reduce(addTerm, pointer.current);
  }
}
