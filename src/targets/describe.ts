/** What a kernel's author may ask of a target. */

import type { CompileOptions } from "../runtime/options.ts";
import { checkOptionNames } from "../support/describe.ts";
import type { TargetDescription } from "./description.ts";
import { targetFor, targetNamed, threadsFor } from "./lookup.ts";
import { checkCompileOptions, checkTargetOptions, targetOptionNames } from "./options.ts";
import type { MachineOptions, TargetName } from "./registry.ts";
import type { Target } from "./target.ts";

const descriptionOf = (target: Target, options: MachineOptions): TargetDescription => ({
  name: target.name,
  ...target.features(options),
  modelled: target.pricing?.modelledSeconds !== undefined,
});

/** What a target has, so that a schedule can suit it. The answer does not depend on the machine that asks. */
export function describeTarget(target?: TargetName, options: MachineOptions = {}): TargetDescription {
  checkOptionNames("describeTarget", options, targetOptionNames("machine"));
  checkTargetOptions({ ...options, target });
  return descriptionOf(targetNamed(target), options);
}

export interface ResolvedTarget extends TargetDescription {
  readonly name: TargetName<"run">;
  /** How many threads would share a parallel loop. */
  readonly threads: number;
}

/** What `compile` would make code for with these options, on this machine. */
export async function resolveTarget(
  options: MachineOptions & Pick<CompileOptions, "target" | "threads"> = {},
): Promise<ResolvedTarget> {
  checkCompileOptions("resolveTarget", options, ["target", "threads", ...targetOptionNames("machine")]);
  const target = await targetFor(options, "run");
  const threads = Math.min(await threadsFor(options), target.mostThreads?.(options) ?? Infinity);
  return { ...descriptionOf(target, options), name: target.name as TargetName<"run">, threads };
}
