/** Turns statements into C functions: one for the body, and one for each parallel loop. */
import { compilerBug } from "../../ir/errors.ts";
import type { Buffer, Expr, Load, Variable } from "../../ir/expr.ts";
import type { Allocate, If, Loop, Prefetch, Stmt, Store } from "../../ir/stmt.ts";
import { comment } from "../abi/names.ts";
import { bytesOf } from "../vector/lanes.ts";
import { type Line, Memory } from "./memory.ts";
import { type Piece, pieceOf } from "./permute.ts";
import { Registers } from "./registers.ts";
import { Selector } from "./selector.ts";
import type { Unit } from "./unit.ts";
import type { Value } from "./values.ts";
import { pointer } from "./values.ts";
import { Writer } from "./writer.ts";

const scalarIndex = { type: "index", lanes: 1 } as const;
const cacheLine = 64;

/** What encloses a statement, across functions. */
interface Context {
  readonly loops: readonly Variable[];
  readonly scratch: readonly Allocate[];
  readonly func?: string;
}

export class FunctionBuilder {
  private readonly unit: Unit;
  private readonly writer: Writer;
  private readonly memory: Memory;
  private readonly selector: Selector;
  private readonly counters = new Map<Variable, Value>();
  private readonly addresses = new Map<Buffer, Value>();
  private readonly registers = new Map<Buffer, Registers>();
  private context: Context;

  /** The function has `args` and `threads`, and `worker` too if it is a task. */
  constructor(unit: Unit, context: Context = { loops: [], scratch: [] }) {
    const { values, prelude } = unit;
    this.unit = unit;
    this.context = context;
    this.writer = new Writer(values);
    this.memory = new Memory(values, (buffer) => this.addresses.get(buffer) ?? unit.addressOf(buffer));
    this.selector = new Selector({
      values,
      prelude,
      variable: (each) => this.valueOf(each),
      load: (e) => this.load(e),
    });
  }

  /** The text of a function's statements, which end by returning `result`. */
  returning(result: Expr): string {
    this.write(this.line("return $0;", result));
    return this.writer.body();
  }

  running(body: Stmt): string {
    this.statement(body);
    return this.writer.body();
  }

  private task(loop: Loop): string {
    const { writer, context, unit } = this;
    for (const [depth, variable] of context.loops.entries()) {
      this.counters.set(variable, unit.values.op(scalarIndex, `frame->outer[${depth}]`));
    }
    for (const allocation of context.scratch) this.place(allocation);
    this.counters.set(unit.entry.program.worker, unit.values.inline(scalarIndex, "((int64_t)worker)"));
    this.iterate(
      loop,
      ["begin", "end"].map((name) => unit.values.inline(scalarIndex, name)),
    );
    return writer.body();
  }

  /** Copies of a loop may share a variable, and then they share its name, so each value of it is spelled one way. */
  private counterOf(variable: Variable): Value {
    if (!this.counters.has(variable)) this.counters.set(variable, this.unit.values.counter(this.writer.newName("i")));
    return this.counters.get(variable) as Value;
  }

  private valueOf(variable: Variable): Value {
    const { values, entry } = this.unit;
    const outsideTasks = variable === entry.program.worker ? values.constant(scalarIndex, [0]) : undefined;
    return this.counters.get(variable) ?? outsideTasks ?? this.unit.argument(variable);
  }

  /** Writes one statement, and with it the stores to registers that came before. */
  private write(...lines: readonly Line[]): void {
    const { writer, context } = this;
    const before = writer.lineCount;
    writer.statement(...[...this.registers.values()].flatMap((each) => each.takeWrites()), ...lines);
    if (context.func !== undefined) this.unit.charge(context.func, writer.lineCount - before);
    this.selector.forgetLoads();
  }

  private inBlock(body: () => void): void {
    this.writer.inBlock(() => {
      body();
      this.write();
    });
  }

  private line(code: string, ...operands: Expr[]): Line {
    return { code, args: operands.map((operand) => this.selector.scalar(operand)) };
  }

  private load({ buffer, args: [index], offsets }: Load): readonly Value[] {
    return (
      this.registers.get(buffer)?.load(index, offsets) ??
      this.memory.load({ buffer, index: this.selector.scalar(index) }, offsets)
    );
  }

  private store(stmt: Store): void {
    const parts = this.selector.parts(stmt.value);
    const registers = this.registers.get(stmt.buffer);
    if (registers) registers.store(stmt, (lane) => pieceOf(parts, lane));
    else this.write(...this.storeInMemory(stmt, parts));
    this.selector.forgetLoads();
  }

