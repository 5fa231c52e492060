/** Checks the options that all targets have in common, and those that each adds. */

import type { CompileOptions } from "../runtime/options.ts";
import { checkThreads } from "../runtime/threads/count.ts";
import { badOption, checkOptionNames, listed } from "../support/describe.ts";
import { type TargetChoice, targetNamed, targetsThat } from "./lookup.ts";
import type { MachineOptions } from "./registry.ts";
import type { Ability, OptionRule, OptionUse, Target } from "./target.ts";

const rulesOf = ({ options = {} }: Target): [string, OptionRule][] => Object.entries(options);

/** A call takes the options of every target, so that one set of options serves them all. */
export function targetOptionNames(...uses: readonly OptionUse[]): string[] {
  const rules = targetsThat().flatMap(rulesOf);
  return [...new Set(rules.filter(([, rule]) => rule.uses.some((use) => uses.includes(use))).map(([name]) => name))];
}

/** Those of `options` that say what code is made for. */
export const machineOptionsOf = (options: MachineOptions): MachineOptions =>
  Object.fromEntries(targetOptionNames("machine").map((name) => [name, options[name as keyof MachineOptions]]));

/** Checks the option `target`, and the values of the options that targets add. */
export function checkTargetOptions(options: TargetChoice, ability?: Ability): void {
  const chosen = targetNamed(options.target, ability);
  for (const [name, { needs, accepts, elsewhere }] of targetsThat().flatMap(rulesOf)) {
    const value: unknown = options[name as keyof TargetChoice];
    if (value === undefined) continue;
    if (!accepts(value)) throw badOption(name, needs, value);
    if (elsewhere === undefined || value === elsewhere || chosen.options?.[name]) continue;
    const owners = targetsThat().filter((target) => target.options?.[name]);
    const names = owners.map((target) => listed([target.name])).join(" or ");
    throw badOption(name, `${elsewhere} unless the target is ${names}`, value);
  }
  for (const target of targetsThat()) target.checkOptions?.(options);
}

/** `names` are the options that `call` takes. The schedule is checked when it is resolved. */
export function checkCompileOptions(
  call: string,
  options: CompileOptions,
  names: readonly string[],
  ability: Ability = "run",
): void {
  checkOptionNames(call, options, names);
  checkTargetOptions(options, ability);
  const { threads, cache = true } = options;
  if (typeof cache !== "boolean" && !(typeof cache === "string" && cache !== ""))
    throw badOption("cache", "a folder's path, true or false", cache);
  checkThreads(threads);
  for (const name of ["checked", "profile"] as const) {
    const value = options[name];
    if (value !== undefined && typeof value !== "boolean") throw badOption(name, "true or false", value);
  }
}
