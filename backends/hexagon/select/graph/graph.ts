/**
 * Selected instructions as a graph of values in nested scopes. A pure value is made once, and stands outside the loops
 * that it does not depend on. Cells carry values round loops and out of branches.
 */
import { compilerBug, quoted, ScheduleError } from "../../../../ir/errors.ts";
import { limits } from "../../../../ir/limits.ts";
import { type ConstantData, type Opcode, type ParallelMark, stackPointer } from "../../isa/code.ts";
import type { RegisterClass } from "../../isa/definition.ts";
import { definitionOf } from "../../isa/table.ts";
import type { Footprint, Origin } from "../../schedule/code.ts";

/** What an instruction reads, in the order of its syntax: a value, an immediate or a label. */
export type Input = Value | number | string;

export interface Value {
  readonly id: number;
  /** `half` is half number `inputs[1]` of a pair, `read` copies a cell, and `fixed` is register number `inputs[0]`. */
  readonly kind: "instruction" | "effect" | "half" | "pair" | "cell" | "read" | "fixed";
  readonly class: RegisterClass;
  readonly opcode: Opcode;
  readonly inputs: readonly Input[];
  readonly scope: Scope;
  readonly func: string | undefined;
  readonly footprint?: Footprint;
}

/** A value in a P or Q register, or its opposite. */
export interface Condition {
  readonly value: Value;
  readonly negated: boolean;
}

export type Item =
  | Value
  | { readonly kind: "write"; readonly cell: Value; readonly value: Value; readonly func: string | undefined }
  | { readonly kind: "mark"; readonly mark: ParallelMark; readonly func: string | undefined }
  | { readonly kind: "loop"; readonly count: Value; readonly parallel: boolean; readonly body: Scope }
  | { readonly kind: "branch"; readonly condition: Condition; readonly sides: readonly Scope[] };

export interface ScopeOptions {
  /** How often it runs for each time that the scope around it does. */
  readonly repeats: number;
  /** Nothing is hoisted out of it. */
  readonly sealed?: boolean;
  readonly rare?: boolean;
  /** Left out, it is that of the scope around. */
  readonly origin?: Origin | "spare";
}

export type Side = readonly [options: ScopeOptions, build: () => void];

export interface Scope {
  readonly parent: Scope | undefined;
  readonly depth: number;
  readonly isLoop: boolean;
  readonly sealed: boolean;
  readonly rare: boolean;
  /** A guess at how often it runs. */
  readonly frequency: number;
  readonly func: string | undefined;
  readonly origin: Origin | "spare" | undefined;
  readonly items: Item[];
  open: boolean;
}

/** A stretch of the program in which some memory does not change. */
export interface Epoch {
  readonly id: number;
  readonly scope: Scope;
}

export const isValue = (input: Input): input is Value => typeof input === "object";
export const knownWord = (value: Value): number | undefined =>
  value.opcode === "R=#" ? (value.inputs[0] as number) : undefined;
export const negation = ({ value, negated }: Condition): Condition => ({ value, negated: !negated });

/** These are cheap to make again and costly to keep, so they are made where they are used. */
export const isFloating = (value: Value): boolean =>
  value.kind === "instruction" ? value.class === "P" || !value.inputs.some(isValue) : value.kind === "pair";

const deeper = (a: Scope, b: Scope): Scope => (b.depth > a.depth ? b : a);

function resultClass(opcode: Opcode, result: number): RegisterClass {
  const { operands } = definitionOf({ opcode });
  const operand = operands[operands.findIndex((each) => each.kind === "register" && each.written) + result];
  if (operand?.kind !== "register") throw compilerBug(`${opcode} has no result`);
  return operand.class;
}

const tooManyInstructions = (func = "the pipeline"): ScheduleError =>
  new ScheduleError(
    "too-large",
    `With ${quoted(func)}, the code for Hexagon passes ${limits.hexagonInstructions} instructions. Whatever HVX cannot do ` +
      "is written out for each lane.\nTry: smaller widths and unrolling factors",
  );

export class Graph {
  readonly root: Scope = {
    parent: undefined,
    depth: 0,
    isLoop: false,
    sealed: true,
    rare: false,
    frequency: 1,
    func: undefined,
    origin: undefined,
    items: [],
    open: true,
  };
  scope = this.root;
  /** The Func that new values are charged to. */
  func: string | undefined;
  private readonly known = new Map<string, Value>();
  private readonly data = new Map<string, ConstantData>();
  private made = 0;

  get constants(): ConstantData[] {
    return [...this.data.values()];
  }

  /** An instruction with no effect but its result. */
  op(opcode: Opcode, ...inputs: Input[]): Value {
    return this.shared("instruction", resultClass(opcode, 0), opcode, inputs);
  }

  /** The predicate that an instruction gives beside its first result. */
  secondResult(opcode: Opcode, ...inputs: Input[]): Value {
    return this.shared("instruction", resultClass(opcode, 1), opcode, inputs);
  }

  word(value: number): Value {
    return this.op("R=#", value | 0);
  }

