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
  type Stmt,
  statementsOf,
} from "../../ir/stmt.ts";
import { bytesOf } from "../vector/lanes.ts";
import { progressAddress } from "./abi.ts";
import { type ModuleBuilder, taskParameters } from "./encode/module.ts";
import { Addresses } from "./graph/address.ts";
import { Graph, type MachineType, type Value } from "./graph/graph.ts";
import { dropDeadCode } from "./graph/liveness.ts";
import { Memory, type Placement } from "./graph/memory.ts";
import { add32, i32, machineType } from "./graph/values.ts";
import { shortenChains } from "./optimize/chains.ts";
import { insertFences } from "./optimize/fences.ts";
import { fuseQuadDots } from "./optimize/quad-dots.ts";
import { Registers } from "./select/registers.ts";
import { Selector } from "./select/selector.ts";
import { selectStore } from "./select/stores.ts";

/** Once a function has this many values, its further loops become functions where they can. */
const moderateSize = 6000;
/** The fewest iterations worth a call, for a loop with no loop inside. */
const leastInnermostIterations = 1024;

/** What encloses a statement, across functions. */
interface Context {
  readonly loops: readonly Variable[];
  readonly scratch: readonly Allocate[];
  /** The Func being produced. */
  readonly func?: string;
  /** It runs only at an edge. */
  readonly rare?: boolean;
}

class FunctionBuilder {
  private readonly graph = new Graph();
  private readonly addresses = new Addresses(this.graph);
  private readonly registers = new Registers(this.graph);
  private readonly memory = new Memory(this.graph, this.addresses, (buffer) => this.placementOf(buffer));
  private readonly variables = new Map<Variable, Value>();
  private readonly placements = new Map<Buffer, Placement>();
  private readonly module: ModuleBuilder;
  private readonly selector: Selector;
  private context: Context;

