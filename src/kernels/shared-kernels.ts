/** Layers of one kind share their compiled kernels, so only the first pays for compiling. */

import type { CompileOptions } from "../core.ts";
import { checkCompileOptions, machineOptionsOf, targetOptionNames } from "../targets/options.ts";
import type { MachineOptions } from "../targets/registry.ts";
import { defaultTarget } from "../targets/registry.ts";

/** The options of `compile` that a library layer takes. */
export type LayerOptions = MachineOptions & Pick<CompileOptions, "target" | "threads">;

export function checkedLayerOptions(call: string, options: LayerOptions): LayerOptions {
  checkCompileOptions(call, options, ["target", "threads", ...targetOptionNames("machine")]);
  const { target = defaultTarget.name, threads, relaxedSimd = true } = options;
  return { ...machineOptionsOf(options), target, threads, relaxedSimd };
}

export function oncePer<Key extends object, Value>(make: (key: Key) => Value): (key: Key) => Value {
  const made = new WeakMap<Key, Value>();
  return (key) => {
    if (!made.has(key)) made.set(key, make(key));
    return made.get(key) as Value;
  };
}

/** Compiles once for each set of checked options. A failure is not remembered. */
export function sharedKernels<Kernels>(
  build: (options: LayerOptions) => Promise<Kernels>,
): (options: LayerOptions) => Promise<Kernels> {
  const built = new Map<string, Promise<Kernels>>();
  return (options) => {
    const key = JSON.stringify(options);
    const kernels = built.get(key) ?? build(options);
    built.set(key, kernels);
    kernels.catch(() => built.delete(key));
    return kernels;
  };
}
