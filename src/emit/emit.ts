import { checkKernelName, kernelNameFor } from "../../backends/abi/names.ts";
import { type DspChoice, dspFor } from "../../backends/hexagon/versions.ts";
import { quoted } from "../../ir/errors.ts";
import type { Schedule } from "../../ir/schedule.ts";
import { resolve } from "../../schedules/resolve.ts";
import type { Func } from "../language/func.ts";
import { pipelineOf } from "../language/pipeline.ts";
import { checkOptionNames, listed } from "../runtime/describe.ts";
import { badOption, checkDspChoice } from "../runtime/options.ts";
import { warnOfIgnored } from "../runtime/warnings.ts";
import type { EmittedFiles, Emitter } from "./emitter.ts";

/** Each is loaded when it is first asked for. */
const emitters = {
  wasm: async () => (await import("./wasm.ts")).emitWasm,
  hexagon: async () => (await import("./hexagon.ts")).emitHexagon,
  c: async () => (await import("./c.ts")).emitC,
} satisfies Record<string, () => Promise<Emitter>>;

export const emitTargets = Object.keys(emitters) as readonly (keyof typeof emitters)[];

export interface EmitOptions extends Omit<DspChoice, "corner"> {
  readonly schedule?: Schedule;
  /** `"wasm"` by default. */
  readonly target?: keyof typeof emitters;
  /** Of the files and of the function: a C identifier. By default, it follows the output's name. */
  readonly name?: string;
  /** For wasm, `false` gives a module with no SIMD instruction: each vector is computed lane by lane. */
  readonly simd?: boolean;
}

/** Compiles a pipeline to files that run without bitloom. The same pipeline and options give the same bytes. */
export async function emit(outputs: Func | readonly Func[], options: EmitOptions = {}): Promise<EmittedFiles> {
  warnOfIgnored("emit", arguments, 2);
  checkOptionNames("emit", options, ["schedule", "target", "name", "simd", "dsp", "vectorFloats"]);
  checkDspChoice(options);
  const { schedule, target = "wasm", name, simd = true } = options;
  if (!emitTargets.includes(target)) throw badOption("target", `one of ${listed(emitTargets)}`, target);
  if (typeof simd !== "boolean") throw badOption("simd", "true or false", simd);
  if (!simd && target !== "wasm") throw badOption("simd", `true for the target ${quoted(target)}`, simd);
  if (name !== undefined) {
    if (typeof name !== "string") throw badOption("name", "a string", name);
    checkKernelName(name);
  }
  const pipeline = pipelineOf(outputs);
  const request = {
    plan: resolve(pipeline, schedule),
    name: name ?? kernelNameFor(pipeline.outputs[0].name),
    several: Array.isArray(outputs),
    simd,
    dsp: dspFor(options),
  };
  return (await emitters[target]())(request);
}
