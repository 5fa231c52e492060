import type { Pipeline } from "../ir/pipeline.ts";
import type { Plan } from "../ir/plan.ts";
import type { ElementType } from "../ir/types.ts";
import { resolve } from "../schedules/resolve.ts";
import type { Func } from "./language/func.ts";
import { pipelineOf } from "./language/pipeline.ts";
import { checkTaken, type InputsFor, type Taken } from "./language/takes.ts";
import { Compiled } from "./runtime/compiled.ts";
import type { Runnable } from "./runtime/executor.ts";
import { type Kernel, kernelOf, type OutputTypes } from "./runtime/kernel.ts";
import { type CompileOptions, checkCompileOptions, compileOptionNames } from "./runtime/options.ts";
import { warnOfIgnored } from "./runtime/warnings.ts";
import { forInterpreter } from "./targets/interpreter/runnable.ts";
import { forWasm } from "./targets/wasm/runnable.ts";
import type { LogOptions } from "./tuning/logged.ts";

type TypesOf<Funcs extends readonly Func[]> = {
  readonly [K in keyof Funcs]: Funcs[K] extends Func<infer T> ? T : never;
};

/** The simulator is loaded only when it is asked for. */
async function runnableFor(pipeline: Pipeline, plan: Plan, options: CompileOptions): Promise<Runnable> {
  if (options.target === "interpreter") return forInterpreter(pipeline, options.schedule ? plan : undefined);
  if (options.target !== "hexagon") return forWasm(plan, options);
  return (await import("./targets/hexagon/runnable.ts")).forHexagon(plan, options);
}

/** With `takes`, which lists the Inputs and Params, TypeScript checks the names and types given to `run` and `bind`. */
export function compile<T extends ElementType, const X extends readonly Taken[]>(
  output: Func<T>,
  options: CompileOptions & LogOptions & { readonly takes: X },
): Promise<Kernel<T, InputsFor<X>>>;
export function compile<const Funcs extends readonly Func[], const X extends readonly Taken[]>(
  outputs: Funcs,
  options: CompileOptions & LogOptions & { readonly takes: X },
): Promise<Kernel<TypesOf<Funcs>, InputsFor<X>>>;
/** Compiles the pipeline that ends in one Func, or in several. Sizes are given when it runs. */
export function compile<T extends ElementType>(
  output: Func<T>,
  options?: CompileOptions & LogOptions,
): Promise<Kernel<T>>;
export function compile<const Funcs extends readonly Func[]>(
  outputs: Funcs,
  options?: CompileOptions & LogOptions,
): Promise<Kernel<TypesOf<Funcs>>>;
export function compile(
  outputs: Func | readonly Func[],
  options?: CompileOptions & LogOptions,
): Promise<Kernel<OutputTypes>>;
export async function compile(
  outputs: Func | readonly Func[],
  options: CompileOptions & LogOptions & { readonly takes?: unknown } = {},
): Promise<unknown> {
  warnOfIgnored("compile", arguments, 2);
  checkCompileOptions("compile", options, [...compileOptionNames, "log", "tunedFor", "takes"]);
  const several = Array.isArray(outputs);
  const pipeline = pipelineOf(outputs);
  checkTaken(pipeline, options.takes);
  const usesLog = options.log !== undefined || options.tunedFor !== undefined;
  const logged = usesLog ? await (await import("./tuning/logged.ts")).loggedSchedule(pipeline, options) : undefined;
  const schedule = logged ?? options.schedule;
  const plan = resolve(pipeline, schedule);
  const { program, executor } = await runnableFor(pipeline, plan, { ...options, schedule });
  return kernelOf(new Compiled(pipeline, program, executor, several));
}
