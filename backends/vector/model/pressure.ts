/** Estimates the spills of one scope, by allocating registers as well as can be done for its order of instructions. */

import { type Item, isValue, type Scope, type Value } from "../code/graph.ts";
import type { Bank, Core } from "./core.ts";

export interface Spills {
  reloads: number;
  spills: number;
}

/** A cell and what is read from it share a register. */
const holderOf = <Shape>(value: Value<Shape>): Value<Shape> => (value.kind === "read" ? value.args[0] : value);

interface Step<Shape> {
  readonly reads: readonly Value<Shape>[];
  readonly result: Value<Shape> | undefined;
}

function stepOf<Shape>(item: Item<Shape>, bank: Bank, { bankOf }: Core<Shape>): Step<Shape> {
  const inBank = (value: Value<Shape>): boolean => value.kind !== "inline" && bankOf(value) === bank;
  if (item.kind === "read" || item.kind === "cell") return { reads: [], result: undefined };
  const [result, operands] =
    item.kind === "write" ? [item.args[0], item.args.slice(1)] : [isValue(item) ? item : undefined, item.args];
  return { reads: operands.filter(inBank).map(holderOf), result: result && inBank(result) ? result : undefined };
}

/** For each step, when each of its values is next read. A result that is overwritten first is not. */
function nextReads<Shape>(steps: readonly Step<Shape>[]): Map<Value<Shape>, number>[] {
  const upcoming = new Map<Value<Shape>, number>();
  const next: Map<Value<Shape>, number>[] = [];
  for (let i = steps.length - 1; i >= 0; i--) {
    const { reads, result } = steps[i];
    next[i] = new Map([...reads, ...(result ? [result] : [])].map((each) => [each, upcoming.get(each) ?? Infinity]));
    if (result) upcoming.delete(result);
    for (const value of reads) upcoming.set(value, i);
  }
  return next;
}

/** Belady's rule over three passes, of which the middle one stands for the steady state. */
function spillsInBank<Shape>(scope: Scope<Shape>, bank: Bank, core: Core<Shape>, total: Spills): void {
  const once = scope.items
    .map((item) => stepOf(item, bank, core))
    .filter(({ reads, result }) => result || reads.length > 0);
  const steps = [...once, ...once, ...once];
  const next = nextReads(steps);
  const held = new Map<Value<Shape>, number>();
  const unsaved = new Set<Value<Shape>>();
  for (let i = 0; i < 2 * once.length; i++) {
    const counts = Number(i >= once.length);
    const { reads, result } = steps[i];
    for (const value of reads) if (!held.has(value)) total.reloads += counts;
    if (result) unsaved.add(result);
    for (const [value, when] of next[i]) {
      if (when === Infinity) held.delete(value);
      else held.set(value, when);
    }
    while (held.size > core.registers[bank]) {
      const [furthest] = [...held].reduce((a, b) => (b[1] > a[1] ? b : a));
      held.delete(furthest);
      if (unsaved.delete(furthest)) total.spills += counts;
    }
  }
}

export function spillsOf<Shape>(scope: Scope<Shape>, core: Core<Shape>): Spills {
  const total = { reloads: 0, spills: 0 };
  if (scope.items.length <= core.registers.integer) return total;
  spillsInBank(scope, "vector", core, total);
  spillsInBank(scope, "integer", core, total);
  return total;
}
