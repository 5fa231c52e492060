/** Allocations that live in registers. Stores only rename values; cells carry them through loops and branches. */
import * as b from "../../../ir/build.ts";
import type { Buffer, Load } from "../../../ir/expr.ts";
import { type NestedStore, type Stmt, type Store, storesIn } from "../../../ir/stmt.ts";
import { bytesOf, unused } from "../../vector/lanes.ts";
import type { Graph, Value } from "./graph/graph.ts";
import type { Layout } from "./lanes.ts";
import { inOrder, lanesOf, lanesPerRegister } from "./lanes.ts";
import { layouts } from "./legal/layouts.ts";
import type { Legality } from "./legal/legal.ts";
import { classOf, scalarConstant } from "./scalar/scalar.ts";
import type { Selector } from "./selector.ts";
import { assemble, type Piece } from "./vector/assemble.ts";

/** One register. */
export interface Slot {
  /** The element at each position of a vector, or the one element of a scalar. */
  readonly elements: readonly number[];
  readonly cell: Value;
  /** Absent until something is stored. */
  content?: Value;
}

/** The slot of each element, and its position there. */
type Plan = Map<number, { readonly slot: Slot; readonly position: number }>;

const elementsOf = ({ places }: Pick<Store, "places">): number[] =>
  places.flatMap(({ index, offsets }) => offsets.map((offset) => Number(b.constantValue(index)) + offset));

const elementRead = (e: Load, lane: number): number => Number(b.constantValue(e.args[0])) + e.offsets[lane];

export class Registers {
  private readonly graph: Graph;
  private readonly legality: Legality;
  private readonly stores = new Map<Buffer, NestedStore[]>();
  private readonly plans = new Map<Buffer, Plan>();

  /** Each of the buffers must be allocated only once in `root`. */
  constructor(graph: Graph, root: Stmt, buffers: ReadonlySet<Buffer>, legality: Legality) {
    this.graph = graph;
    this.legality = legality;
    for (const buffer of buffers) this.stores.set(buffer, []);
    for (const each of storesIn(root)) this.stores.get(each.store.buffer)?.push(each);
  }

  holds(buffer: Buffer): boolean {
    return this.stores.has(buffer);
  }

  /** The order of a load's lanes in their slots, unless they would leave much of those unused. */
  layoutOf(e: Load): Layout | undefined {
    if (!this.holds(e.buffer)) return undefined;
    const plan = this.planOf(e.buffer);
    const registers = new Map<Slot, number[]>();
    for (let lane = 0; lane < e.lanes; lane++) {
      const place = plan.get(elementRead(e, lane));
      if (place?.slot.cell.class !== "V") return undefined;
      const picks = registers.get(place.slot) ?? place.slot.elements.map(() => unused);
      if (picks[place.position] !== unused) return undefined;
      picks[place.position] = lane;
      registers.set(place.slot, picks);
    }
    const order = [...new Set([...plan.values()].map(({ slot }) => slot))];
    if (registers.size > 2 ** Math.ceil(Math.log2(Math.ceil(e.lanes / lanesPerRegister(e.type))))) return undefined;
    return order.flatMap((slot) => (registers.has(slot) ? [lanesOf(registers.get(slot) as number[])] : []));
  }

  /** An element that was never stored reads as zero. */
  pieceOf(e: Load, lane: number): Piece {
    const place = this.planOf(e.buffer).get(elementRead(e, lane));
    if (!place?.slot.content) return { source: b.constant(e.type, 0), byte: 0 };
    return { source: place.slot.content, byte: place.position * bytesOf(e.type) };
  }

  store(s: Selector, store: Store): void {
    const laneOf = new Map(elementsOf(store).map((element, lane) => [element, lane]));
    const size = bytesOf(store.buffer.type);
    const slots = this.slotsStored(store);
    const contents = slots.map(({ elements, cell, content }) => {
      const picks = elements.map((element) => laneOf.get(element) ?? unused);
      if (cell.class !== "V") return s.lane(store.value, picks[0]);
      const stored = s.register(store.value, lanesOf(picks));
      if (!content || elements.every((element) => element === unused || laneOf.has(element))) return stored;
      const pieces = elements.map((element, at) =>
        element === unused ? undefined : { source: laneOf.has(element) ? stored : content, byte: at * size },
      );
      return assemble(s, size, pieces);
    });
    for (const [at, slot] of slots.entries()) slot.content = contents[at];
  }

  /** Those of allocations around `stmt`. */
  slotsWrittenBy(stmt: Stmt, around: ReadonlySet<Buffer>): Slot[] {
    const stores = around.size === 0 ? [] : storesIn(stmt).filter(({ store }) => around.has(store.buffer));
    return [...new Set(stores.flatMap(({ store }) => this.slotsStored(store)))];
  }

  /** Before control flow splits or joins. */
  save(slots: readonly Slot[]): void {
    const { graph } = this;
    const zero = ({ class: of }: Value): Value =>
      of === "V" ? graph.op("V=#0") : scalarConstant(graph, of === "R" ? "u32" : "u64", 0);
    for (const { cell, content } of slots) graph.write(cell, content ?? zero(cell));
  }

  /** After control flow splits or joins. */
  restore(slots: readonly Slot[]): void {
    for (const slot of slots) slot.content = this.graph.read(slot.cell);
  }

  private slotsStored(store: Store): Slot[] {
    const plan = this.planOf(store.buffer);
    return [...new Set(elementsOf(store).flatMap((element) => plan.get(element)?.slot ?? []))];
  }

  /** Groups elements as the innermost and widest stores compute them, so that those need no shuffles. */
  private planOf(buffer: Buffer): Plan {
    const known = this.plans.get(buffer);
    if (known) return known;
    const plan: Plan = new Map();
    this.plans.set(buffer, plan);
    const layoutOf = layouts(this.legality, (e) => this.layoutOf(e));
    const stores = (this.stores.get(buffer) ?? []).toSorted(
      (x, y) => y.depth - x.depth || y.store.value.lanes - x.store.value.lanes,
    );
    for (const { store } of stores) {
      const [stored, { value }] = [elementsOf(store), store];
      if (stored.every((element) => plan.has(element))) continue;
      const groups = this.legality.prefersScalars(value)
        ? stored.map((_, lane) => [lane])
        : (layoutOf(value) ?? inOrder(value.type, value.lanes)).map(({ picks }) => picks);
      for (const picks of groups)
        this.addSlot(
          plan,
          buffer,
          picks.map((lane) => stored[lane] ?? unused),
        );
    }
    return plan;
  }

  private addSlot(plan: Plan, buffer: Buffer, wanted: readonly number[]): void {
    const elements = wanted.map((element, at) =>
      plan.has(element) || wanted.indexOf(element) < at ? unused : element,
    );
    const slot = { elements, cell: this.graph.cell(elements.length > 1 ? "V" : classOf(buffer.type)) };
    for (const [position, element] of elements.entries()) if (element !== unused) plan.set(element, { slot, position });
  }
}
