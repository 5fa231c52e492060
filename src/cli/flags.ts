/** Flags that several commands have. */

import { InvalidArgumentError, Option } from "commander";
import { corners, machines } from "../../backends/hexagon/versions.ts";
import { targetNames } from "../targets/lookup.ts";
import { defaultTarget } from "../targets/registry.ts";
import type { Ability } from "../targets/target.ts";

/** Only the spelling is checked here. Whatever takes the option knows its range. */
export function number(text: string): number {
  if (text.trim() === "" || Number.isNaN(Number(text))) throw new InvalidArgumentError("It is not a number.");
  return Number(text);
}

export const targetFlag = (meaning: string, ability: Ability): Option =>
  new Option("--target <target>", meaning).choices(targetNames(ability)).default(defaultTarget.name);

export const scheduleFlag = (): Option =>
  new Option("--schedule <file>", "a schedule saved as JSON, in place of the module's own");

export const dspFlag = (): Option =>
  new Option("--dsp <version>", "the version of Hexagon (default: v66)").choices(Object.keys(machines));

export const cornerFlag = (): Option =>
  new Option("--corner <corner>", "its clock (default: nominal)").choices(corners);

export const vectorFloatsFlag = (): Option => new Option("--vector-floats", "use HVX floats, which are approximate");
