/** What the cost model must be told of a graph's instructions, for a core that runs them out of order. */
import type { Unit } from "../../../ir/instruction-counts.ts";
import type { Effect, Item, Scope, Value } from "../code/graph.ts";

/** Multiplies and shuffles occupy the vector unit as well. */
export interface InstructionCost extends Readonly<Partial<Record<Unit, number>>> {
  /** Instructions on the general registers. */
  readonly scalar?: number;
  /** Until the result is ready, in latencies of a vector addition. */
  readonly latency?: number;
}

/** The two sets of registers. */
export type Bank = "vector" | "integer";

/** A load's first operand is its address. A store has an address and then a value. */
export interface Core<Shape> {
  readonly registers: Readonly<Record<Bank, number>>;
  bankOf(value: Value<Shape>): Bank;
  costOf(item: Value<Shape> | Effect<Shape>): InstructionCost;
  /** The same for a load and a store of the same bytes. */
  placeOf(access: Value<Shape> | Effect<Shape>): string;
  /** What one pass through a scope runs, if that is not just its own items. */
  itemsOf?(scope: Scope<Shape>): readonly Item<Shape>[];
}

/** Unless a cost says otherwise, each use of a unit is one instruction. */
export const instructionsIn = ({
  scalar = 0,
  vector = 0,
  multiply = 0,
  shuffle = 0,
  load = 0,
  store = 0,
  issue = scalar + vector + multiply + shuffle + load + store,
}: InstructionCost): number => issue;
