/** Allocations that live in locals. Stores only rename values; cells carry them into and out of loops and branches. */

import { rangeOf } from "../../../ir/analysis/range.ts";
import { constantValue, isBinary } from "../../../ir/build.ts";
import { compilerBug } from "../../../ir/errors.ts";
import type { Buffer, Expr, Load } from "../../../ir/expr.ts";
import { chunksOf } from "../../../ir/lists.ts";
import { type Stmt, type Store, storesIn } from "../../../ir/stmt.ts";
import { bitsOf, isInteger } from "../../../ir/types.ts";
import { beforeWidening } from "../../vector/idioms/operands.ts";
import type { Graph, Value } from "../graph/graph.ts";
import { machineType, scalarConstant } from "../graph/values.ts";
import { lanesPerRegister } from "./lanes.ts";
import type { Piece } from "./permute.ts";

/** One local: a vector of several elements, in any order, or a scalar. */
export interface Slot {
  readonly elements: readonly number[];
  readonly cell: Value;
  /** Absent until something is stored. */
  content?: Value;
}

interface Allocation {
  readonly slots: readonly Slot[];
  readonly slotOf: ReadonlyMap<number, Slot>;
}

function constantIndex(index: Expr): number {
  const value = constantValue(index);
  if (value === undefined) throw compilerBug("an allocation in registers has an index that is not constant");
  return Number(value);
}

/** The element that each lane of a store goes to. */
export const elementsStored = (store: Store): number[] =>
  store.places.flatMap(({ index, offsets }) => offsets.map((offset) => constantIndex(index) + offset));

/**
 * Whether a store adds computed unsigned lanes of half its width. Their even and odd lanes widen by a mask and a
 * shift, which is cheaper than unpacking, so the sums are best kept in that order.
 */
function addsHalfWidthLanes({ value }: Store): boolean {
  if (!isBinary(value, "add") || !isInteger(value.type) || value.lanes % (2 * lanesPerRegister(value.type)) !== 0) {
    return false;
  }
  const terms = value.args.filter((arg) => arg.kind !== "load");
  const widensWell = (term: Expr): boolean => {
    const narrow = beforeWidening(term);
    const computed = narrow.kind === "binary" || narrow.kind === "gather";
    return computed && 2 * bitsOf(narrow.type) === bitsOf(value.type) && rangeOf(narrow).min >= 0n;
  };
  return terms.length === 1 && widensWell(terms[0]);
}

function registersOf(store: Store, inLoop: boolean): number[][] {
  const count = lanesPerRegister(store.buffer.type);
  if (!inLoop || !addsHalfWidthLanes(store)) return chunksOf(elementsStored(store), count);
  return chunksOf(elementsStored(store), 2 * count).flatMap((pair) =>
    [0, 1].map((phase) => pair.filter((_, lane) => lane % 2 === phase)),
  );
}

/** Groups elements as the innermost and widest stores do, so that those need no shuffles. */
function layOut(buffer: Buffer, body: Stmt): number[][] {
  const stores = storesIn(body).filter(({ store }) => store.buffer === buffer);
  const isVector = (store: Store): number => Number(store.value.lanes > 1);
  const deepest = stores.reduce((most, { depth }) => Math.max(most, depth), 0);
  // Scalars that an inner loop updates stay scalars, unless a loop updates them as vectors too.
  const rank = ({ store, depth }: (typeof stores)[number]): number =>
    depth + (isVector(store) && depth > 0 ? deepest : 0);
  stores.sort((a, b) => rank(b) - rank(a) || b.store.value.lanes - a.store.value.lanes);
  const placed = new Set<number>();
  const groups: number[][] = [];
  for (const { store, depth } of stores) {
    for (const chunk of registersOf(store, depth > 0)) {
      const fresh = [...new Set(chunk)].filter((element) => !placed.has(element));
      for (const element of fresh) placed.add(element);
      if (fresh.length > 0) groups.push(fresh);
    }
  }
  return groups;
}

export class Registers {
  private readonly graph: Graph;
  private readonly allocations = new Map<Buffer, Allocation>();

  constructor(graph: Graph) {
    this.graph = graph;
  }

  get inUse(): boolean {
    return this.allocations.size > 0;
  }

  holds(buffer: Buffer): boolean {
    return this.allocations.has(buffer);
  }

  allocate(buffer: Buffer, body: Stmt, build: () => void): void {
    const slots = layOut(buffer, body).map((elements) => ({
      elements,
      cell: this.graph.cell(elements.length > 1 ? "v128" : machineType(buffer.type)),
    }));
    const slotOf = new Map(slots.flatMap((slot) => slot.elements.map((element) => [element, slot] as const)));
    this.allocations.set(buffer, { slots, slotOf });
    build();
    this.allocations.delete(buffer);
  }

  slotsStored(store: Store): Slot[] {
    const allocation = this.allocations.get(store.buffer);
    return allocation ? [...new Set(elementsStored(store).flatMap((each) => allocation.slotOf.get(each) ?? []))] : [];
  }

  /** An element that was never stored reads as zero. */
  pieceOf(e: Load, lane: number): Piece {
    const element = constantIndex(e.args[0]) + e.offsets[lane];
    const slot = this.allocations.get(e.buffer)?.slotOf.get(element);
    if (!slot?.content) return { value: scalarConstant(this.graph, e.type, 0), lane: 0 };
    return { value: slot.content, lane: slot.elements.indexOf(element) };
  }

  slotsWrittenBy(stmt: Stmt): Slot[] {
    return this.inUse ? [...new Set(storesIn(stmt).flatMap(({ store }) => this.slotsStored(store)))] : [];
  }

  /** Before control flow splits or joins. */
  save(slots: readonly Slot[]): void {
    for (const { cell, content } of slots) if (content) this.graph.write(cell, content);
  }

  /** After control flow splits or joins. */
  restore(slots: readonly Slot[]): void {
    for (const slot of slots) slot.content = this.graph.read(slot.cell);
  }
}
