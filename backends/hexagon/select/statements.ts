/** Turns the statements of a routine into a graph of instructions. */

import { provesLess } from "../../../ir/analysis/prove.ts";
import { rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import { quoted } from "../../../ir/errors.ts";
import type { Buffer, Expr, Variable } from "../../../ir/expr.ts";
import type { Note } from "../../../ir/program.ts";
import { simplify } from "../../../ir/simplify/simplify.ts";
import { type Allocate, childrenOf, type If, isInnermost, type Loop, type Stmt } from "../../../ir/stmt.ts";
import type { Routine } from "../routine.ts";
import type { Origin } from "../schedule/code.ts";
import type { Dsp } from "../versions.ts";
import { Commands } from "./access/commands.ts";
import { statementsToFence } from "./access/fences.ts";
import { selectPrefetch } from "./access/prefetch.ts";
import { Storage } from "./access/storage.ts";
import { selectStore } from "./access/stores.ts";
import { Vtcm } from "./access/vtcm.ts";
import { Addresses } from "./graph/addresses.ts";
import { wantedMultiples } from "./graph/alignment.ts";
import { Graph, knownWord, negation, type Side, type Value } from "./graph/graph.ts";
import { Memory } from "./graph/memory.ts";
import { StackLines } from "./graph/stack-lines.ts";
import { addWord } from "./graph/words.ts";
import { type LayoutOf, layouts } from "./legal/layouts.ts";
import { type Legality, legalityOf } from "./legal/legal.ts";
import { type Prepared, prepare } from "./legal/prepare.ts";
import { Registers } from "./registers.ts";
import { compare } from "./scalar/predicates.ts";
import { Selector, type Surroundings } from "./selector.ts";

export interface Selection {
  readonly graph: Graph;
  /** What the function returns. */
  readonly result: Value;
  /** Stack space that the instructions use already, from the stack pointer up. */
  readonly stackBytes: number;
  readonly notes: readonly Note[];
}

/** Runs one path through some control flow. */
type Path = (build: () => void) => void;

/** What a loop of unknown length is taken to repeat. */
const usualIterations = 16;

class Builder implements Surroundings {
  readonly graph = new Graph();
  readonly memory = new Memory(this.graph);
  readonly stackLines = new StackLines(this.graph, this.memory);
  readonly addresses = new Addresses(
    this.graph,
    (e) => this.selector.scalar(e),
    (buffer) => this.storage.placementOf(buffer),
  );
  readonly vtcm = new Vtcm(this.graph, () => this.storage.startOfVtcm(this.selector));
  readonly registers: Registers;
  readonly layoutOf: LayoutOf;
  readonly legality: Legality;
  readonly notes = new Map<string, Note>();
  private readonly commands = new Commands(this.graph, this.stackLines);
  private readonly fenced: ReadonlySet<Stmt>;
  private readonly routine: Routine;
  private readonly originals: Prepared["originals"];
  private readonly storage: Storage;
  private readonly variables = new Map<Variable, Value>();
  private readonly inRegisters = new Set<Buffer>();
  private selector: Selector;

  constructor(routine: Routine, { body, buffers, originals }: Prepared, dsp: Dsp) {
    this.legality = legalityOf(dsp);
    this.originals = originals;
    this.routine = routine;
    this.fenced = statementsToFence(body, this.legality);
    this.registers = new Registers(this.graph, body, buffers, this.legality);
    this.layoutOf = layouts(this.legality, (e) => this.registers.layoutOf(e));
    this.storage = new Storage(this.graph, routine);
    this.variables.set(routine.worker, this.graph.word(0));
    this.selector = new Selector(this);
  }

  variable(variable: Variable): Value {
    return this.variables.get(variable) ?? this.storage.fromFrame(variable, variable.type);
  }

  noteScalarLanes(reason: string): void {
    const { func = "", scope } = this.graph;
    const message = `${quoted(func)} uses scalar lanes: ${reason}.`;
    if (!scope.rare) this.notes.set(message, { kind: "scalar-lanes", func, message });
  }

  /** Gives the routine's result. */
  build(body: Stmt): Value {
    const { graph, routine } = this;
    const run = (): Value => {
      this.statement(body);
      return this.freshSelector().scalar(routine.result);
    };
    if (routine.resultOfNull === undefined) return run();
    const result = graph.cell("R");
    graph.write(result, graph.word(routine.resultOfNull));
    const isGiven = negation(compare(graph, "eq", this.storage.frame, graph.word(0)));
    graph.branch(isGiven, [{ repeats: 1, sealed: true }, () => graph.write(result, run())]);
    return graph.read(result);
  }

  private statement(stmt: Stmt): void {
    switch (stmt.kind) {
      case "block":
        for (const each of stmt.body) this.statement(each);
        break;
      case "store":
        selectStore(this.freshSelector(), stmt);
        break;
      case "loop":
        this.loop(stmt);
        break;
      case "if":
        this.branch(stmt);
        break;
      case "allocate":
        this.allocate(stmt);
        break;
      case "produce": {
        const outer = this.graph.func;
        this.graph.func = stmt.func;
        this.statement(stmt.body);
        this.graph.func = outer;
        break;
      }
      case "prefetch":
        selectPrefetch(this.freshSelector(), stmt);
        break;
      case "command":
        this.commands.select(this.freshSelector(), stmt);
        this.memory.invalidate(this.storage.spacesAwaited(stmt));
    }
    if (this.fenced.has(stmt)) this.vtcm.fence();
  }

  private originOf(stmt: Loop | If, side: number): Origin {
    return { stmt: this.originals.get(stmt) ?? stmt, side };
  }

  /** A load means the buffer's contents when its statement starts, so nothing selected earlier is remembered. */
  private freshSelector(...roots: Expr[]): Selector {
    this.selector = new Selector(this);
    this.selector.prepare(roots);
    return this.selector;
  }

  private allocate({ buffer, elements, offset, body }: Allocate): void {
    if (offset) {
      this.storage.open(this.freshSelector(), buffer, offset);
      this.vtcm.elements.set(buffer, elements);
      this.memory.invalidate([offset]);
    } else this.inRegisters.add(buffer);
    this.statement(body);
    this.storage.close(buffer);
    this.inRegisters.delete(buffer);
  }

  /** Builds control flow around `stmt`. Each path carries the registers that it writes, and forgets such memory. */
  private controlFlow(stmt: Stmt, build: (path: Path) => void): void {
    const spaces = this.storage.spacesChangedBy(stmt);
    const slots = this.registers.slotsWrittenBy(stmt, this.inRegisters);
    const arrive = (): void => {
      this.registers.restore(slots);
      this.memory.invalidate(spaces);
      this.vtcm.forget();
    };
    this.registers.save(slots);
    build((body) => {
      arrive();
      body();
      this.registers.save(slots);
    });
    arrive();
  }

  private branch(stmt: If): void {
    const { condition, rare } = stmt;
    const tested = this.freshSelector(condition).condition(condition);
    this.controlFlow(stmt, (path) => {
      const sides = childrenOf(stmt).map((body, side): Side => {
        const options = {
          repeats: rare ? 1 : 0.5,
          sealed: true,
          rare: rare && side === 1,
          origin: this.originOf(stmt, side),
        };
        return [options, () => path(() => this.statement(body))];
      });
      this.graph.branch(tested, ...sides);
    });
  }

  private loop(loop: Loop): void {
    const { graph } = this;
    const s = this.freshSelector(loop.begin, loop.end);
    const length = simplify(b.sub(loop.end, loop.begin));
    const [begin, count] = [s.scalar(loop.begin), s.scalar(length)];
    if ((knownWord(count) ?? 1) <= 0) return;
    const runs = provesLess(loop.begin, loop.end) ? undefined : s.condition(b.lt(loop.begin, loop.end));
    const repeats = Math.max(Math.min(Number(rangeOf(length).max), usualIterations), 1);
    this.controlFlow(loop, (path) => {
      const iterate = (): void => this.iterate(loop, begin, count, repeats, path);
      const run = (): void => this.withAlignedCopy(loop, iterate);
      if (runs)
        graph.branch(runs, [{ repeats: 1, sealed: loop.rare || graph.scope.frequency <= 1, rare: loop.rare }, run]);
      else run();
    });
  }

  /** An innermost loop is built twice if the caller's strides decide whether its accesses are aligned. */
  private withAlignedCopy(loop: Loop, build: () => void): void {
    const { graph, addresses } = this;
    const wanted =
      isInnermost(loop) && !loop.rare && !graph.scope.rare ? [...wantedMultiples(loop, this.routine.strides)] : [];
    if (wanted.length === 0) {
      build();
      return;
    }
    const remainders = wanted.map(([stride, multiple]) => b.and(stride, multiple - 1)).reduce((x, y) => b.or(x, y));
    const aligned = (): void => {
      addresses.multiples = new Map(wanted);
      build();
      addresses.multiples = new Map();
    };
    graph.branch(
      this.freshSelector().condition(b.eq(remainders, 0)),
      [{ repeats: 1 }, aligned],
      [{ repeats: 0.25, origin: "spare" }, build],
    );
  }

  private iterate(loop: Loop, begin: Value, count: Value, repeats: number, path: Path): void {
    const { graph } = this;
    const counter = graph.cell("R");
    graph.write(counter, begin);
    graph.loop(count, loop.style === "parallel", { repeats, rare: loop.rare, origin: this.originOf(loop, 0) }, () => {
      const current = graph.read(counter);
      this.variables.set(loop.variable, current);
      const body = (): void => path(() => this.statement(loop.body));
      if (isInnermost(loop)) this.addresses.stepping(loop.variable, loop.begin, body);
      else body();
      graph.write(counter, addWord(graph, current, 1));
    });
  }
}

export function selectRoutine(routine: Routine, dsp: Dsp): Selection {
  const prepared = prepare(routine.body, legalityOf(dsp));
  const builder = new Builder(routine, prepared, dsp);
  const result = builder.build(prepared.body);
  const { graph, stackLines, notes } = builder;
  return { graph, result, stackBytes: stackLines.bytes, notes: [...notes.values()] };
}
