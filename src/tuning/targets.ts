/** Joins a back end and a machine into the description that the model and the search are handed. */
import { dspFor } from "../../backends/hexagon/versions.ts";
import type { Target } from "../../schedules/model/machine.ts";
import { checkedSchedule } from "../../schedules/stored/validate.ts";
import { badOption, type CompileOptions } from "../runtime/options.ts";
import { wasmOptionsFor } from "../targets/wasm/build.ts";
import { machineProfile } from "./profile.ts";

async function wasmTarget(options: CompileOptions): Promise<Target> {
  const { wasmTraits } = await import("../../backends/wasm/traits.ts");
  const { countWasmInstructions } = await import("../../backends/wasm/model/instruction-counts.ts");
  const offloads =
    options.schedule && checkedSchedule(options.schedule).directives.some(({ kind }) => kind === "hexagon");
  const settings = wasmOptionsFor(options);
  return {
    machine: await machineProfile(),
    traits: wasmTraits,
    vectorRegisters: 16,
    dsp: offloads ? (await import("./hexagon-target.ts")).offloadTarget(dspFor(options)) : undefined,
    countInstructions: (program) => countWasmInstructions(program, settings),
  };
}

export async function targetFor(options: CompileOptions): Promise<Target> {
  const { target = "wasm" } = options;
  if (target === "interpreter") throw badOption("target", '"wasm" or "hexagon", which follow a schedule', target);
  return target === "wasm" ? wasmTarget(options) : (await import("./hexagon-target.ts")).hexagonTarget(dspFor(options));
}
