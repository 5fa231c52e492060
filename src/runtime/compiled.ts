import type { Pipeline } from "../../ir/pipeline.ts";
import type { Argument } from "../../ir/program.ts";
import { Counted } from "./counted.ts";
import type { Executor, Interface } from "./executor.ts";
import { Sizes } from "./sizes.ts";
import { formatOf } from "./tensor.ts";
import { type ParamPort, type Port, paramPortOf, portOf, slotsOf } from "./validate.ts";

/** An argument's source, by position. `dimension` is 0 where it has no meaning. */
export interface Source {
  readonly kind: Argument["source"]["kind"];
  /** Whether `index` counts outputs. Otherwise it counts Inputs, Params or precomputed Funcs, as `kind` says. */
  readonly ofOutput: boolean;
  readonly index: number;
  readonly dimension: number;
}

export interface PrecomputedFunc {
  readonly name: string;
  /** Positions among the Inputs. */
  readonly reads: readonly number[];
  /** The position of its `stale` flag among the arguments, or -1. */
  readonly flag: number;
  /** The arguments that its key and size use. */
  readonly uses: readonly Source[];
}

const positionOf = (name: string, among: readonly { readonly name: string }[]): number =>
  among.findIndex((each) => each.name === name);

/** What a kernel shares with those bound from it: the executor, and the Program with its names looked up. */
export class Compiled extends Counted {
  readonly executor: Executor;
  /** Whether `compile` was given an array, so that extents, `into` and results are arrays too. */
  readonly several: boolean;
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  readonly params: readonly ParamPort[];
  /** Counts the Inputs and then the Params. */
  readonly slotOf: ReadonlyMap<string, number>;
  readonly sources: readonly Source[];
  readonly precomputed: readonly PrecomputedFunc[];
  readonly readOnlyByPrecomputed: readonly number[];
  readonly sizes: Sizes;

  constructor(pipeline: Pipeline, program: Interface, executor: Executor, several: boolean) {
    super();
    this.executor = executor;
    this.several = several;
    this.inputs = program.inputs.map(({ name, type, rank }) => portOf("Input", name, formatOf(type), rank));
    this.outputs = program.outputs.map(({ name, type, rank }) => portOf("Output", name, formatOf(type), rank));
    this.params = pipeline.params.map(paramPortOf);
    this.slotOf = slotsOf([...this.inputs, ...this.params]);
    this.sizes = new Sizes(program);
    this.sources = program.arguments.map(({ source }): Source => {
      const { kind } = source;
      if ("tensor" in source) {
        const input = positionOf(source.tensor.name, this.inputs);
        const index = input < 0 ? program.outputs.findIndex(({ buffer }) => buffer === source.tensor.buffer) : input;
        return { kind, ofOutput: input < 0, index, dimension: source.dimension };
      }
      const index =
        "name" in source ? positionOf(source.name, kind === "param" ? this.params : program.precomputed) : 0;
      return { kind, ofOutput: false, index, dimension: 0 };
    });
    this.precomputed = program.precomputed.map(({ name, reads, key, bytes }, k) => ({
      name,
      reads: reads.map((input) => positionOf(input, this.inputs)),
      flag: this.sources.findIndex(({ kind, index }) => kind === "stale" && index === k),
      uses: this.sizes.positionsIn([...key, bytes]).map((position) => this.sources[position]),
    }));
    this.readOnlyByPrecomputed = program.readOnlyByPrecomputed.map((input) => positionOf(input, this.inputs));
  }

  protected free(): void {
    this.executor.dispose();
  }
}
