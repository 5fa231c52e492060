/** Turns statements into C functions: one for the body, and one for each parallel loop. */

import { compilerBug } from "../../ir/errors.ts";
import type { Buffer, Expr, Variable } from "../../ir/expr.ts";
import {
  type Allocate,
  buffersWritten,
  type Command,
  type If,
  type Loop,
  type Prefetch,
  type Produce,
  type Stmt,
  type Store,
} from "../../ir/stmt.ts";
import { comment } from "../abi/names.ts";
import type { Side } from "../vector/code/graph.ts";
import { RegisterBuffers } from "../vector/code/registers.ts";
import { StatementWalker } from "../vector/code/statements.ts";
import { bytesOf } from "../vector/lanes.ts";
import { selectExpression } from "./expressions.ts";
import type { Linkage } from "./linkage.ts";
import { registerPolicy, selectStore } from "./memory.ts";
import { Selector, type Surroundings } from "./selector.ts";
import { pointer, type Shape, type Value, Values } from "./values.ts";
import { statementsIn } from "./writer.ts";

const scalarIndex = { type: "index", lanes: 1 } as const;
const cacheLine = 64;

/** The function has `args` and `threads`, and `worker` too if it is a task. */
export class FunctionBuilder extends StatementWalker<Shape> implements Surroundings {
  readonly graph: Values;
  readonly registers: RegisterBuffers<Shape>;
  private readonly unit: Linkage;
  private readonly addresses = new Map<Buffer, Value>();
  private counters = 0;

  constructor(unit: Linkage, caller?: FunctionBuilder) {
    super();
    this.unit = unit;
    this.graph = new Values(unit.prelude, caller?.graph);
    this.registers = new RegisterBuffers(this.graph, registerPolicy(this.graph));
    this.enclosing = caller?.enclosing ?? this.enclosing;
    this.variables.set(unit.threads, this.graph.inline(scalarIndex, "((int64_t)threads)"));
    this.variables.set(unit.program.worker, this.graph.inline(scalarIndex, caller ? "((int64_t)worker)" : "0ll"));
  }

  /** The text of a function's statements, which end by returning `result`. */
  returning(result: Expr): string {
    this.graph.effect("return $0;", this.scalars(result));
    return this.text();
  }

  running(body: Stmt): string {
    this.statement(body);
    return this.text();
  }

  variable(variable: Variable): Value {
    return this.variables.get(variable) ?? this.graph.op(variable, this.unit.argument(variable));
  }

  addressOf(buffer: Buffer): Value {
    return this.addresses.get(buffer) ?? this.graph.op(pointer, this.unit.addressOf(buffer));
  }

  noteScalarLanes(message: string): void {
    const { func = "", scope } = this.graph;
    if (!scope.rare) this.unit.notes.set(JSON.stringify([func, message]), { kind: "scalar-lanes", func, message });
  }

  protected store(stmt: Store): void {
    selectStore(new Selector(this, selectExpression), stmt);
  }

  protected loop(loop: Loop): void {
    const { graph, unit } = this;
    const bounds = this.scalars(loop.begin, loop.end);
    if (loop.style !== "parallel") {
      this.countedLoop(loop, bounds);
      return;
    }
    const task = unit.addTask(new FunctionBuilder(unit, this).task(loop));
    const outer = this.enclosing.loops.map((variable) => this.variable(variable));
    graph.effect(unit.parallelCall(task, outer.length), [...bounds, ...outer]);
    graph.invalidate(buffersWritten(loop));
  }

  protected test({ condition, rare }: If): (...sides: Side[]) => void {
    const args = this.scalars(condition);
    return (...sides) => this.graph.nest("if", `if (${rare ? "__builtin_expect($0, 1)" : "$0"}) {`, args, ...sides);
  }

  protected place({ buffer, offset }: Allocate): void {
    // The sum may be computed by a call that has no scratch, where adding to the pointer itself would be undefined.
    const address = "(char *)((uintptr_t)args->scratch + (uintptr_t)$0)";
    this.addresses.set(buffer, this.graph.op(pointer, address, ...this.scalars(offset as Expr)));
    this.graph.invalidate([buffer]);
  }

  protected override produce(stmt: Produce, outer: string | undefined): void {
    this.reportProgress(stmt.func);
    if (stmt.device) this.offload(stmt);
    else this.statement(stmt.body);
    this.reportProgress(outer);
  }

  private reportProgress(func: string | undefined): void {
    const report = this.unit.progress?.(func);
    if (report) this.graph.effect(report, []);
  }

  private offload(stmt: Produce): void {
    const { graph, enclosing } = this;
    const call = this.unit.offload?.(stmt, enclosing);
    if (!call) throw compilerBug("a Func for the DSP reached C that cannot call one");
    graph.effect(
      call,
      enclosing.loops.map((variable) => this.variable(variable)),
    );
    graph.invalidate(buffersWritten(stmt));
  }

  protected override special(stmt: Prefetch | Command): void {
    if (stmt.kind === "command") throw compilerBug("a command for the DSP reached the host");
    const { buffer, index, rows, width, stride } = stmt;
    const size = bytesOf(buffer.type);
    const text =
      "for (int64_t row = 0; row < $2; row++) " +
      `for (int64_t column = 0; column < $3; column += ${cacheLine / size}) ` +
      `__builtin_prefetch($0 + ($1 + row * $4 + column) * ${size});`;
    this.graph.effect(text, [this.addressOf(buffer), ...this.scalars(index, rows, width, stride)]);
  }

  private scalars(...operands: Expr[]): Value[] {
    const selector = new Selector(this, selectExpression);
    return operands.map((operand) => selector.scalar(operand));
  }

  private text(): string {
    this.unit.graphs.push(this.graph);
    return statementsIn(this.graph, (func) => func === undefined || this.unit.charge(func));
  }

  private task(loop: Loop): string {
    const { graph, enclosing } = this;
    for (const [depth, variable] of enclosing.loops.entries()) {
      this.variables.set(variable, graph.op(scalarIndex, `frame->outer[${depth}]`));
    }
    for (const allocation of enclosing.scratch) this.place(allocation);
    this.countedLoop(loop, [graph.inline(scalarIndex, "begin"), graph.inline(scalarIndex, "end")]);
    return this.text();
  }

  private countedLoop(loop: Loop, bounds: readonly Value[]): void {
    const [{ graph }, i] = [this, `i${this.counters++}`];
    const note = comment(`${loop.func}.${loop.variable.name}`).replaceAll("$", "\\u0024");
    const head = `for (int64_t ${i} = $0; ${i} < $1; ${i}++) { ${note}`;
    this.iterate(loop, (options, body) =>
      graph.nest("loop", head, bounds, [options, () => body(graph.create("inline", scalarIndex, i, []))]),
    );
  }
}
