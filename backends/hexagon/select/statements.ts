/** Turns the statements of a routine into a graph of instructions. */

import { provesLess } from "../../../ir/analysis/prove.ts";
import { rangeOf } from "../../../ir/analysis/range.ts";
import * as b from "../../../ir/build.ts";
import { quoted } from "../../../ir/errors.ts";
import type { Expr, Variable } from "../../../ir/expr.ts";
import { chunksOf, consecutive, sequence } from "../../../ir/lists.ts";
import type { Note } from "../../../ir/program.ts";
import { simplify } from "../../../ir/simplify/simplify.ts";
import {
  type Allocate,
  type Command,
  type If,
  isInnermost,
  type Loop,
  type Prefetch,
  type Stmt,
  type Store,
} from "../../../ir/stmt.ts";
import type { ScopeOptions, Side } from "../../vector/code/graph.ts";
import { RegisterBuffers } from "../../vector/code/registers.ts";
import { type Iteration, StatementWalker } from "../../vector/code/statements.ts";
import type { Routine } from "../routine.ts";
import { gatherLines } from "../traits.ts";
import type { Dsp } from "../versions.ts";
import { Commands } from "./access/commands.ts";
import { statementsToFence } from "./access/fences.ts";
import { selectPrefetch } from "./access/prefetch.ts";
import { Storage } from "./access/storage.ts";
import { selectStore } from "./access/stores.ts";
import { fence } from "./access/vtcm.ts";
import { Addresses } from "./graph/addresses.ts";
import { wantedMultiples } from "./graph/alignment.ts";
import { Graph, knownWord, negation, type Shape, type Value } from "./graph/graph.ts";
import { Memory } from "./graph/memory.ts";
import { StackLines } from "./graph/stack-lines.ts";
import { addWord } from "./graph/words.ts";
import { inOrder } from "./lanes.ts";
import { type LayoutOf, layouts } from "./legal/layouts.ts";
import { type Legality, legalityOf } from "./legal/legal.ts";
import { type Prepared, prepare } from "./legal/prepare.ts";
import { compare } from "./scalar/predicates.ts";
import { classOf, scalarConstant } from "./scalar/scalar.ts";
import type { Selector, Surroundings, VtcmState } from "./selector.ts";
import { StatementSelector } from "./statement-selector.ts";

export interface Selection {
  readonly graph: Graph;
  /** What the function returns. */
  readonly result: Value;
  /** Stack space that the instructions use already, from the stack pointer up. */
  readonly stackBytes: number;
  readonly notes: readonly Note[];
  readonly originals: Prepared["originals"];
}

/** What a loop of unknown length is taken to repeat. */
const usualIterations = 16;

class Builder extends StatementWalker<Shape> implements Surroundings {
  readonly graph = new Graph();
  readonly memory = new Memory(this.graph);
  readonly stackLines = new StackLines(this.graph, this.memory);
  readonly addresses = new Addresses(
    this.graph,
    (e) => this.selector.scalar(e),
    (buffer) => this.storage.placementOf(buffer),
  );
  readonly vtcm: VtcmState = {
    elements: new Map(),
    lines: sequence(gatherLines, () => ({})),
    start: () => this.storage.startOfVtcm(this.selector),
    gathers: 0,
  };
  readonly registers: RegisterBuffers<Shape> = new RegisterBuffers(this.graph, {
    shapeOf: (type, positions) => ({ class: positions > 1 ? "V" : classOf(type), inputs: [] }),
    lanesOf: (value) => this.lanesComputed(value),
    blank: ({ class: of }) =>
      of === "V" ? this.graph.op("V=#0") : scalarConstant(this.graph, of === "R" ? "u32" : "u64", 0),
  });
  readonly layoutOf: LayoutOf;
  readonly legality: Legality;
  readonly notes = new Map<string, Note>();
  private readonly commands = new Commands(this.graph, this.stackLines);
  private readonly fenced: ReadonlySet<Stmt>;
  private readonly routine: Routine;
  private readonly originals: Prepared["originals"];
  private readonly storage: Storage;
  private selector: Selector;

  constructor(routine: Routine, { body, allocations, originals }: Prepared, dsp: Dsp) {
    super();
    this.legality = legalityOf(dsp);
    this.originals = originals;
    this.routine = routine;
    this.fenced = statementsToFence(body, this.legality);
    for (const allocation of allocations) this.registers.declare(allocation);
    this.layoutOf = layouts(this.legality, this.registers);
    this.storage = new Storage(this.graph, routine);
    this.variables.set(routine.worker, this.graph.word(0));
    this.selector = new StatementSelector(this);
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
    const result = graph.variable("R");
    graph.write(result, graph.word(routine.resultOfNull));
    const isGiven = negation(compare(graph, "eq", this.storage.frame, graph.word(0)));
    graph.branch(isGiven, [{ repeats: 1, sealed: true }, () => graph.write(result, run())]);
    return graph.read(result);
  }

