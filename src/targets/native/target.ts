import { inNode } from "../../runtime/node.ts";
import type { CompileOptions } from "../../runtime/options.ts";
import { c } from "../c/target.ts";
import type { MachineOptions } from "../registry.ts";
import { type Hosted, onceResolved } from "../resolving.ts";
import { flag, type Target, type TargetThat } from "../target.ts";
import { NoNative } from "./refusal.ts";

export async function resolveNative({ cache }: MachineOptions & Pick<CompileOptions, "cache">): Promise<Target> {
  if (!inNode) throw new NoNative("a browser runs no native code", "");
  return { ...native, ...(await (await import("./installed.ts")).installed(cache)) };
}

export const native: TargetThat<Hosted, "native"> = {
  name: "native",
  features: c.features,
  options: { offload: flag(["autotune"], false) },
  resolve: resolveNative,
  ...onceResolved(resolveNative),
};
