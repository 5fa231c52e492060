/** Which values of a graph are needed, and how often. */

import { type Item, isValue, type Nest, type Scope, type Value } from "./graph.ts";

/** `root` and every scope in it, outer ones first. */
export function scopesUnder<Shape>(root: Scope<Shape>): Scope<Shape>[] {
  const scopes = [root];
  for (const scope of scopes) for (const item of scope.items) if (isNest(item)) scopes.push(...item.scopes);
  return scopes;
}

export const isNest = <Shape>(item: Item<Shape>): item is Nest<Shape> => item.kind === "if" || item.kind === "loop";

/** Removes every value that no effect needs, and the writes to cells that are never read. */
export function dropDeadCode<Shape>(root: Scope<Shape>): void {
  const scopes = scopesUnder(root);
  const writes = new Map<Item<Shape>, Item<Shape>[]>();
  const live = new Set<Item<Shape>>();
  for (const scope of scopes) {
    for (const item of scope.items) {
      const ofCell = item.kind === "write" ? writes.get(item.args[0]) : undefined;
      if (ofCell) ofCell.push(item);
      else if (item.kind === "cell") writes.set(item, []);
      else if (!isValue(item)) live.add(item);
    }
  }
  for (const item of live) {
    for (const arg of item.args) live.add(arg);
    if (item.kind === "cell") for (const write of writes.get(item) ?? []) live.add(write);
  }
  for (const scope of scopes) scope.items = scope.items.filter((item) => live.has(item));
}

export function useCounts<Shape>(root: Scope<Shape>): Map<Value<Shape>, number> {
  const uses = new Map<Value<Shape>, number>();
  for (const scope of scopesUnder(root)) {
    for (const item of scope.items) for (const arg of item.args) uses.set(arg, (uses.get(arg) ?? 0) + 1);
  }
  return uses;
}
