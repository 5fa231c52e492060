/**
 * The machine code of one function, as a graph of values in nested scopes. Equal values are one object, and each goes
 * to the outermost scope that its operands allow, so building the graph numbers values and hoists invariants.
 */

import type { If, Loop } from "../../../ir/stmt.ts";

export type MachineType = "i32" | "i64" | "f32" | "v128";

export interface Value {
  /** A `literal` is written out at each use. A `cell` is a mutable local, and a `read` is its content at one point. */
  readonly kind: "pure" | "load" | "literal" | "cell" | "read";
  readonly id: number;
  readonly type: MachineType;
  /** The instruction, with its immediates. */
  readonly op: string;
  readonly args: readonly Value[];
  readonly scope: Scope;
}

/** A `write` has a cell and its new content as operands. */
export interface Effect {
  readonly kind: "effect" | "write";
  readonly op: string;
  readonly args: readonly Value[];
}

export interface Nest {
  readonly kind: "if" | "loop";
  readonly args: readonly Value[];
  readonly scopes: readonly Scope[];
}

export type Item = Value | Effect | Nest;

export interface Scope {
  readonly parent?: Scope;
  readonly depth: number;
  /** Whether it runs at least once whenever its parent does. */
  readonly certain: boolean;
  /** A nest joins its parent only when it is complete, so whatever is hoisted out of it comes first. */
  items: Item[];
  open: boolean;
  /** The statement whose body this is, for the cost model. Side 1 is a branch's false one. */
  origin?: { readonly stmt: Loop | If; readonly side: number };
}

/** A span in which a buffer's contents stay the same. */
export interface Epoch {
  readonly id: number;
  readonly scope: Scope;
}

const deepest = (start: Scope, values: readonly Value[]): Scope =>
  values.reduce((scope, value) => (value.scope.depth > scope.depth ? value.scope : scope), start);

export class Graph {
  readonly root: Scope = { depth: 0, certain: true, items: [], open: true };
  scope: Scope = this.root;
  /** The id that the next value will get. */
  size = 0;
  private readonly known = new Map<string, Value>();

  private add(kind: Value["kind"], type: MachineType, op: string, args: readonly Value[], scope: Scope): Value {
    const value = { kind, id: this.size++, type, op, args, scope };
    if (kind !== "literal") scope.items.push(value);
    return value;
  }

  private numbered(name: string, args: readonly Value[], create: () => Value): Value {
    let key = name;
    for (const arg of args) key += `,${arg.id}`;
    const found = this.known.get(key);
    if (found?.scope.open) return found;
    const value = create();
    this.known.set(key, value);
    return value;
  }

  literal(type: MachineType, op: string): Value {
    return this.numbered(op, [], () => this.add("literal", type, op, [], this.root));
  }

  /** The instruction must not trap, for it may run where the program would not have reached it. */
  pure(type: MachineType, op: string, ...args: Value[]): Value {
    return this.numbered(op, args, () => this.add("pure", type, op, args, deepest(this.root, args)));
  }

  vector(op: string, ...args: Value[]): Value {
    return this.pure("v128", op, ...args);
  }

  /** A load rises no further than its epoch began, and only to where it is certain to run. */
  load(type: MachineType, op: string, args: readonly Value[], epoch: Epoch): Value {
    return this.numbered(`${op}@${epoch.id}`, args, () => {
      const highest = deepest(epoch.scope, args);
      let scope = this.scope;
      while (scope !== highest && scope.certain && scope.parent) scope = scope.parent;
      return this.add("load", type, op, args, scope);
    });
  }

  newEpoch(): Epoch {
    return { id: this.size++, scope: this.scope };
  }

  cell(type: MachineType, scope = this.scope): Value {
    return this.add("cell", type, "", [], scope);
  }

  read(cell: Value, scope = this.scope): Value {
    return this.add("read", cell.type, "", [cell], scope);
  }

  write(cell: Value, content: Value, scope = this.scope): void {
    scope.items.push({ kind: "write", op: "", args: [cell, content] });
  }

  effect(op: string, ...args: Value[]): void {
    this.scope.items.push({ kind: "effect", op, args });
  }

  private nested(certain: boolean, build: () => void): Scope {
    const parent = this.scope;
    const scope: Scope = { parent, depth: parent.depth + 1, certain, items: [], open: true };
    this.scope = scope;
    build();
    scope.open = false;
    this.scope = parent;
    return scope;
  }

  branch(condition: Value, ...sides: (() => void)[]): void {
    const scopes = sides.map((side) => this.nested(false, side));
    this.scope.items.push({ kind: "if", args: [condition], scopes });
  }

  /** Runs the body once, and again while the value that it returns is not zero. */
  repeat(body: () => Value): void {
    const scope = this.nested(true, () => this.effect("br_if 0", body()));
    this.scope.items.push({ kind: "loop", args: [], scopes: [scope] });
  }
}
