/**
 * A function's graph as a C compiler would leave it. Conversions that cost nothing are gone, what a loop does not change
 * is computed before it, and an address that moves by a fixed step is one register with an increment.
 */
import { type Effect, isValue, type Nest, type Scope, type Value } from "../../vector/code/graph.ts";
import { isNest } from "../../vector/code/liveness.ts";
import type { Bank, InstructionCost } from "../../vector/model/core.ts";
import type * as c from "../values.ts";

export interface Priced {
  readonly bank: Bank;
  readonly cost: InstructionCost;
}

type Place = Scope<Priced>;

/** `base` plus `constant`, where `base` moves by a fixed step in the loop `moves`, or not at all. */
interface Affine {
  readonly base: string;
  readonly constant: number;
  readonly moves: Place;
}

const loopControl: InstructionCost = { scalar: 2 };

const deepest = (scopes: readonly Place[]): Place => scopes.reduce((a, b) => (b.depth > a.depth ? b : a));

const hasStores = (scope: c.Scope): boolean =>
  scope.items.some((item) => item.kind === "effect" || (isNest(item) && item.scopes.some(hasStores)));

const integerIn = ({ kind, op, args }: c.Value): number =>
  kind === "inline" && args.length === 0 ? Number(/^\(?(-?\d+)/.exec(op)?.[1]) : Number.NaN;

export class Optimiser {
  readonly root: Place;
  private readonly costOf: (item: c.Item) => InstructionCost;
  private readonly scopes = new Map<c.Scope, Place>();
  private readonly storing = new Set<Place>();
  private readonly values = new Map<c.Value, Value<Priced>>();
  private readonly affines = new Map<c.Value, Affine>();
  private readonly pointers = new Map<string, Value<Priced>>();
  private made = 0;

  constructor(root: c.Scope, costOf: (item: c.Item) => InstructionCost) {
    this.costOf = costOf;
    this.root = this.scopeFor(root, undefined);
  }

  private scopeFor(source: c.Scope, parent: Place | undefined): Place {
    const scope: Place = { ...source, parent, items: [] };
    this.scopes.set(source, scope);
    if (hasStores(source)) this.storing.add(scope);
    if (scope.isLoop) scope.items.push(this.effect("", [], loopControl));
    for (const item of source.items) this.visit(item, scope);
    return scope;
  }

  private visit(item: c.Item, scope: Place): void {
    if (isNest(item)) {
      const scopes = item.scopes.map((each) => this.scopeFor(each, scope));
      scope.items.push({ ...item, args: this.operands(item.args), scopes } satisfies Nest<Priced>);
    } else if (!isValue(item)) {
      const isStore = item.op.startsWith("BL_AT");
      const args = isStore ? [this.address(item), ...this.operands(item.args.slice(2))] : this.operands(item.args);
      const op = isStore ? this.placeOf(item) : "";
      scope.items.push(item.kind === "write" ? { kind: "write", op, args } : this.effect(op, args, this.costOf(item)));
    } else if (item.kind === "load") {
      const address = this.address(item);
      // A store may be to any address, as far as the compiler knows.
      let home = scope;
      while (home.isLoop && !this.storing.has(home) && home.depth > this.varies(item).depth)
        home = home.parent as Place;
      this.add(item, this.placeOf(item), [address], home);
    } else if (item.kind !== "pure") this.add(item, "", this.operands(item.args), scope);
    else if (!this.isAffine(item)) this.add(item, "", this.operands(item.args), this.hoisted(item, scope));
  }

  private hoisted(value: c.Value, scope: Place): Place {
    const { depth } = this.varies(value);
    let home = scope;
    while (home.isLoop && home.depth > depth) home = home.parent as Place;
    return home;
  }

  /** The innermost scope in which an operand changes. */
  private varies({ args }: c.Item): Place {
    return deepest([this.scopes.values().next().value as Place, ...args.map((arg) => this.affineOf(arg).moves)]);
  }

  private affineOf(value: c.Value): Affine {
    const known = this.affines.get(value);
    if (known) return known;
    if (value.kind === "inline" && value.args.length === 1) return this.affineOf(value.args[0]);
    const moves = this.values.get(value)?.scope ?? (this.scopes.get(value.scope) as Place);
    return { base: `#${value.id}`, constant: 0, moves };
  }

  /** Records a sum or product of indices that becomes an increment. */
  private isAffine(value: c.Value): boolean {
    const operator = /^\$0 (\+|-|\*|<<) \$1$/.exec(value.op)?.[1];
    if (!operator || value.lanes > 1 || !(value.type === "index" || value.type === "u64")) return false;
    const moves = this.varies(value);
    const changing = value.args.filter((arg) => this.affineOf(arg).moves === moves);
    const stepsEvenly = changing.every((arg) => this.operands([arg]).every((each) => each.scope !== moves));
    if (!moves.isLoop || !stepsEvenly || (changing.length > 1 && operator.match(/\*|<</))) return false;
    const [x, y] = value.args.map((arg) => this.affineOf(arg));
    const added = operator === "+" ? integerIn(value.args[1]) : Number.NaN;
    this.affines.set(
      value,
      Number.isNaN(added)
        ? { base: `#${value.id}`, constant: 0, moves }
        : { ...x, constant: x.constant + added, moves: deepest([x.moves, y.moves]) },
    );
    return true;
  }

  /** The register that a load or a store goes through. */
  private address(access: c.Item): Value<Priced> {
    const [pointer, index] = access.args.map((arg) => this.affineOf(arg));
    const [computed] = this.operands([access.args[1]]);
    if (computed?.scope.isLoop && computed.scope === index.moves) return computed;
    const [key, moves] = [`${pointer.base} ${index.base}`, deepest([pointer.moves, index.moves])];
    const known = this.pointers.get(key);
    if (known) return known;
    if (moves.isLoop) moves.items.push(this.effect("", [], { scalar: 0.5 }));
    // One that moves is never the same place twice, and the chains know that by its scope.
    const register = this.value({ bank: "integer", cost: {} }, "cell", "", [], moves);
    this.pointers.set(key, register);
    return register;
  }

  private placeOf(access: c.Item): string {
    const [pointer, index] = access.args.map((arg) => this.affineOf(arg));
    return `${pointer.base} ${index.base} ${index.constant} ${/\(\$1 (. \d+)\)/.exec(access.op)?.[1]}`;
  }

  /** Without constants, counters and increments, and with each conversion replaced by what it converts. */
  private operands(args: readonly c.Value[]): Value<Priced>[] {
    return args.flatMap((arg) => (arg.kind === "inline" ? this.operands(arg.args) : (this.values.get(arg) ?? [])));
  }

  private add(source: c.Value, op: string, args: readonly Value<Priced>[], scope: Place): void {
    const bank = source.lanes > 1 || source.type === "f32" ? "vector" : "integer";
    const value = this.value({ bank, cost: this.costOf(source) }, source.kind, op, args, scope);
    this.values.set(source, value);
    scope.items.push(value);
  }

  private value(
    shape: Priced,
    kind: c.Value["kind"],
    op: string,
    args: readonly Value<Priced>[],
    scope: Place,
  ): Value<Priced> {
    return { ...shape, kind, id: ++this.made, op, args, scope };
  }

  private effect(op: string, args: readonly Value<Priced>[], cost: InstructionCost): Effect<Priced> {
    return { kind: "effect", op, args, shape: { bank: "integer", cost } };
  }
}
