import type { Effect, Item, Scope, Value } from "./graph.ts";

export const isValue = (item: Item): item is Value => "id" in item;

/** The engine's two sets of registers. */
export type Bank = "vector" | "integer";

export const bankOf = (value: Value): Bank => (value.type === "v128" || value.type === "f32" ? "vector" : "integer");

/** `root` and every scope in it, outer ones first. */
export function scopesUnder(root: Scope): Scope[] {
  const scopes = [root];
  for (const scope of scopes) for (const item of scope.items) if ("scopes" in item) scopes.push(...item.scopes);
  return scopes;
}

/** Removes every value that no effect needs, and the writes to cells that are never read. */
export function dropDeadCode(root: Scope): void {
  const scopes = scopesUnder(root);
  const writes = new Map<Value, Effect[]>();
  const live = new Set<Item>();
  for (const scope of scopes) {
    for (const item of scope.items) {
      if (item.kind === "write") writes.get(item.args[0])?.push(item);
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

export function useCounts(root: Scope): Map<Value, number> {
  const uses = new Map<Value, number>();
  for (const scope of scopesUnder(root)) {
    for (const item of scope.items) for (const arg of item.args) uses.set(arg, (uses.get(arg) ?? 0) + 1);
  }
  return uses;
}
