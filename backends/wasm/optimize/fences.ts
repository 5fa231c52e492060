/**
 * V8 keeps loads in order but puts arithmetic off until something needs its result, so a long unrolled body loads
 * everything first and spills it. A fence is a branch that is never taken, in which the results so far are used. It
 * costs one fused compare and jump, and makes V8 finish that work before the next loads.
 */
import { isValue, scopeIn } from "../../vector/code/graph.ts";
import { isNest, scopesUnder } from "../../vector/code/liveness.ts";
import type { Bank } from "../../vector/model/core.ts";
import { bankOf, type Graph, type Item, type MachineType, type Scope, type Value } from "../graph/graph.ts";
import { i32 } from "../graph/values.ts";

/** What V8 can allocate on x86-64, less a few for temporaries and pointers. */
const spareRegisters = { vector: 13, integer: 7 };
/** However many values are live, this many loads go between fences. */
const fewestLoads = 3;

const takesRegister = (value: Value): boolean => value.kind !== "inline" && value.kind !== "cell";

interface Gap {
  /** The position of the load that a fence here would precede. */
  readonly position: number;
  readonly bank: Bank;
  readonly live: Readonly<Record<Bank, number>>;
}

/** Where fences go in one scope, and the results that each must use. */
function planFences(scope: Scope): Map<number, Value[]> {
  const { items } = scope;
  const lastUse = new Map<Value, number>();
  items.forEach((item, position) => {
    for (const arg of item.args) if (takesRegister(arg)) lastUse.set(arg, position);
  });
  const live = { vector: 0, integer: 0 };
  for (const value of lastUse.keys()) if (value.scope !== scope && bankOf(value) === "vector") live.vector++;
  const fences = new Map<number, Value[]>();
  let gaps: Gap[] = [];
  let start = 0;
  const cut = (): void => {
    const candidates = gaps.slice(Math.ceil((gaps.length - 1) / 2));
    const pressure = (gap: Gap): number => gap.live.vector + gap.live.integer;
    const best = candidates.reduce((least, gap) => (pressure(gap) <= pressure(least) ? gap : least));
    const computed = items.slice(start, best.position).filter(isValue);
    const results = computed.filter((value) => value.kind === "pure" && (lastUse.get(value) ?? 0) >= best.position);
    if (results.length > 0) fences.set(best.position, results);
    start = best.position;
    gaps = gaps.slice(gaps.indexOf(best));
  };
  items.forEach((item, position) => {
    if (item.kind === "load") {
      const bank = bankOf(item);
      gaps.push({ position, bank, live: { ...live } });
      const loads = gaps.filter((gap) => gap.bank === bank).length;
      if (loads > Math.max(fewestLoads, spareRegisters[bank] - gaps[0].live[bank])) cut();
    } else if (item.kind === "effect" || isNest(item)) {
      // What a store needs is computed before it anyway.
      const needsLoads = item.kind !== "effect" || item.args.some((arg) => arg.scope === scope && arg.kind !== "read");
      if (needsLoads) [gaps, start] = [[], position];
    }
    for (const arg of new Set(item.args)) if (arg.scope === scope && lastUse.get(arg) === position) live[bankOf(arg)]--;
    if (isValue(item) && lastUse.has(item)) live[bankOf(item)]++;
  });
  return fences;
}

const hasLoop = (item: Item): boolean =>
  item.kind === "loop" || (item.kind === "if" && item.scopes.some((scope) => scope.items.some(hasLoop)));

export function insertFences(graph: Graph, frame: Value): void {
  const made = (scope: Scope, kind: Value["kind"], type: MachineType, op: string, ...args: Value[]): Value =>
    graph.create(kind, { type }, op, args, scope);

  /** `frame` is even, so the branch is never taken. It rejoins, or V8 would copy the work into it instead. */
  const fence = (parent: Scope, odd: Value, results: readonly Value[]): Item[] => {
    const never = made(parent, "pure", "i32", "i32.eq", frame, odd);
    const uses = results.map(
      (value): Item => ({ kind: "effect", op: `${value.type}.store`, args: [i32(graph, 0), value] }),
    );
    return [never, { kind: "if", op: "", args: [never], scopes: [{ ...scopeIn(parent, false, {}), items: uses }] }];
  };

  /**
   * V8 does not see a use that lies beyond another loop as certain, and then gives each fence its own copy of the work
   * and leaves the real one to the end. A branch that depends on the loop's vectors is a certain use.
   */
  const useAtOnce = (parent: Scope, body: Scope): Item[] => {
    const cells = body.items.flatMap((item) =>
      item.kind === "write" && item.args[0].type === "v128" ? item.args[0] : [],
    );
    if (cells.length === 0) return [];
    const values = cells.map((cell) => made(parent, "read", "v128", "", cell));
    const add = (type: MachineType, op: string, ...args: Value[]): Value => {
      values.push(made(parent, "pure", type, op, ...args));
      return values[values.length - 1];
    };
    const all = [...values].reduce((x, y) => add("v128", "v128.or", x, y));
    const odd = add("i32", "i32.or", add("i32", "i32x4.extract_lane 0", all), i32(graph, 1));
    return [...values, ...fence(parent, odd, [odd])];
  };

  const scopes = scopesUnder(graph.root);
  const plans = new Map(scopes.slice(1).map((scope) => [scope, planFences(scope)]));
  // Each fence has its own number, or V8 would see that it repeats a test.
  let count = 0;
  for (const scope of scopes) {
    const lastLoop = scope.items.findLastIndex(hasLoop);
    scope.items = scope.items.flatMap((item, position) => {
      const results = plans.get(scope)?.get(position);
      if (results) return [...fence(scope, i32(graph, 2 * count++ + 1), results), item];
      const isFencedLoop = item.kind === "loop" && plans.get(item.scopes[0])?.size;
      return isFencedLoop && position < lastLoop ? [item, ...useAtOnce(scope, item.scopes[0])] : item;
    });
  }
}
