/** What example inputs add to an explanation: where the time goes, and sizes as numbers. */
import { evaluator } from "../../ir/analysis/evaluate.ts";
import type { Expr } from "../../ir/expr.ts";
import type { Argument, Program } from "../../ir/program.ts";
import type { Scalar } from "../../ir/types.ts";
import { compile } from "../compile.ts";
import type { Func } from "../language/func.ts";
import type { Inputs } from "../runtime/kernel.ts";
import { denseLayout } from "../runtime/layout.ts";
import type { CompileOptions } from "../runtime/options.ts";
import type { Profile } from "../runtime/profile.ts";
import type { Tensor } from "../runtime/tensor.ts";
import { paramChecker } from "../runtime/validate.ts";

export interface Example {
  readonly inputs: Inputs;
  /** An array of them for several outputs. */
  readonly extents: readonly number[] | readonly (readonly number[])[];
  /** The inputs to bind. */
  readonly constant: readonly string[];
}

const warmUpMilliseconds = 150;
const sampleMilliseconds = 500;

/** Runs it at least once. */
function repeatFor(milliseconds: number, work: () => void): void {
  const end = performance.now() + milliseconds;
  do work();
  while (performance.now() < end);
}

export async function profileExample(
  outputs: Func | readonly Func[],
  options: CompileOptions,
  { inputs, extents, constant }: Example,
): Promise<Profile> {
  const some = (bound: boolean): Inputs =>
    Object.fromEntries(Object.entries(inputs).filter(([name]) => constant.includes(name) === bound));
  const varying = some(false);
  const kernels = [await compile(outputs, { ...options, profile: true })];
  try {
    // The second kernel starts with an empty profile, and with the first one's kept Funcs and optimised code.
    for (const milliseconds of [warmUpMilliseconds, sampleMilliseconds]) {
      const kernel = kernels[0].bind(kernels.length === 1 ? some(true) : {});
      kernels.unshift(kernel);
      repeatFor(milliseconds, () => kernel.run(varying, extents));
    }
    return kernels[0].profile;
  } finally {
    for (const kernel of kernels) kernel.dispose();
  }
}

/** Evaluates sizes for an example that a kernel has accepted. */
export function exampleEvaluator(program: Program, { inputs, extents }: Example): (e: Expr) => number {
  const outputExtents = (Array.isArray(extents[0]) ? extents : [extents]) as readonly (readonly number[])[];
  const valueFor = ({ variable, source }: Argument): Scalar => {
    if (source.kind === "param") return paramChecker(source.name, variable.type)(inputs[source.name]);
    if (!("tensor" in source)) return 1;
    const { tensor, dimension, kind } = source;
    const output = program.outputs.findIndex(({ buffer }) => buffer === tensor.buffer);
    const layout = denseLayout(output < 0 ? (inputs[tensor.name] as Tensor).extents : outputExtents[output]);
    return (kind === "extent" ? layout.extents : layout.strides)[dimension];
  };
  const values = new Map(program.arguments.map((argument) => [argument.variable, valueFor(argument)]));
  const evaluate = evaluator((variable) => values.get(variable) as Scalar);
  return (e) => Number(evaluate(e));
}
