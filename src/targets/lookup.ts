/** From the option `target` to a record. */

import { defaultThreads } from "../runtime/threads/count.ts";
import { badOption, listed } from "../support/describe.ts";
import { defaultTarget, type MachineOptions, registry, type TargetName } from "./registry.ts";
import type { Ability, Target, TargetThat } from "./target.ts";

export interface TargetChoice extends MachineOptions {
  readonly target?: string;
}

export const targetsThat = <Has extends Ability = never>(ability?: Has): TargetThat<Has>[] =>
  (registry as Target[]).filter((target): target is TargetThat<Has> => !ability || target[ability] !== undefined);

export const targetNames = <Has extends Ability = never>(ability?: Has): TargetName<Has>[] =>
  targetsThat(ability).map(({ name }) => name as TargetName<Has>);

/** The record as it is listed. Refuses a name that is unknown, or whose target lacks the ability. */
export function targetNamed<Has extends Ability = never>(
  name: string = defaultTarget.name,
  ability?: Has,
): TargetThat<Has> {
  const found = targetsThat(ability).find((target) => target.name === name);
  if (found) return found;
  throw badOption("target", `one of ${listed(targetNames(ability))}`, name);
}

/** The record that does the work on this machine. */
export async function targetFor<Has extends Ability>(options: TargetChoice, ability: Has): Promise<TargetThat<Has>> {
  const target = targetNamed(options.target, ability);
  return ((await target.resolve?.(options)) as TargetThat<Has> | undefined) ?? target;
}

/** The threads that `compile` would use. */
export async function threadsFor(options: TargetChoice & { readonly threads?: number }): Promise<number> {
  return options.threads ?? (await targetFor(options, "run")).defaultThreads?.(options) ?? defaultThreads();
}
