import { rangeOfFunc } from "../../analysis/range.ts";
import { boolean, variable } from "../../build.ts";
import type { Buffer, Expr, InputDef, Variable } from "../../expr.ts";
import { limits } from "../../limits.ts";
import { consecutive } from "../../lists.ts";
import type { Plan, PlannedFunc } from "../../plan.ts";
import type { Argument, ArgumentSource, Tensor } from "../../program.ts";
import { bitsOf, isFloat, isSubByte, type Range, rangeOfType, type Type } from "../../types.ts";
import { carrierOf, type HalfCast } from "../storage/carriers.ts";

export interface TensorShape {
  readonly tensor: Tensor;
  /** What loads and stores name until sub-byte elements are packed. */
  readonly elements: Buffer;
  readonly extents: readonly Variable[];
  /** From dimension 1 on. */
  readonly strides: readonly Variable[];
}

/** What dimension 0 of each tensor is likely to measure. */
export type Widths = ReadonlyMap<TensorShape, Expr>;

/** Elements narrower than a byte: `bytes` is the memory that holds them. */
export interface Packing {
  readonly bits: number;
  readonly bytes: Buffer;
}

const between = (min: number, max: number): Range => ({ min: BigInt(min), max: BigInt(max) });

/** What a program is given: its tensors and scalar arguments, and the stand-ins that lowered expressions call. */
export class Signature {
  readonly arguments: Argument[] = [];
  readonly inputs = new Map<string, TensorShape>();
  /** By the name of the Func that fills each. */
  readonly outputs = new Map<string, TensorShape>();
  readonly params = new Map<string, Variable>();
  /** The `index` that each Param of a `PlannedDimension.ends` stands for, once its Func has been reached. */
  readonly ends = new Map<string, Expr>();
  readonly sources = new Map<string, InputDef>();
  readonly packings = new Map<Buffer, Packing>();
  readonly threads: Variable;
  readonly wantsOutputs: Expr;

  readonly halfCasts: readonly HalfCast[];

  constructor(plan: Plan, halfCasts: readonly HalfCast[] = []) {
    this.halfCasts = halfCasts;
    for (const input of plan.inputs) {
      this.addSource(input.name, input.type, input.rank, rangeOfType(input.type));
      this.inputs.set(input.name, this.addTensor(input.name, input.type, input.rank, 0));
    }
    for (const { definition } of plan.funcs) {
      this.addSource(definition.name, definition.type, definition.variables.length, rangeOfFunc(definition));
    }
    for (const { name, func } of plan.outputs) {
      const { type, variables } = (plan.funcs.find((each) => each.definition.name === func) as PlannedFunc).definition;
      // A host does not run a program whose only output is empty.
      this.outputs.set(func, this.addTensor(name, type, variables.length, plan.outputs.length === 1 ? 1 : 0));
    }
    for (const { name, type } of plan.params) {
      this.params.set(name, this.addArgument(name, carrierOf(type), { kind: "param", name }));
    }
    this.threads = this.addArgument("threads", "index", { kind: "threads" }, between(1, 2 ** 16));
    const keeps = plan.funcs.some((func) => func.precompute);
    this.wantsOutputs = keeps ? this.addArgument("wantsOutputs", "bool", { kind: "wantsOutputs" }) : boolean(true);
  }

  addArgument(name: string, type: Type, source: ArgumentSource, range?: Range): Variable {
    const made = variable(name, type, "argument", range);
    this.arguments.push({ variable: made, source });
    return made;
  }

  /** A buffer for elements of a declared type, with `range` bounding whatever is ever stored in it. */
  addBuffer(
    name: string,
    type: Type,
    range?: Range,
    onChip?: Pick<Buffer, "memory" | "indirect" | "unordered">,
  ): Buffer {
    const known = isFloat(type) ? undefined : isSubByte(type) ? (range ?? rangeOfType(type)) : range;
    const buffer: Buffer = { name, type: type === "bool" ? "u8" : carrierOf(type), range: known, ...onChip };
    if (isSubByte(type))
      this.packings.set(buffer, {
        bits: bitsOf(type),
        bytes: { name, type: "u8", memory: onChip?.memory, indirect: onChip?.indirect },
      });
    return buffer;
  }

  memoryOf(buffer: Buffer): Buffer {
    return this.packings.get(buffer)?.bytes ?? buffer;
  }

  private addSource(name: string, type: Type, rank: number, range: Range): void {
    this.sources.set(name, {
      kind: "input",
      name,
      type: carrierOf(type),
      rank,
      range: isFloat(type) ? undefined : range,
    });
  }

  private addTensor(name: string, type: Type, rank: number, leastExtent: number): TensorShape {
    const elements = this.addBuffer(name, type);
    const tensor: Tensor = { name, type, rank, buffer: this.memoryOf(elements) };
    const dimensions = consecutive(rank);
    const sizes = (kind: "extent" | "stride", range: Range) => (dimension: number) =>
      this.addArgument(`${name}.${kind}${dimension}`, "index", { kind, tensor, dimension }, range);
    return {
      tensor,
      elements,
      extents: dimensions.map(sizes("extent", between(leastExtent, limits.coordinate))),
      strides: dimensions.slice(1).map(sizes("stride", between(0, limits.bufferElements))),
    };
  }
}
