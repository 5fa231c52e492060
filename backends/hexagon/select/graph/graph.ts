/** Selected Hexagon instructions as a graph. Each `op` is an opcode, except for the three that name registers. */

import { compilerBug, quoted, ScheduleError } from "../../../../ir/errors.ts";
import { limits } from "../../../../ir/limits.ts";
import type { Side } from "../../../vector/code/graph.ts";
import * as code from "../../../vector/code/graph.ts";
import { type ConstantData, type Opcode, stackPointer } from "../../isa/code.ts";
import type { RegisterClass } from "../../isa/definition.ts";
import { definitionOf } from "../../isa/table.ts";
import type { Footprint } from "../../schedule/code.ts";

/** What an instruction reads, in the order of its syntax: a value, an immediate or a label. */
export type Input = Value | number | string;

export interface Shape {
  readonly class: RegisterClass;
  /** A `half` is half number `inputs[1]` of a pair, a `pair` joins two registers, and `fixed` is register `inputs[0]`. */
  readonly inputs: readonly Input[];
  readonly footprint?: Footprint;
}

export type Value = code.Value<Shape>;
export type Item = code.Item<Shape>;
export type Scope = code.Scope<Shape>;

/** A value in a P or Q register, or its opposite. */
export interface Condition {
  readonly value: Value;
  readonly negated: boolean;
}

export const isOperand = (input: Input): input is Value => typeof input === "object";
export const knownWord = ({ op, inputs }: Value): number | undefined =>
  op === "R=#" ? (inputs[0] as number) : undefined;
export const negation = ({ value, negated }: Condition): Condition => ({ value, negated: !negated });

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

export class Graph extends code.Graph<Shape> {
  private readonly data = new Map<string, ConstantData>();

  get constants(): ConstantData[] {
    return [...this.data.values()];
  }

  create(kind: Value["kind"], shape: Shape, op: string, args: readonly Value[], scope = this.scope): Value {
    const { inputs, footprint } = shape;
    return { class: shape.class, inputs, footprint, kind, id: this.size++, op, args, scope, func: this.func };
  }

  /** An instruction with no effect but its result. */
  op(opcode: Opcode, ...inputs: Input[]): Value {
    return this.instruction(resultClass(opcode, 0), opcode, inputs);
  }

  /** The predicate that an instruction gives beside its first result. */
  secondResult(opcode: Opcode, ...inputs: Input[]): Value {
    return this.instruction(resultClass(opcode, 1), opcode, inputs);
  }

  word(value: number): Value {
    return this.op("R=#", value | 0);
  }

  fixed(register = stackPointer): Value {
    return this.made("inline", { class: "R", inputs: [register] }, "fixed");
  }

  /** The address of read-only bytes. */
  addressOf(bytes: Uint8Array): Value {
    const key = bytes.join();
    const entry = this.data.get(key) ?? { label: `data${this.data.size}`, bytes };
    this.data.set(key, entry);
    return this.op("R=add(pc,@)", entry.label);
  }

  half(pair: Value, half: number): Value {
    if (pair.op === "pair") return pair.args[half];
    return this.made("inline", { class: pair.class[0] as RegisterClass, inputs: [pair, half] }, "half");
  }

  pair(low: Value, high: Value): Value {
    const [whole] = low.args;
    if (low.op === "half" && low.inputs[1] === 0 && high === this.half(whole, 1)) return whole;
    return this.made("inline", { class: low.class === "R" ? "RR" : "VV", inputs: [low, high] }, "pair");
  }

  load(opcode: Opcode, inputs: readonly Input[], footprint: Footprint): Value {
    return this.made("load", { class: resultClass(opcode, 0), inputs, footprint }, opcode);
  }

  /** An instruction that is there for its effect. */
  perform(opcode: Opcode, inputs: readonly Input[], footprint?: Footprint): void {
    this.size++;
    this.effect(opcode, inputs.filter(isOperand), { class: "R", inputs, footprint });
  }

  /** A cell that lasts for the whole routine. */
  variable(of: RegisterClass): Value {
    return this.cell({ class: of, inputs: [] }, this.root);
  }

  /** The second side, if there is one, runs when the condition fails. */
  branch({ value, negated }: Condition, ...sides: Side[]): void {
    this.nest("if", negated ? "clear" : "set", [value], ...sides);
  }

  /**
   * A load may be valid only under the conditions around it, and vector registers are too few to hold values across a
   * whole nest, so these leave one loop at most.
   */
  protected ceiling(kind: Value["kind"], shape: Shape, args: readonly Value[]): Scope {
    let { scope } = this;
    if (kind === "inline" && (args.length === 0 || shape.class !== "P")) return this.root;
    if (kind === "load" || "VQ".includes(shape.class[0])) return scope.isLoop ? (scope.parent as Scope) : scope;
    while (!scope.sealed) scope = scope.parent as Scope;
    return scope;
  }

  /** Predicates and constants are cheap to make again and costly to keep, so they are made where they are used. */
  private instruction(of: RegisterClass, opcode: Opcode, inputs: readonly Input[]): Value {
    return this.made(of === "P" || !inputs.some(isOperand) ? "inline" : "pure", { class: of, inputs }, opcode);
  }

  private made(kind: Value["kind"], shape: Shape, op: string): Value {
    if (this.size > limits.hexagonInstructions) throw tooManyInstructions(this.func);
    let detail = ` ${shape.class}`;
    for (const input of shape.inputs) if (!isOperand(input)) detail += ` ${input}`;
    return this.numbered(kind, shape, op, shape.inputs.filter(isOperand), detail, shape.footprint?.space);
  }
}
