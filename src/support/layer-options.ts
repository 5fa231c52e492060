import type { CompileOptions } from "../runtime/options.ts";
import { checkCompileOptions, machineOptionsOf, targetOptionNames } from "../targets/options.ts";
import { defaultTarget, type MachineOptions } from "../targets/registry.ts";

/** The options of `compile` that a library layer takes. */
export type LayerOptions = MachineOptions & Pick<CompileOptions, "target" | "threads">;

export const layerOptionNames = (): string[] => ["target", "threads", ...targetOptionNames("machine")];

/** Fills in the defaults, so that options which mean the same are equal. `names` are those that `call` takes. */
export function checkedLayerOptions(call: string, options: LayerOptions, names = layerOptionNames()): LayerOptions {
  checkCompileOptions(call, options, names);
  const { target = defaultTarget.name, threads, relaxedSimd = true } = options;
  return { ...machineOptionsOf(options), target, threads, relaxedSimd };
}
