/**
 * The machine code of one function, as a graph of values in nested scopes. Equal values are one object, and each goes
 * to the outermost scope that its operands and its target allow, so building the graph numbers values and hoists
 * invariants. `Shape` is what a target keeps of each value, such as its class of register.
 */

import { compilerBug } from "../../../ir/errors.ts";
import { advance } from "../../../ir/progress.ts";
import type { If, Loop } from "../../../ir/stmt.ts";

/**
 * An `inline` value is written out at each use, and stands in no scope's items. A `cell` is a mutable variable, and a
 * `read` is its content at one point.
 */
export type ValueKind = "pure" | "load" | "inline" | "cell" | "read";

export type Value<Shape> = Shape & {
  readonly kind: ValueKind;
  readonly id: number;
  /** The instruction, as its target spells it. */
  readonly op: string;
  readonly args: readonly Value<Shape>[];
  readonly scope: Scope<Shape>;
  /** The Func that it is charged to. */
  readonly func?: string;
};

/** A `write` has a cell and its new content as operands. */
export interface Effect<Shape> {
  readonly kind: "effect" | "write";
  readonly op: string;
  readonly args: readonly Value<Shape>[];
  readonly func?: string;
  readonly shape?: Shape;
}

/** A loop with its body, or a branch with its true side first. */
export interface Nest<Shape> {
  readonly kind: "if" | "loop";
  readonly op: string;
  readonly args: readonly Value<Shape>[];
  readonly scopes: readonly Scope<Shape>[];
}

export type Item<Shape> = Value<Shape> | Effect<Shape> | Nest<Shape>;

/** The body of a loop, or one side of a branch, for the cost model. */
export interface Origin {
  readonly stmt: Loop | If;
  readonly side: number;
}

export interface ScopeOptions {
  /** How often it runs for each time that the scope around it does. By default, once. */
  readonly repeats?: number;
  /** A target that is short of registers hoists nothing out of it. */
  readonly sealed?: boolean;
  readonly rare?: boolean;
  /** Left out, it is that of the scope around. `spare` marks a copy that the usual run does not take. */
  readonly origin?: Origin | "spare";
}

export type Side = readonly [options: ScopeOptions, build: () => void];

export interface Scope<Shape> extends ScopeOptions {
  readonly parent?: Scope<Shape>;
  readonly depth: number;
  /** A loop's body runs at least once whenever its parent does. */
  readonly isLoop: boolean;
  readonly rare: boolean;
  /** A guess at how often it runs. */
  readonly frequency: number;
  readonly func: string | undefined;
  /** A nest joins its parent only when it is complete, so whatever is hoisted out of it comes first. */
  items: Item<Shape>[];
  open: boolean;
}

/** A stretch of the program in which some memory does not change. */
interface Epoch<Shape> {
  readonly id: number;
  readonly scope: Scope<Shape>;
}

export const isValue = <Shape>(item: Item<Shape>): item is Value<Shape> => "id" in item;

export function scopeIn<Shape>(
  parent: Scope<Shape> | undefined,
  isLoop: boolean,
  { repeats = 1, sealed = false, rare = false, origin = parent?.origin }: ScopeOptions,
  func?: string,
): Scope<Shape> {
  return {
    parent,
    depth: (parent?.depth ?? -1) + 1,
    isLoop,
    sealed,
    rare: rare || parent?.rare === true,
    frequency: (parent?.frequency ?? 1) * repeats * (rare && !parent?.rare ? 1 / 32 : 1),
    func,
    origin: parent?.origin === "spare" ? parent.origin : origin,
    items: [],
    open: true,
  };
}

export abstract class Graph<Shape extends object> {
  readonly root: Scope<Shape>;
  scope: Scope<Shape>;
  /** The Func that new values are charged to. */
  func: string | undefined;
  /** The id that the next value will get. */
  size = 1;
  private readonly known = new Map<string, Value<Shape>>();
  private readonly epochs = new Map<object, Epoch<Shape>>();

  /** `caller` is the graph of a function that calls this one from its present scope. */
  constructor(caller?: Graph<Shape>) {
    this.func = caller?.func;
    this.root = scopeIn(undefined, false, { sealed: true, rare: caller?.scope.rare }, this.func);
    this.scope = this.root;
  }

  /** The outermost scope in which a new value may stand, if its operands are there. */
  protected abstract ceiling(kind: ValueKind, shape: Shape, args: readonly Value<Shape>[]): Scope<Shape>;

  /**
   * A value that equals no other, and is in no scope's items yet. A target writes its fields out, since spreading a
   * shape is several times slower, and so is reading objects that were made that way.
   */
  abstract create(
    kind: ValueKind,
    shape: Shape,
    op: string,
    args: readonly Value<Shape>[],
    scope?: Scope<Shape>,
  ): Value<Shape>;

  /**
   * The one value with this instruction and these operands. `detail` spells out whatever else tells it from others. A
   * load names the `space` of memory that it reads.
   */
  protected numbered(
    kind: ValueKind,
    shape: Shape,
    op: string,
    args: readonly Value<Shape>[],
    detail = "",
    space?: object,
  ): Value<Shape> {
    advance();
    const epoch = space && this.epochs.get(space);
    let key = epoch ? `${op}${detail}@${epoch.id}` : op + detail;
    for (const arg of args) key += `,${arg.id}`;
    const found = this.known.get(key);
    if (found?.scope.open) return found;
    let scope = this.ceiling(kind, shape, args);
    for (const arg of args) if (arg.scope.depth > scope.depth) scope = arg.scope;
    if (epoch && epoch.scope.depth > scope.depth) scope = epoch.scope;
    if (!scope.open) throw compilerBug(`${op} uses a value outside its scope`);
    const value = this.create(kind, shape, op, args, scope);
    this.known.set(key, value);
    return kind === "inline" ? value : this.listed(value);
  }

  private listed(value: Value<Shape>): Value<Shape> {
    value.scope.items.push(value);
    return value;
  }

  /** From here on, no earlier load of these spaces is reused, and no later one is hoisted above this point. */
  invalidate(spaces: Iterable<object>): void {
    for (const space of spaces) this.epochs.set(space, { id: this.size++, scope: this.scope });
  }

  cell(shape: Shape, scope = this.scope): Value<Shape> {
    return this.listed(this.create("cell", shape, "", [], scope));
  }

  read(cell: Value<Shape>, scope = this.scope): Value<Shape> {
    return this.listed(this.create("read", cell, "", [cell], scope));
  }

  write(cell: Value<Shape>, content: Value<Shape>, scope = this.scope): void {
    scope.items.push({ kind: "write", op: "", args: [cell, content], func: this.func });
  }

  effect(op: string, args: readonly Value<Shape>[], shape?: Shape): void {
    this.scope.items.push({ kind: "effect", op, args, func: this.func, shape });
  }

  nest(kind: Nest<Shape>["kind"], op: string, args: readonly Value<Shape>[], ...sides: Side[]): void {
    const parent = this.scope;
    const scopes = sides.map(([options, build]) => {
      const scope = scopeIn(parent, kind === "loop", options, this.func);
      this.scope = scope;
      build();
      scope.open = false;
      return scope;
    });
    this.scope = parent;
    parent.items.push({ kind, op, args, scopes });
  }
}
