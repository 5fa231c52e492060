/** The Funcs that one rewrite adds, and the directives that schedule them. */
import * as b from "../../ir/build.ts";
import type { Expr, FuncDef, Variable } from "../../ir/expr.ts";
import type { Directive, DirectiveArguments, DirectiveKind } from "../../ir/schedule.ts";
import type { DraftFunc } from "../draft.ts";
import type { Site } from "../refusal.ts";
import { pureDefinition, unusedName, type Workspace } from "../workspace.ts";

export type Named = { readonly name: string };
const namesOf = (items: readonly Named[]): string[] => items.map(({ name }) => name);

/** A Func that can be read and scheduled. */
export class Handle {
  readonly name: string;
  readonly variables: readonly Variable[];
  readonly #definition: FuncDef;
  readonly #directives: Directive[];

  constructor(definition: FuncDef, directives: Directive[]) {
    this.name = definition.name;
    this.variables = definition.variables;
    this.#definition = definition;
    this.#directives = directives;
  }

  /** A read. Each Var that is not given a value stands for itself. */
  at(...values: readonly (readonly [Variable, Expr | number])[]): Expr {
    const given = new Map(values);
    const indexFor = (variable: Variable): Expr => {
      const value = given.get(variable) ?? variable;
      return typeof value === "number" ? b.constant("i32", value) : value;
    };
    return b.call(this.#definition, this.variables.map(indexFor));
  }

  direct<Kind extends DirectiveKind>(kind: Kind, fields: DirectiveArguments[Kind]): this {
    this.#directives.push({ kind, target: this.name, ...fields } as Directive);
    return this;
  }

  /** Fixes a dimension to run from 0, so that its loop has no tail. */
  fix({ name }: Variable, extent: number): this {
    return this.direct("bound", { variable: name, min: 0, extent });
  }

  /** The outer loop keeps the name. Gives the inner one. */
  split({ name }: Named, inner: string, factor: number): Named {
    this.direct("split", { loop: name, outer: name, inner, factor });
    return { name: inner };
  }

  vectorize({ name }: Named, width?: number): this {
    return this.direct("vectorize", { loop: name, width });
  }

  unroll(...loops: readonly Named[]): this {
    for (const loop of namesOf(loops)) this.direct("unroll", { loop });
    return this;
  }

  reorder(...loops: readonly Named[]): this {
    return this.direct("reorder", { loops: namesOf(loops) });
  }

  /** At the root if there is no such loop. */
  computeAt(consumer: Named, loop: Named | undefined): this {
    return loop ? this.direct("computeAt", { consumer: consumer.name, loop: loop.name }) : this;
  }
}

export class Additions {
  readonly directives: Directive[] = [];
  /** The Func whose sum is rewritten. */
  readonly result: Handle;
  protected readonly workspace: Workspace;
  protected readonly site: Site;
  /** The Vars that pass by themselves from a Func to those that it reads, in the order in which they are stored. */
  readonly #shared: Variable[];
  readonly #names: Set<string>;
  readonly #added = new Set<string>();

  constructor(workspace: Workspace, func: DraftFunc, site: Site, shared: readonly Variable[]) {
    this.workspace = workspace;
    this.site = site;
    this.#shared = [...shared];
    this.#names = new Set(namesOf(this.#shared));
    this.result = new Handle(func.definition, this.directives);
  }

  /** Whether `e` is a read of one of the added Funcs. */
  isAdded(e: Expr): boolean {
    return e.kind === "call" && this.#added.has(e.callee.name);
  }

  /** A name for a Var or loop that no other has. */
  name(wanted: string): string {
    const name = unusedName(wanted, (each) => this.#names.has(each));
    this.#names.add(name);
    return name;
  }

  variable(wanted: string): Variable {
    return b.pureVariable(this.name(wanted));
  }

  /** A Var that becomes a dimension of every added Func whose body uses it, inside those made before it. */
  sharedVariable(wanted: string): Variable {
    const variable = this.variable(wanted);
    this.#shared.unshift(variable);
    return variable;
  }

  /** Adds a Func of `leading` and of the shared Vars that its body uses. It is at the root until it is placed. */
  stored(suffix: string, leading: readonly Variable[], body: Expr): Handle {
    return this.#add(suffix, leading, body, true);
  }

  /** As `stored`, but inlined unless the schedule gives it a directive. */
  inlined(suffix: string, leading: readonly Variable[], body: Expr): Handle {
    return this.#add(suffix, leading, body, false);
  }

  #add(suffix: string, leading: readonly Variable[], body: Expr, isStored: boolean): Handle {
    const workspace = this.workspace;
    const name = workspace.freshName(`${this.result.name}.${suffix}`);
    workspace.admit(name, this.site);
    this.#added.add(name);
    const others = this.#shared.filter((each) => body.freeVariables.has(each) && !leading.includes(each));
    const definition = pureDefinition(name, [...leading, ...others], body);
    const hasLoops = isStored || workspace.isDirected(name);
    workspace.add(definition, { alias: name, defaultPlace: workspace.defaultPlace(definition, hasLoops) });
    return new Handle(definition, this.directives);
  }
}
