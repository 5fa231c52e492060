/** The sizes and scalars of one run. The model never sees a tensor's contents. */
import type { Variable } from "../../ir/expr.ts";
import type { Argument, Program, Tensor } from "../../ir/program.ts";
import type { Scalar } from "../../ir/types.ts";

export interface Shape {
  readonly extents: readonly number[];
  readonly strides: readonly number[];
}

export interface Workload {
  /** Of each Input and output, by name. */
  readonly shapes: ReadonlyMap<string, Shape>;
  readonly params: ReadonlyMap<string, Scalar>;
  /** The Inputs and Params that are bound, so that what is precomputed from them costs a run nothing. */
  readonly constant: ReadonlySet<string>;
  readonly threads: number;
}

export const shapeOf = ({ shapes }: Workload, { name }: Pick<Tensor, "name">): Shape => shapes.get(name) as Shape;

/** `isStale` says which precomputed Funcs the run must compute. */
export function argumentValues(
  given: readonly Argument[],
  workload: Workload,
  isStale: (func: string) => boolean,
): Map<Variable, Scalar> {
  const valueFor = ({ source }: Argument): Scalar => {
    switch (source.kind) {
      case "param":
        return workload.params.get(source.name) as Scalar;
      case "extent":
        return shapeOf(workload, source.tensor).extents[source.dimension];
      case "stride":
        return shapeOf(workload, source.tensor).strides[source.dimension];
      case "threads":
        return workload.threads;
      case "stale":
        return Number(isStale(source.name));
      case "wantsOutputs":
        return 1;
    }
  };
  return new Map(given.map((argument) => [argument.variable, valueFor(argument)]));
}

/** The arguments of any run but the first. */
export const steadyArguments = (program: Program, workload: Workload): Map<Variable, Scalar> =>
  argumentValues(program.arguments, workload, (name) =>
    program.precomputed.some(
      (precomputed) => precomputed.name === name && precomputed.reads.some((input) => !workload.constant.has(input)),
    ),
  );
