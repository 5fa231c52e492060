import type { MachineOptions } from "./registry.ts";
import type { Ability, Target, TargetThat } from "./target.ts";

type Able = TargetThat<Hosted>;

/** What a target does that makes code only for the machine it is on. */
export type Hosted = Exclude<Ability, "emit">;

/** The abilities of a record that can do nothing until `resolve` has looked at the machine. */
export function onceResolved(resolve: NonNullable<Target["resolve"]>): Pick<Able, Hosted> {
  const here = (options: MachineOptions): Promise<Able> => resolve(options) as Promise<Able>;
  return {
    run: async (pipeline, plan, options) => (await here(options)).run(pipeline, plan, options),
    explain: async (plan, options, observe) => (await here(options)).explain(plan, options, observe),
    pricing: {
      machineName: async (options) => (await here(options)).pricing.machineName(options),
      costs: async (options) => (await here(options)).pricing.costs(options),
    },
  };
}
