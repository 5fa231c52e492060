/** What the functions of one module share, and the text around them. No user's name appears in that text. */
import type { Buffer, Variable } from "../../../ir/expr.ts";
import type { Note, Program } from "../../../ir/program.ts";
import { frameBuffers, maximumPages, type Offload, slotBytes, type WasmOptions } from "../abi.ts";
import type { Graph } from "../graph/graph.ts";
import type { FunctionCode } from "./code.ts";
import { check, inParts, task, xorByte } from "./helpers.ts";
import { functionCode } from "./locals.ts";

export const taskParameters = ["frame", "begin", "end", "worker"] as const;

/** How a module meets its host: the text that provides its memory and `$parallel`, and exports what is called. */
export interface Linkage {
  readonly imports: readonly string[];
  readonly definitions: readonly string[];
}

/** For reading. `assemble.ts` builds the same. */
const runtimeLinkage = ({ sharedMemory }: WasmOptions): Linkage => ({
  imports: [
    `(import "env" "memory" (memory 1 ${maximumPages}${sharedMemory ? " shared" : ""}))`,
    '(import "env" "parallel" (func $parallel (param i32 i32 i32 i32)))',
  ],
  definitions: ['(export "run" (func $run))', '(export "task" (func $task))'],
});

function positionIn<T>(positions: Map<T, number>, key: T): number {
  if (!positions.has(key)) positions.set(key, positions.size);
  return positions.get(key) as number;
}

export class ModuleBuilder {
  readonly program: Program;
  readonly options: WasmOptions;
  readonly functions: FunctionCode[] = [];
  readonly buffers = new Map<Buffer, number>();
  readonly funcs = new Map<string, number>();
  readonly notes = new Map<string, Note>();
  readonly offloads: Offload[] = [];
  readonly scratchOffset: number;
  usesThreads = false;
  /** Absent for the one that abi.ts describes. */
  readonly linkage: Linkage | undefined;
  readonly tasks: string[] = [];
  private readonly slots: ReadonlyMap<Variable | Buffer, number>;
  private ownSlots = 0;
  private names = 0;

  constructor(program: Program, options: WasmOptions, linkage?: Linkage) {
    this.linkage = linkage;
    this.program = program;
    this.options = options;
    const given = [...program.arguments.map((each) => each.variable), ...frameBuffers(program)];
    this.slots = new Map(given.map((each, slot) => [each, slot * slotBytes]));
    this.scratchOffset = given.length * slotBytes;
  }

  get frameBytes(): number {
    return this.scratchOffset + (1 + this.ownSlots) * slotBytes;
  }

  frameOffsetOf(given: Variable | Buffer): number | undefined {
    return this.slots.get(given);
  }

  /** Where the variable of the loop at this depth passes to a parallel task. */
  loopVariableOffset(depth: number): number {
    this.ownSlots = Math.max(this.ownSlots, depth + 1);
    return this.scratchOffset + (1 + depth) * slotBytes;
  }

  bufferPosition(buffer: Buffer): number {
    return positionIn(this.buffers, buffer);
  }

  funcPosition(name: string): number {
    return positionIn(this.funcs, name);
  }

  addFunction(name: string, parameters: readonly string[], graph: Graph): void {
    this.functions.push(functionCode(name, parameters, graph));
  }

  newFunctionName(): string {
    return `loop${this.names++}`;
  }

  /** Gives a function that takes `taskParameters` its number. */
  addTask(name: string): number {
    return this.tasks.push(name) - 1;
  }

  note(func: string, message: string): void {
    this.notes.set(JSON.stringify([func, message]), { kind: "scalar-lanes", func, message });
  }

  /** Each is a function of one `i32`. */
  get optionalImports(): string[] {
    return [...(this.offloads.length > 0 ? ["offload"] : []), ...(this.options.checked ? ["fault"] : [])];
  }

  get allFunctions(): FunctionCode[] {
    const { sharedMemory, checked } = this.options;
    return [...(checked ? [check] : []), ...(sharedMemory ? [xorByte] : []), inParts, task, ...this.functions];
  }

  text(spell: (code: FunctionCode) => string): string {
    const { imports, definitions } = this.linkage ?? runtimeLinkage(this.options);
    return [
      "(module",
      ...imports,
      ...this.optionalImports.map((name) => `(import "env" "${name}" (func $${name} (param i32)))`),
      `(table $tasks ${this.tasks.length} ${this.tasks.length} funcref)`,
      `(elem (i32.const 0) func ${this.tasks.map((name) => `$${name}`).join(" ")})`,
      ...definitions,
      ...this.allFunctions.map(spell),
      ")\n",
    ].join("\n");
  }
}
