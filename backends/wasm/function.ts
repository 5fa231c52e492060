/** Turns statements into functions: control flow, and which loops become functions of their own. */

import { rangeOf } from "../../ir/analysis/range.ts";
import * as b from "../../ir/build.ts";
import { compilerBug } from "../../ir/errors.ts";
import type { Buffer, Expr, Variable } from "../../ir/expr.ts";
import {
  type Allocate,
  buffersUsed,
  buffersWritten,
  type If,
  type Loop,
  type Produce,
  type Stmt,
  type Store,
  statementsOf,
} from "../../ir/stmt.ts";
import type { Side } from "../vector/code/graph.ts";
import { dropDeadCode } from "../vector/code/liveness.ts";
import { RegisterBuffers } from "../vector/code/registers.ts";
import { StatementWalker } from "../vector/code/statements.ts";
import { bytesOf } from "../vector/lanes.ts";
import { offloadOf, progressAddress } from "./abi.ts";
import { type ModuleBuilder, taskParameters } from "./encode/module.ts";
import { Addresses } from "./graph/address.ts";
import { Graph, type MachineType, type Shape, type Value } from "./graph/graph.ts";
import { Memory, type Placement } from "./graph/memory.ts";
import { add32, i32, machineType } from "./graph/values.ts";
import { shortenChains } from "./optimize/chains.ts";
import { insertFences } from "./optimize/fences.ts";
import { fuseQuadDots } from "./optimize/quad-dots.ts";
import { selectScalar } from "./select/scalar.ts";
import { Selector } from "./select/selector.ts";
import { registerPolicy, selectStore } from "./select/stores.ts";
import { selectVector } from "./select/vector.ts";

/** Once a function has this many values, its further loops become functions where they can. */
const moderateSize = 6000;
/** The fewest iterations worth a call, for a loop with no loop inside. */
const leastInnermostIterations = 1024;

class FunctionBuilder extends StatementWalker<Shape> {
  readonly graph: Graph;
  readonly registers: RegisterBuffers<Shape>;
  private readonly addresses: Addresses;
  private readonly placements = new Map<Buffer, Placement>();
  private readonly module: ModuleBuilder;
  private readonly selector: Selector;

  constructor(module: ModuleBuilder, caller?: FunctionBuilder) {
    super();
    const graph = new Graph(caller?.graph);
    this.graph = graph;
    this.module = module;
    this.enclosing = caller?.enclosing ?? this.enclosing;
    this.addresses = new Addresses(graph);
    this.registers = new RegisterBuffers(graph, registerPolicy);
    this.selector = new Selector({
      graph,
      memory: new Memory(graph, this.addresses, (buffer) => this.placementOf(buffer)),
      registers: this.registers,
      options: module.options,
      selectScalar,
      selectVector,
      variable: (variable) => this.variableValue(variable),
      noteScalarLanes: (reason) => graph.scope.rare || module.note(graph.func ?? "", reason),
    });
  }

  buildRun(): void {
    const { program } = this.module;
    this.variables.set(program.worker, i32(this.graph, 0));
    this.statement(program.body);
    this.finish("run", ["frame"]);
  }

  /** A function that runs `loop` over a range that is not empty. */
  private buildLoop(loop: Loop, passing: "frame" | "parameters"): string {
    const { module, enclosing } = this;
    const name = module.newFunctionName();
    const outer = passing === "frame" ? [] : enclosing.loops.map((_, depth) => `outer${depth}`);
    this.variables.set(module.program.worker, this.parameter("worker"));
    enclosing.loops.forEach((variable, depth) => {
      const value = outer[depth] ? this.parameter(outer[depth]) : this.fromFrame(module.loopVariableOffset(depth));
      this.variables.set(variable, value);
    });
    const used = buffersUsed(loop);
    for (const allocation of enclosing.scratch) if (used.has(allocation.buffer)) this.place(allocation);
    const [begin, end] = [this.parameter("begin"), this.parameter("end")];
    this.iterate(loop, (options, body) => this.addresses.countedLoop(begin, end, options, body));
    this.finish(name, [...taskParameters, ...outer]);
    return name;
  }

  private finish(name: string, parameters: readonly string[]): void {
    dropDeadCode(this.graph.root);
    shortenChains(this.graph);
    if (this.module.options.quadDot) fuseQuadDots(this.graph);
    insertFences(this.graph, this.parameter("frame"));
    this.module.addFunction(name, parameters, this.graph);
  }

  private parameter(name: string): Value {
    return this.graph.literal("i32", `local.get $${name}`);
  }

  /** No slot changes while a function that reads it runs, so these loads are pure. */
  private fromFrame(offset: number, type: MachineType = "i32"): Value {
    return this.graph.pure(type, `${type}.load offset=${offset}`, this.parameter("frame"));
  }