  fixed(register = stackPointer): Value {
    return this.shared("fixed", "R", "", [register]);
  }

  /** The address of read-only bytes. */
  addressOf(bytes: Uint8Array): Value {
    const key = bytes.join();
    const entry = this.data.get(key) ?? { label: `data${this.data.size}`, bytes };
    this.data.set(key, entry);
    return this.op("R=add(pc,@)", entry.label);
  }

  half(pair: Value, half: number): Value {
    if (pair.kind === "pair") return pair.inputs[half] as Value;
    return this.shared("half", pair.class[0] as RegisterClass, "", [pair, half]);
  }

  pair(low: Value, high: Value): Value {
    const [whole] = low.inputs;
    if (low.kind === "half" && low.inputs[1] === 0 && high === this.half(whole as Value, 1)) return whole as Value;
    return this.shared("pair", low.class === "R" ? "RR" : "VV", "", [low, high]);
  }

  newEpoch(): Epoch {
    return { id: this.made++, scope: this.scope };
  }

  load(opcode: Opcode, inputs: readonly Input[], footprint: Footprint, epoch: Epoch): Value {
    return this.shared("instruction", resultClass(opcode, 0), opcode, inputs, { footprint, epoch });
  }

  effect(opcode: Opcode, inputs: readonly Input[], footprint?: Footprint): void {
    this.scope.items.push(this.create("effect", "R", opcode, inputs, this.scope, footprint));
  }

  mark(mark: ParallelMark): void {
    this.scope.items.push({ kind: "mark", mark, func: this.func });
  }

  cell(registerClass: RegisterClass): Value {
    return this.create("cell", registerClass, "", [], this.root);
  }

  read(cell: Value, scope = this.scope): Value {
    const value = this.create("read", cell.class, "", [cell], scope);
    scope.items.push(value);
    return value;
  }

  write(cell: Value, value: Value, scope = this.scope): void {
    scope.items.push({ kind: "write", cell, value, func: this.func });
  }

  /** `count` must be at least 1. */
  loop(count: Value, parallel: boolean, options: ScopeOptions, build: () => void): void {
    this.scope.items.push({ kind: "loop", count, parallel, body: this.nested(options, true, build) });
  }

  /** The second side, if there is one, runs when the condition fails. */
  branch(condition: Condition, ...sides: Side[]): void {
    const scopes = sides.map(([options, build]) => this.nested(options, false, build));
    this.scope.items.push({ kind: "branch", condition, sides: scopes });
  }

  private nested(options: ScopeOptions, isLoop: boolean, build: () => void): Scope {
    const { repeats, sealed = false, rare = false } = options;
    const { scope: parent, func } = this;
    const frequency = parent.frequency * repeats * (rare && !parent.rare ? 1 / 32 : 1);
    const depth = parent.depth + 1;
    const origin = parent.origin === "spare" ? parent.origin : (options.origin ?? parent.origin);
    const scope = {
      parent,
      depth,
      isLoop,
      sealed,
      rare: rare || parent.rare,
      frequency,
      func,
      origin,
      items: [],
      open: true,
    };
    this.scope = scope;
    build();
    scope.open = false;
    this.scope = parent;
    return scope;
  }

  private create(
    kind: Value["kind"],
    of: RegisterClass,
    opcode: Opcode,
    inputs: readonly Input[],
    scope: Scope,
    footprint?: Footprint,
  ): Value {
    if (this.made > limits.hexagonInstructions) throw tooManyInstructions(this.func);
    return { id: this.made++, kind, class: of, opcode, inputs, scope, func: this.func, footprint };
  }

  /**
   * The outermost scope that a new value may stand in. A load may be valid only under the conditions around it, and
   * vector registers are too few to hold values across a whole nest, so these leave one loop at most.
   */
  private outermost(staysNear: boolean): Scope {
    let { scope } = this;
    if (staysNear) return scope.isLoop ? (scope.parent as Scope) : scope;
    while (!scope.sealed) scope = scope.parent as Scope;
    return scope;
  }

  private shared(
    kind: Value["kind"],
    of: RegisterClass,
    opcode: Opcode,
    inputs: readonly Input[],
    read?: { readonly footprint: Footprint; readonly epoch: Epoch },
  ): Value {
    let key = `${kind} ${of} ${opcode} ${read?.epoch.id}`;
    for (const input of inputs) key += isValue(input) ? ` %${input.id}` : ` ${input}`;
    const found = this.known.get(key);
    if (found?.scope.open) return found;
    const values = inputs.filter(isValue);
    const placed = kind === "instruction" && values.length > 0;
    let scope = placed ? this.outermost(read !== undefined || "VQ".includes(of[0])) : this.root;
    for (const input of read ? [...values, read.epoch] : values) scope = deeper(scope, input.scope);
    if (!scope.open) throw compilerBug(`${opcode || kind} uses a value outside its scope`);
    const value = this.create(kind, of, opcode, inputs, scope, read?.footprint);
    if (kind === "instruction" && !isFloating(value)) scope.items.push(value);
    this.known.set(key, value);
    return value;
  }
}
