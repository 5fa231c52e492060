/** A wasm function as a graph. Each `op` is an instruction of the text format, with its immediates. */
import * as code from "../../vector/code/graph.ts";
import type { Bank } from "../../vector/model/core.ts";

export type MachineType = "i32" | "i64" | "f32" | "v128";

export interface Shape {
  readonly type: MachineType;
}

export type Value = code.Value<Shape>;
export type Item = code.Item<Shape>;
export type Scope = code.Scope<Shape>;
export type Effect = code.Effect<Shape>;

export const bankOf = ({ type }: Shape): Bank => (type === "v128" || type === "f32" ? "vector" : "integer");

export class Graph extends code.Graph<Shape> {
  create(kind: Value["kind"], shape: Shape, op: string, args: readonly Value[], scope = this.scope): Value {
    return { type: shape.type, kind, id: this.size++, op, args, scope, func: this.func };
  }

  /** A load rises only to where it is certain to run. */
  protected ceiling(kind: Value["kind"]): Scope {
    let scope = kind === "load" ? this.scope : this.root;
    while (scope.isLoop) scope = scope.parent as Scope;
    return scope;
  }

  literal(type: MachineType, op: string): Value {
    return this.numbered("inline", { type }, op, []);
  }

  /** The instruction must not trap, for it may run where the program would not have reached it. */
  pure(type: MachineType, op: string, ...args: Value[]): Value {
    return this.numbered("pure", { type }, op, args);
  }

  vector(op: string, ...args: Value[]): Value {
    return this.pure("v128", op, ...args);
  }

  load(type: MachineType, op: string, args: readonly Value[], buffer: object): Value {
    return this.numbered("load", { type }, op, args, "", buffer);
  }
}