  constructor(module: ModuleBuilder, context: Context) {
    this.module = module;
    this.context = context;
    this.selector = new Selector({
      graph: this.graph,
      memory: this.memory,
      registers: this.registers,
      options: module.options,
      variable: (variable) => this.valueOf(variable),
      noteScalarLanes: (reason) => this.context.rare || module.note(this.context.func ?? "", reason),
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
    const { module, context } = this;
    const name = module.newFunctionName();
    const outer = passing === "frame" ? [] : context.loops.map((_, depth) => `outer${depth}`);
    this.variables.set(module.program.worker, this.parameter("worker"));
    context.loops.forEach((variable, depth) => {
      const value = outer[depth] ? this.parameter(outer[depth]) : this.fromFrame(module.loopVariableOffset(depth));
      this.variables.set(variable, value);
    });
    const used = buffersUsed(loop);
    for (const allocation of context.scratch) if (used.has(allocation.buffer)) this.place(allocation);
    this.controlFlow(loop, (path) => this.iterate(loop, this.parameter("begin"), this.parameter("end"), path));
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

  private valueOf(variable: Variable): Value {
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

  private place({ buffer, offset, elements }: Allocate): void {
    const word = (e: Expr): Value => this.scalar(b.cast("u32", e));
    const base = add32(this.graph, this.fromFrame(this.module.scratchOffset), word(offset as Expr));
    const placement = this.placement(buffer, base, () => word(elements));
    this.placements.set(buffer, placement);
    this.memory.invalidate([buffer]);
  }

  private inside(change: Partial<Context>, body: Stmt): void {
    const outer = this.context;
    this.context = { ...outer, ...change };
    this.statement(body);
    this.context = outer;
  }

  /**
   * Builds control flow around `stmt`. `build` gets a wrapper for each path through it, which carries the registers
   * that `stmt` writes and forgets what was known of the memory that it writes.
   */
  private controlFlow(stmt: Stmt, build: (path: (body: () => void) => void) => void): void {
    const written = buffersWritten(stmt);
    const slots = this.registers.slotsWrittenBy(stmt);
    const arrive = (): void => {
      this.registers.restore(slots);
      this.memory.invalidate(written);
    };
    this.registers.save(slots);
    build((body) => {
      arrive();
      body();
      this.registers.save(slots);
    });
    arrive();
  }

  private iterate(loop: Loop, begin: Value, end: Value, path: (body: () => void) => void): void {
    this.addresses.countedLoop(begin, end, (counter) => {
      this.variables.set(loop.variable, counter);
      this.graph.scope.origin = { stmt: loop, side: 0 };
      path(() =>
        this.inside({ loops: [...this.context.loops, loop.variable], rare: this.context.rare || loop.rare }, loop.body),
      );
    });
  }

  private callLoop(loop: Loop, begin: Value, end: Value): void {
    const { graph, module, context } = this;
    const frame = this.parameter("frame");
    const worker = this.valueOf(module.program.worker);
    const outer = context.loops.map((variable) => this.valueOf(variable));
    const callee = new FunctionBuilder(module, context);
    if (loop.style !== "parallel" && outer.length > 0) {
      graph.effect(`call $${callee.buildLoop(loop, "parameters")}`, frame, begin, end, worker, ...outer);
      return;
    }
    const task = i32(graph, module.addTask(callee.buildLoop(loop, "frame")));
    if (loop.style === "parallel") {
      module.usesThreads = true;
      for (const [depth, value] of outer.entries()) {
        graph.effect(`i32.store offset=${module.loopVariableOffset(depth)}`, frame, value);
      }
      graph.effect("call $parallel", task, frame, begin, end);
    } else {
      const innermost = statementsOf(loop.body).every((stmt) => stmt.kind !== "loop");
      const least = i32(graph, innermost ? leastInnermostIterations : 1);
      graph.effect("call $inParts", task, frame, begin, end, worker, least);
    }
  }

  private loop(loop: Loop): void {
    const { graph } = this;
    const [begin, end] = [this.scalar(loop.begin), this.scalar(loop.end)];
    const worthACall = this.context.loops.length === 0 || graph.size > moderateSize;
    const outlined = loop.style === "parallel" || (worthACall && !this.registers.inUse);
    this.controlFlow(loop, (path) => {
      const run = (): void => (outlined ? this.callLoop(loop, begin, end) : this.iterate(loop, begin, end, path));
      if (rangeOf(loop.begin).max < rangeOf(loop.end).min) run();
      else graph.branch(graph.pure("i32", "i32.lt_s", begin, end), run);
    });
  }

  private branch(stmt: If): void {
    const condition = this.scalar(stmt.condition);
    const sides = stmt.whenFalse ? [stmt.whenTrue, stmt.whenFalse] : [stmt.whenTrue];
    const build = (body: Stmt, side: number): void => {
      this.graph.scope.origin = { stmt, side };
      this.inside({ rare: this.context.rare || (side > 0 && stmt.rare) }, body);
    };
    this.controlFlow(stmt, (path) =>
      this.graph.branch(condition, ...sides.map((body, side) => () => path(() => build(body, side)))),
    );
  }

  private offload(stmt: Stmt): void {
    const { graph, module } = this;
    const { scratch } = this.context;
    const loops = new Map(this.context.loops.map((variable, depth) => [variable, module.loopVariableOffset(depth)]));
    const body = scratch.reduceRight((inner: Stmt, allocation) => ({ ...allocation, body: inner }), stmt);
    for (const [variable, offset] of loops) {
      graph.effect(`i32.store offset=${offset}`, this.parameter("frame"), this.valueOf(variable));
    }
    graph.effect("call $offload", i32(graph, module.offloads.push({ body, loops, scratch }) - 1));
    this.memory.invalidate(buffersWritten(stmt));
  }

  private reportProgress(func: string | undefined): void {
    const { graph, module } = this;
    if (!module.options.profiled) return;
    const position = func === undefined ? -1 : module.funcPosition(func);
    graph.effect("i32.store", i32(graph, progressAddress), i32(graph, position));
  }

  private statement(stmt: Stmt): void {
    switch (stmt.kind) {
      case "block":
        for (const each of stmt.body) this.statement(each);
        break;
      case "store":
        selectStore(this.selector, stmt, this.module.options.sharedMemory);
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
          this.inside({ scratch: [...this.context.scratch, stmt] }, stmt.body);
        } else this.registers.allocate(stmt.buffer, stmt.body, () => this.statement(stmt.body));
        break;
      case "produce":
        this.reportProgress(stmt.func);
        if (stmt.device) this.offload(stmt);
        else this.inside({ func: stmt.func }, stmt.body);
        this.reportProgress(this.context.func);
        break;
      case "command":
        throw compilerBug("a command for the DSP reached the host");
      case "prefetch":
        throw compilerBug("a prefetch reached the wasm back end");
    }
  }
}

/** Adds `run`, and every function that it calls, to the module. */
export function buildFunctions(module: ModuleBuilder): void {
  new FunctionBuilder(module, { loops: [], scratch: [] }).buildRun();
}
