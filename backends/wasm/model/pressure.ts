/** Estimates the spills of one scope, by allocating registers as well as can be done for its order of instructions. */

import { isValue } from "../../vector/code/graph.ts";
import { type Bank, bankOf, type Item, type Scope, type Value } from "../graph/graph.ts";

/** What V8 can allocate on x86-64, less one for temporaries and one for the memory's base. */
const registers = { vector: 14, integer: 10 };

export interface Spills {
  reloads: number;
  spills: number;
}

/** A cell and what is read from it share a register. */
const holderOf = (value: Value): Value => (value.kind === "read" ? value.args[0] : value);

interface Step {
  readonly reads: readonly Value[];
  readonly result: Value | undefined;
}

function stepOf(item: Item, bank: Bank): Step {
  const inBank = (value: Value): boolean => value.kind !== "inline" && bankOf(value) === bank;
  if (item.kind === "read" || item.kind === "cell") return { reads: [], result: undefined };
  const [result, operands] =
    item.kind === "write" ? [item.args[0], item.args.slice(1)] : [isValue(item) ? item : undefined, item.args];
  return { reads: operands.filter(inBank).map(holderOf), result: result && inBank(result) ? result : undefined };
}

/** For each step, when each of its values is next read. A result that is overwritten first is not. */
function nextReads(steps: readonly Step[]): Map<Value, number>[] {
  const upcoming = new Map<Value, number>();
  const next: Map<Value, number>[] = [];
  for (let i = steps.length - 1; i >= 0; i--) {
    const { reads, result } = steps[i];
    next[i] = new Map([...reads, ...(result ? [result] : [])].map((each) => [each, upcoming.get(each) ?? Infinity]));
    if (result) upcoming.delete(result);
    for (const value of reads) upcoming.set(value, i);
  }
  return next;
}

/** Belady's rule over three passes, of which the middle one stands for the steady state. */
function spillsInBank(scope: Scope, bank: Bank, total: Spills): void {
  const once = scope.items.map((item) => stepOf(item, bank)).filter(({ reads, result }) => result || reads.length > 0);
  const steps = [...once, ...once, ...once];
  const next = nextReads(steps);
  const held = new Map<Value, number>();
  const unsaved = new Set<Value>();
  for (let i = 0; i < 2 * once.length; i++) {
    const counts = Number(i >= once.length);
    const { reads, result } = steps[i];
    for (const value of reads) if (!held.has(value)) total.reloads += counts;
    if (result) unsaved.add(result);
    for (const [value, when] of next[i]) {
      if (when === Infinity) held.delete(value);
      else held.set(value, when);
    }
    while (held.size > registers[bank]) {
      const [furthest] = [...held].reduce((a, b) => (b[1] > a[1] ? b : a));
      held.delete(furthest);
      if (unsaved.delete(furthest)) total.spills += counts;
    }
  }
}

export function spillsOf(scope: Scope): Spills {
  const total = { reloads: 0, spills: 0 };
  if (scope.items.length <= registers.integer) return total;
  spillsInBank(scope, "vector", total);
  spillsInBank(scope, "integer", total);
  return total;
}
