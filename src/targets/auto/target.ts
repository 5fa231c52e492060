import type { KernelNote } from "../../runtime/executor.ts";
import { NoNative } from "../native/refusal.ts";
import { native, resolveNative } from "../native/target.ts";
import type { MachineOptions } from "../registry.ts";
import { type Hosted, onceResolved } from "../resolving.ts";
import type { Target, TargetThat } from "../target.ts";
import { forWasm } from "../wasm/runnable.ts";
import { wasm } from "../wasm/target.ts";

/** The wasm target, whose kernels say why they are not native. */
async function instead({ why }: NoNative, options: MachineOptions): Promise<Target> {
  const note: KernelNote = {
    kind: "no-native",
    func: "",
    message: `This kernel is wasm. Native code cannot be used here: ${why}.`,
  };
  return {
    ...((await wasm.resolve?.(options)) ?? wasm),
    run: (_, plan, given) => forWasm(plan, given, [note]),
  };
}

async function resolveAuto(options: MachineOptions): Promise<Target> {
  try {
    return await resolveNative(options);
  } catch (error) {
    if (error instanceof NoNative) return instead(error, options);
    throw error;
  }
}

export const auto: TargetThat<Hosted, "auto"> = {
  name: "auto",
  features: wasm.features,
  options: native.options,
  resolve: resolveAuto,
  ...onceResolved(resolveAuto),
};