  protected override statement(stmt: Stmt): void {
    super.statement(stmt);
    if (stmt.kind === "allocate") this.storage.close(stmt.buffer);
    // Where control flow joins, nothing is known of the register for a region's length.
    if (stmt.kind === "loop" || stmt.kind === "if") this.vtcm.length = undefined;
    if (this.fenced.has(stmt)) fence(this);
  }

  protected store(stmt: Store): void {
    selectStore(this.freshSelector(), stmt);
  }

  protected override special(stmt: Prefetch | Command): void {
    if (stmt.kind === "prefetch") selectPrefetch(this.freshSelector(), stmt);
    else this.commands.select(this.freshSelector(), stmt);
    this.graph.invalidate(this.storage.spacesAwaited(stmt));
  }

  protected place({ buffer, elements, offset }: Allocate): void {
    this.storage.open(this.freshSelector(), buffer, offset as Expr);
    this.vtcm.elements.set(buffer, elements);
    this.graph.invalidate([offset as Expr]);
  }

  protected test({ condition }: If): (...sides: Side[]) => void {
    const tested = this.freshSelector(condition).condition(condition);
    return (...sides) => this.graph.branch(tested, ...sides);
  }

  protected override spacesChangedBy(stmt: Stmt): object[] {
    return this.storage.spacesChangedBy(stmt);
  }

  protected override originalOf(stmt: Loop | If): Loop | If {
    return this.originals.get(stmt) ?? stmt;
  }

  protected loop(loop: Loop): void {
    const { graph } = this;
    const s = this.freshSelector(loop.begin, loop.end);
    const length = simplify(b.sub(loop.end, loop.begin));
    const [begin, count] = [s.scalar(loop.begin), s.scalar(length)];
    if ((knownWord(count) ?? 1) <= 0) return;
    const runs = provesLess(loop.begin, loop.end) ? undefined : s.condition(b.lt(loop.begin, loop.end));
    const repeats = Math.max(Math.min(Number(rangeOf(length).max), usualIterations), 1);
    this.iterate(loop, (options, body) => {
      const run = (): void =>
        this.withAlignedCopy(loop, () => this.countedLoop(loop, begin, count, { ...options, repeats }, body));
      if (runs) graph.branch(runs, [{ sealed: loop.rare || graph.scope.frequency <= 1, rare: loop.rare }, run]);
      else run();
    });
  }

  /** A load means the buffer's contents when its statement starts, so nothing selected earlier is remembered. */
  private freshSelector(...roots: Expr[]): Selector {
    this.selector = new StatementSelector(this);
    this.selector.prepare(roots);
    return this.selector;
  }

  /** It may be asked while an allocation is half planned, so it does not share what `layoutOf` remembers. */
  private lanesComputed(value: Expr): (readonly number[])[] {
    if (this.legality.prefersScalars(value)) return chunksOf(consecutive(value.lanes), 1);
    return (layouts(this.legality, this.registers)(value) ?? inOrder(value.type, value.lanes)).map(
      ({ picks }) => picks,
    );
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
      [{ repeats: 0.25, origin: "spare" }, this.routine.alignedOnly ? () => {} : build],
    );
  }

  /** `count` must be at least 1. */
  private countedLoop(loop: Loop, begin: Value, count: Value, options: ScopeOptions, body: Iteration<Shape>): void {
    const { graph } = this;
    const counter = graph.variable("R");
    graph.write(counter, begin);
    const build = (): void => {
      const current = graph.read(counter);
      if (isInnermost(loop)) this.addresses.stepping(loop.variable, loop.begin, () => body(current));
      else body(current);
      graph.write(counter, addWord(graph, current, 1));
    };
    graph.nest("loop", loop.style, [count], [options, build]);
  }
}

export function selectRoutine(routine: Routine, dsp: Dsp): Selection {
  const prepared = prepare(routine.body, legalityOf(dsp));
  const builder = new Builder(routine, prepared, dsp);
  const result = builder.build(prepared.body);
  const { graph, stackLines, notes } = builder;
  return { graph, result, stackBytes: stackLines.bytes, notes: [...notes.values()], originals: prepared.originals };
}