  private variableValue(variable: Variable): Value {
    const bound = this.variables.get(variable);
    if (bound) return bound;
    const offset = this.module.frameOffsetOf(variable);
    if (offset === undefined) throw compilerBug(`the variable ${variable.name} has no value`);
    return this.fromFrame(offset, machineType(variable.type));
  }

  private scalar(e: Expr): Value {
    return this.selector.forStatement(() => this.selector.scalar(e));
  }

  private placement(buffer: Buffer, base: Value, elements: () => Value): Placement {
    if (!this.module.options.checked) return { base };
    return { base, check: { elements: elements(), position: this.module.bufferPosition(buffer) } };
  }

  private placementOf(buffer: Buffer): Placement {
    const known = this.placements.get(buffer);
    if (known) return known;
    const offset = this.module.frameOffsetOf(buffer);
    if (offset === undefined) throw compilerBug(`the buffer ${buffer.name} is not allocated`);
    const sizeBits = i32(this.graph, Math.log2(bytesOf(buffer.type)));
    const elements = (): Value => this.graph.pure("i32", "i32.shr_u", this.fromFrame(offset + 4), sizeBits);
    const placement = this.placement(buffer, this.fromFrame(offset), elements);
    this.placements.set(buffer, placement);
    return placement;
  }

  protected place({ buffer, offset, elements }: Allocate): void {
    const word = (e: Expr): Value => this.scalar(b.cast("u32", e));
    const base = add32(this.graph, this.fromFrame(this.module.scratchOffset), word(offset as Expr));
    const placement = this.placement(buffer, base, () => word(elements));
    this.placements.set(buffer, placement);
    this.graph.invalidate([buffer]);
  }

  private callLoop(loop: Loop, begin: Value, end: Value): void {
    const { graph, module, enclosing } = this;
    const frame = this.parameter("frame");
    const worker = this.variableValue(module.program.worker);
    const outer = enclosing.loops.map((variable) => this.variableValue(variable));
    const callee = new FunctionBuilder(module, this);
    if (loop.style !== "parallel" && outer.length > 0) {
      graph.effect(`call $${callee.buildLoop(loop, "parameters")}`, [frame, begin, end, worker, ...outer]);
      return;
    }
    const task = i32(graph, module.addTask(callee.buildLoop(loop, "frame")));
    if (loop.style === "parallel") {
      module.usesThreads = true;
      for (const [depth, value] of outer.entries()) {
        graph.effect(`i32.store offset=${module.loopVariableOffset(depth)}`, [frame, value]);
      }
      graph.effect("call $parallel", [task, frame, begin, end]);
    } else {
      const innermost = statementsOf(loop.body).every((stmt) => stmt.kind !== "loop");
      const least = i32(graph, innermost ? leastInnermostIterations : 1);
      graph.effect("call $inParts", [task, frame, begin, end, worker, least]);
    }
  }

  protected loop(loop: Loop): void {
    const { graph } = this;
    const [begin, end] = [this.scalar(loop.begin), this.scalar(loop.end)];
    const worthACall = this.enclosing.loops.length === 0 || graph.size > moderateSize;
    const outlined = loop.style === "parallel" || (worthACall && !this.registers.inUse);
    this.iterate(loop, (options, body) => {
      const run = (): void =>
        outlined ? this.callLoop(loop, begin, end) : this.addresses.countedLoop(begin, end, options, body);
      if (rangeOf(loop.begin).max < rangeOf(loop.end).min) run();
      else graph.nest("if", "", [graph.pure("i32", "i32.lt_s", begin, end)], [{}, run]);
    });
  }

  protected test({ condition }: If): (...sides: Side[]) => void {
    const value = this.scalar(condition);
    return (...sides) => this.graph.nest("if", "", [value], ...sides);
  }

  protected store(stmt: Store): void {
    selectStore(this.selector, stmt);
  }

  protected override produce(stmt: Produce, outer: string | undefined): void {
    this.reportProgress(stmt.func);
    if (stmt.device) this.offload(stmt);
    else this.statement(stmt.body);
    this.reportProgress(outer);
  }

  private offload(stmt: Stmt): void {
    const { graph, module } = this;
    const offload = offloadOf(stmt, this.enclosing, (depth) => module.loopVariableOffset(depth));
    for (const [variable, offset] of offload.loops) {
      graph.effect(`i32.store offset=${offset}`, [this.parameter("frame"), this.variableValue(variable)]);
    }
    graph.effect("call $offload", [i32(graph, module.offloads.push(offload) - 1)]);
    this.graph.invalidate(buffersWritten(stmt));
  }

  private reportProgress(func: string | undefined): void {
    const { graph, module } = this;
    if (!module.options.profiled) return;
    const position = func === undefined ? -1 : module.funcPosition(func);
    graph.effect("i32.store", [i32(graph, progressAddress), i32(graph, position)]);
  }
}

/** Adds `run`, and every function that it calls, to the module. */
export function buildFunctions(module: ModuleBuilder): void {
  new FunctionBuilder(module).buildRun();
}
