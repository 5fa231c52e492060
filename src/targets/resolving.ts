import type { MachineOptions } from "./registry.ts";
import type { Target, TargetThat } from "./target.ts";

type Able = TargetThat<"run" | "explain">;

/** The abilities of a record that can do nothing until `resolve` has looked at the machine. */
export function onceResolved(resolve: NonNullable<Target["resolve"]>): Pick<Able, "run" | "explain"> {
  const here = (options: MachineOptions): Promise<Able> => resolve(options) as Promise<Able>;
  return {
    run: async (pipeline, plan, options) => (await here(options)).run(pipeline, plan, options),
    explain: async (plan, options, observe) => (await here(options)).explain(plan, options, observe),
  };
}
