/** Allocations that live in registers. Stores only rename values; cells carry them into and out of loops and branches. */

import { constantValue } from "../../../ir/build.ts";
import { compilerBug } from "../../../ir/errors.ts";
import type { Buffer, Expr, Load } from "../../../ir/expr.ts";
import { type Allocate, type NestedStore, type Stmt, type Store, storesIn } from "../../../ir/stmt.ts";
import type { Type } from "../../../ir/types.ts";
import { isUsed, unused } from "../lanes.ts";
import type { Graph, Value } from "./graph.ts";

/** The element at each position of one register, or `unused`. A scalar register has one position. */
export type Group = readonly number[];

export interface Slot<Shape> {
  readonly cell: Value<Shape>;
  /** Absent until something is stored. */
  content?: Value<Shape>;
}

interface Placement {
  readonly group: Group;
  readonly position: number;
}

export interface RegisterPolicy<Shape> {
  /** The lanes of a stored value that each register holds as it is computed. */
  lanesOf(value: Expr, inLoop: boolean): readonly (readonly number[])[];
  shapeOf(type: Type, positions: number): Shape;
  /** What to give a cell before anything is stored, if it needs something. */
  blank?(cell: Value<Shape>): Value<Shape>;
}

/** Makes a register's content. Each position has a lane of the stored value, or keeps what it has in an old register. */
type Merge<Shape> = (lanes: readonly number[], old: readonly (Value<Shape> | undefined)[]) => Value<Shape>;

function elementsAt(index: Expr, offsets: readonly number[]): number[] {
  const first = constantValue(index);
  if (first === undefined) throw compilerBug("an allocation in registers has an index that is not constant");
  return offsets.map((offset) => Number(first) + offset);
}

const elementsStored = ({ places }: Store): number[] =>
  places.flatMap(({ index, offsets }) => elementsAt(index, offsets));

export class RegisterBuffers<Shape extends object> {
  private readonly graph: Graph<Shape>;
  private readonly policy: RegisterPolicy<Shape>;
  private readonly declared = new Map<Buffer, { readonly body: Stmt; plan?: Map<number, Placement> }>();
  private readonly slots = new Map<Group, Slot<Shape>>();
  private readonly inScope = new Set<Buffer>();

  constructor(graph: Graph<Shape>, policy: RegisterPolicy<Shape>) {
    this.graph = graph;
    this.policy = policy;
  }

  get inUse(): boolean {
    return this.inScope.size > 0;
  }

  holds(buffer: Buffer): boolean {
    return this.inScope.has(buffer);
  }

  /** Lets `placementsOf` answer for an allocation before it is reached. */
  declare({ buffer, body }: Allocate): void {
    if (this.declared.get(buffer)?.body !== body) this.declared.set(buffer, { body });
  }

  allocate(allocation: Allocate, build: () => void): void {
    const { buffer } = allocation;
    this.declare(allocation);
    for (const group of this.groupsOf(buffer)) {
      this.slots.set(group, { cell: this.graph.cell(this.policy.shapeOf(buffer.type, group.length)) });
    }
    this.inScope.add(buffer);
    build();
    this.inScope.delete(buffer);
  }

  groupsOf(buffer: Buffer): Group[] {
    return [...new Set([...this.planOf(buffer).values()].map(({ group }) => group))];
  }

  /** Where each lane of a load lies, unless its element is never stored or its buffer is in memory. */
  placementsOf({ buffer, args: [index], offsets }: Load): (Placement | undefined)[] {
    const plan = this.declared.has(buffer) ? this.planOf(buffer) : undefined;
    return plan ? elementsAt(index, offsets).map((element) => plan.get(element)) : [undefined];
  }

  /** The register that holds each lane of a load now, and the position there. One that has none reads as zero. */
  piecesOf(e: Load): ({ value: Value<Shape>; lane: number } | undefined)[] {
    return this.placementsOf(e).map((place) => {
      const value = place && this.slots.get(place.group)?.content;
      return value && { value, lane: place.position };
    });
  }

  store(store: Store, merge: Merge<Shape>): void {
    const laneOf = new Map(elementsStored(store).map((element, lane) => [element, lane]));
    const changes = this.groupsStored(store).map((group) => {
      const slot = this.slots.get(group) as Slot<Shape>;
      const lanes = group.map((element) => laneOf.get(element) ?? unused);
      const old = group.map((element) => (isUsed(element) && !laneOf.has(element) ? slot.content : undefined));
      return { slot, content: merge(lanes, old) };
    });
    for (const { slot, content } of changes) slot.content = content;
  }

  /** Those of the allocations around `stmt`. */
  slotsWrittenBy(stmt: Stmt): Slot<Shape>[] {
    const stores = this.inUse ? storesIn(stmt).filter(({ store }) => this.holds(store.buffer)) : [];
    const groups = new Set(stores.flatMap(({ store }) => this.groupsStored(store)));
    return [...groups].map((group) => this.slots.get(group) as Slot<Shape>);
  }

  /** Before control flow splits or joins. */
  save(slots: readonly Slot<Shape>[]): void {
    for (const { cell, content = this.policy.blank?.(cell) } of slots) if (content) this.graph.write(cell, content);
  }

  /** After control flow splits or joins. */
  restore(slots: readonly Slot<Shape>[]): void {
    for (const slot of slots) slot.content = this.graph.read(slot.cell);
  }

  private groupsStored(store: Store): Group[] {
    const plan = this.planOf(store.buffer);
    return [...new Set(elementsStored(store).map((element) => (plan.get(element) as Placement).group))];
  }

  /** Groups elements as the innermost and widest stores compute them, so that those need no shuffles. */
  private planOf(buffer: Buffer): ReadonlyMap<number, Placement> {
    const declaration = this.declared.get(buffer);
    if (!declaration) throw compilerBug(`the buffer ${buffer.name} is not allocated`);
    if (declaration.plan) return declaration.plan;
    const plan = new Map<number, Placement>();
    declaration.plan = plan;
    // Scalars that an inner loop updates stay scalars, unless a loop updates them as vectors too.
    const rank = ({ store, depth }: NestedStore): number => depth + (depth > 0 && store.value.lanes > 1 ? 1000 : 0);
    const stores = storesIn(declaration.body)
      .filter(({ store }) => store.buffer === buffer)
      .sort((x, y) => rank(y) - rank(x) || y.store.value.lanes - x.store.value.lanes);
    for (const { store, depth } of stores) {
      const stored = elementsStored(store);
      if (stored.every((element) => plan.has(element))) continue;
      for (const lanes of this.policy.lanesOf(store.value, depth > 0)) {
        const group: number[] = [];
        for (const element of lanes.map((lane) => stored[lane] ?? unused)) {
          const isFresh = isUsed(element) && !plan.has(element);
          if (isFresh) plan.set(element, { group, position: group.length });
          group.push(isFresh ? element : unused);
        }
      }
    }
    return plan;
  }
}
