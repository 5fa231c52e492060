import type { ElementType } from "../ir/types.ts";
import { resolve } from "../schedules/resolve.ts";
import type { Func } from "./language/func.ts";
import { pipelineOf } from "./language/pipeline.ts";
import { checkTaken, type InputsFor, type Taken } from "./language/takes.ts";
import { Compiled } from "./runtime/compiled.ts";
import { type Kernel, kernelOf, type OutputTypes } from "./runtime/kernel.ts";
import type { CompileOptions } from "./runtime/options.ts";
import { warnOfIgnored } from "./support/warnings.ts";
import { targetFor } from "./targets/lookup.ts";
import { checkCompileOptions, targetOptionNames } from "./targets/options.ts";
import type { LogOptions } from "./tuning/logged.ts";

type TypesOf<Funcs extends readonly Func[]> = {
  readonly [K in keyof Funcs]: Funcs[K] extends Func<infer T> ? T : never;
};

const optionNames = ["schedule", "target", "threads", "checked", "profile", "cache", "log", "tunedFor", "takes"];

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
  checkCompileOptions("compile", options, [...optionNames, ...targetOptionNames("machine", "compile")]);
  const several = Array.isArray(outputs);
  const pipeline = pipelineOf(outputs);
  checkTaken(pipeline, options.takes);
  const usesLog = options.log !== undefined || options.tunedFor !== undefined;
  const logged = usesLog ? await (await import("./tuning/logged.ts")).loggedSchedule(pipeline, options) : undefined;
  const settings = { ...options, schedule: logged ?? options.schedule };
  const plan = resolve(pipeline, settings.schedule);
  const { program, executor } = await (await targetFor(settings, "run")).run(pipeline, plan, settings);
  return kernelOf(new Compiled(pipeline, program, executor, several));
}
