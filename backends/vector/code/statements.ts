/** Walks the statements of one function and builds its graph. A target says how to spell each kind. */

import { compilerBug } from "../../../ir/errors.ts";
import type { Variable } from "../../../ir/expr.ts";
import {
  type Allocate,
  buffersWritten,
  type Command,
  childrenOf,
  type If,
  type Loop,
  type Prefetch,
  type Produce,
  type Stmt,
  type Store,
} from "../../../ir/stmt.ts";
import type { Graph, ScopeOptions, Side, Value } from "./graph.ts";
import type { RegisterBuffers } from "./registers.ts";

/** What encloses a statement, across functions. */
export interface Enclosing {
  readonly loops: readonly Variable[];
  readonly scratch: readonly Allocate[];
}

/** Builds the body of a loop, in which its variable has the given value. */
export type Iteration<Shape> = (counter: Value<Shape>) => void;

export abstract class StatementWalker<Shape extends object> {
  abstract readonly graph: Graph<Shape>;
  abstract readonly registers: RegisterBuffers<Shape>;
  protected readonly variables = new Map<Variable, Value<Shape>>();
  protected enclosing: Enclosing = { loops: [], scratch: [] };

  protected abstract store(stmt: Store): void;
  /** It calls `iterate` around the loop that it builds. */
  protected abstract loop(stmt: Loop): void;
  /** Selects the condition, and gives the function that builds the branch. */
  protected abstract test(stmt: If): (...sides: Side[]) => void;
  /** Gives an allocation in scratch memory its address. */
  protected abstract place(stmt: Allocate): void;

  /** For the statements that only some targets are given. */
  protected special(stmt: Prefetch | Command): void {
    throw compilerBug(`a ${stmt.kind} reached a back end that has none`);
  }

  /** `outer` is the Func that was being computed. */
  protected produce({ body }: Produce, _outer: string | undefined): void {
    this.statement(body);
  }

  /** The spaces of memory, as loads name them, that a statement may change. */
  protected spacesChangedBy(stmt: Stmt): Iterable<object> {
    return buffersWritten(stmt);
  }

  /** The statement that the cost model knows `stmt` as. */
  protected originalOf(stmt: Loop | If): Loop | If {
    return stmt;
  }

  protected statement(stmt: Stmt): void {
    const { graph } = this;
    switch (stmt.kind) {
      case "block":
        for (const each of stmt.body) this.statement(each);
        break;
      case "store":
        this.store(stmt);
        break;
      case "loop":
        this.loop(stmt);
        break;
      case "if":
        this.branch(stmt);
        break;
      case "allocate":
        if (stmt.offset) {
          this.place(stmt);
          this.inside({ scratch: [...this.enclosing.scratch, stmt] }, stmt.body);
        } else this.registers.allocate(stmt, () => this.statement(stmt.body));
        break;
      case "produce": {
        const outer = graph.func;
        graph.func = stmt.func;
        this.produce(stmt, outer);
        graph.func = outer;
        break;
      }
      default:
        this.special(stmt);
    }
  }

  /** `build` makes the control flow of a loop, with these options for its scope. It may build the body twice, or never. */
  protected iterate(loop: Loop, build: (options: ScopeOptions, body: Iteration<Shape>) => void): void {
    const { variable, rare } = loop;
    this.controlFlow(loop, (path) =>
      build({ rare, origin: { stmt: this.originalOf(loop), side: 0 } }, (counter) => {
        this.variables.set(variable, counter);
        path(() => this.inside({ loops: [...this.enclosing.loops, variable] }, loop.body));
      }),
    );
  }

  private branch(stmt: If): void {
    const [build, { rare }] = [this.test(stmt), stmt];
    this.controlFlow(stmt, (path) => {
      const sides = childrenOf(stmt).map((body, side): Side => {
        const origin = { stmt: this.originalOf(stmt), side };
        const options = { repeats: rare ? 1 : 0.5, sealed: true, rare: rare && side === 1, origin };
        return [options, () => path(() => this.statement(body))];
      });
      build(...sides);
    });
  }

  private inside(change: Partial<Enclosing>, body: Stmt): void {
    const outer = this.enclosing;
    this.enclosing = { ...outer, ...change };
    this.statement(body);
    this.enclosing = outer;
  }

  /**
   * Builds control flow around `stmt`. `build` gets a wrapper for each path through it, which carries the registers
   * that `stmt` writes and forgets what was known of the memory that it writes.
   */
  private controlFlow(stmt: Stmt, build: (path: (body: () => void) => void) => void): void {
    const { graph, registers } = this;
    const [spaces, slots] = [this.spacesChangedBy(stmt), registers.slotsWrittenBy(stmt)];
    const arrive = (): void => {
      registers.restore(slots);
      graph.invalidate(spaces);
    };
    registers.save(slots);
    build((body) => {
      arrive();
      body();
      registers.save(slots);
    });
    arrive();
  }
}
