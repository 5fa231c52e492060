import { checkKernelName, kernelNameFor } from "../../backends/abi/names.ts";
import type { DspChoice } from "../../backends/hexagon/versions.ts";
import type { Schedule } from "../../ir/schedule.ts";
import { resolve } from "../../schedules/resolve.ts";
import type { Func } from "../language/func.ts";
import { pipelineOf } from "../language/pipeline.ts";
import { badOption, checkOptionNames } from "../support/describe.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import type { ProcessorChoice } from "../targets/c/target.ts";
import { targetFor } from "../targets/lookup.ts";
import { checkTargetOptions, targetOptionNames } from "../targets/options.ts";
import type { TargetName } from "../targets/registry.ts";
import type { EmittedFiles } from "./emitter.ts";

export interface EmitOptions extends Omit<DspChoice, "corner">, ProcessorChoice {
  readonly schedule?: Schedule;
  /** `"wasm"` by default. */
  readonly target?: TargetName<"emit">;
  /** Of the files and of the function: a C identifier. By default, it follows the output's name. */
  readonly name?: string;
  /** For wasm, `false` gives a module with no SIMD instruction: each vector is computed lane by lane. */
  readonly simd?: boolean;
}

/** Compiles a pipeline to files that run without bitloom. The same pipeline and options give the same bytes. */
export async function emit(outputs: Func | readonly Func[], options: EmitOptions = {}): Promise<EmittedFiles> {
  warnOfIgnored("emit", arguments, 2);
  checkOptionNames("emit", options, ["schedule", "target", "name", ...targetOptionNames("emit")]);
  checkTargetOptions(options, "emit");
  const { schedule, name } = options;
  if (name !== undefined) {
    if (typeof name !== "string") throw badOption("name", "a string", name);
    checkKernelName(name);
  }
  const pipeline = pipelineOf(outputs);
  const request = {
    plan: resolve(pipeline, schedule),
    name: name ?? kernelNameFor(pipeline.outputs[0].name),
    several: Array.isArray(outputs),
    options: { ...options },
  };
  return (await targetFor(options, "emit")).emit(request);
}