  private storeInMemory(stmt: Store, parts: readonly Value[]): Line[] {
    const { buffer, places } = stmt;
    let lane = 0;
    return places.flatMap(({ index, offsets }): Line[] => {
      const origin = { buffer, index: this.selector.scalar(index) };
      if (!stmt.atomicXor)
        return this.memory.store(origin, new Map(offsets.map((at): [number, Piece] => [at, pieceOf(parts, lane++)])));
      const { code, args } = this.memory.address(origin, offsets[0]);
      return [{ code: `__atomic_fetch_xor((uint8_t *)(${code}), $2, __ATOMIC_RELAXED);`, args: [...args, parts[0]] }];
    });
  }

  private inside(change: Partial<Context>, body: Stmt): void {
    const outer = this.context;
    this.context = { ...outer, ...change };
    this.statement(body);
    this.context = outer;
  }

  private iterate({ variable, func, body }: Loop, bounds: readonly Value[]): void {
    const { writer } = this;
    const counter = this.counterOf(variable).code;
    const note = comment(`${func}.${variable.name}`).replaceAll("$", "\\u0024");
    this.write({ code: `for (int64_t ${counter} = $0; ${counter} < $1; ${counter}++) { ${note}`, args: bounds });
    this.inBlock(() => this.inside({ loops: [...this.context.loops, variable] }, body));
    writer.text("}");
  }

  private loop(loop: Loop): void {
    const bounds = [loop.begin, loop.end].map((bound) => this.selector.scalar(bound));
    if (loop.style === "parallel") this.share(loop, bounds);
    else this.iterate(loop, bounds);
  }

  private share(loop: Loop, bounds: readonly Value[]): void {
    const { unit, context } = this;
    const task = unit.addTask(new FunctionBuilder(unit, context).task(loop));
    const outer = context.loops.map((variable) => this.counterOf(variable));
    this.write({ code: unit.parallelCall(task, outer.length), args: [...bounds, ...outer] });
  }

  private branch({ condition, whenTrue, whenFalse, rare }: If): void {
    const { writer } = this;
    this.write(this.line(`if (${rare ? "__builtin_expect($0, 1)" : "$0"}) {`, condition));
    this.inBlock(() => this.statement(whenTrue));
    if (whenFalse) {
      writer.text("} else {");
      this.inBlock(() => this.statement(whenFalse));
    }
    writer.text("}");
  }

  private place({ buffer, offset }: Allocate): void {
    const { values } = this.unit;
    // The sum may be computed by a call that has no scratch, where adding to the pointer itself would be undefined.
    this.addresses.set(
      buffer,
      values.op(
        pointer,
        "(char *)((uintptr_t)$0 + (uintptr_t)$1)",
        this.unit.scratch,
        this.selector.scalar(offset as Expr),
      ),
    );
  }

  private allocate(stmt: Allocate): void {
    const { buffer, offset, body } = stmt;
    const { writer } = this;
    if (offset) this.place(stmt);
    else {
      const registers = new Registers(this.unit.values, buffer, body, () => writer.newName("r"));
      for (const declaration of registers.declarations) writer.text(declaration);
      this.registers.set(buffer, registers);
    }
    this.selector.forgetLoads();
    this.inside(offset ? { scratch: [...this.context.scratch, stmt] } : {}, body);
    this.registers.delete(buffer);
  }

  private prefetch({ buffer, index, width, rows, stride }: Prefetch): void {
    const [row, column] = [this.writer.newName("i"), this.writer.newName("i")];
    const size = bytesOf(buffer.type);
    const { args } = this.memory.address({ buffer, index: this.selector.scalar(index) }, 0);
    const code =
      `for (int64_t ${row} = 0; ${row} < $2; ${row}++) ` +
      `for (int64_t ${column} = 0; ${column} < $3; ${column} += ${cacheLine / size}) ` +
      `__builtin_prefetch($0 + ($1 + ${row} * $4 + ${column}) * ${size});`;
    this.write({ code, args: [...args, ...this.line("", rows, width, stride).args] });
  }

  private statement(stmt: Stmt): void {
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
        this.allocate(stmt);
        break;
      case "produce":
        this.inside({ func: stmt.func }, stmt.body);
        break;
      case "command":
        throw compilerBug("a command for the DSP reached the host");
      case "prefetch":
        this.prefetch(stmt);
    }
  }
}
