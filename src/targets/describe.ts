/** What a kernel's author may ask of a target. */

import type { CompileOptions } from "../runtime/options.ts";
import { checkOptionNames } from "../support/describe.ts";
import { warnOfIgnored } from "../support/warnings.ts";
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

const resolved = new WeakSet<object>();

/**
 * What a target has, so that a schedule can suit it. For a name, the answer does not depend on the machine that asks.
 * A result of `resolveTarget` describes itself.
 */
export function describeTarget(target?: TargetName | ResolvedTarget, options: MachineOptions = {}): TargetDescription {
  warnOfIgnored("describeTarget", arguments, 2);
  checkOptionNames("describeTarget", options, targetOptionNames("machine"));
  if (resolved.has(target as object)) return target as ResolvedTarget;
  checkTargetOptions({ ...options, target: target as TargetName });
  return descriptionOf(targetNamed(target as TargetName), options);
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
  warnOfIgnored("resolveTarget", arguments, 1);
  checkCompileOptions("resolveTarget", options, ["target", "threads", ...targetOptionNames("machine")]);
  const target = await targetFor(options, "run");
  const threads = Math.min(await threadsFor(options), target.mostThreads?.(options) ?? Infinity);
  const description = { ...descriptionOf(target, options), name: target.name as TargetName<"run">, threads };
  resolved.add(description);
  return description;
}
