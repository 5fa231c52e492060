/** Layers of one kind share their compiled kernels, so only the first pays for compiling. */

import type { LayerOptions } from "../support/layer-options.ts";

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
