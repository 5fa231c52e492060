/** The record through which the rest of bitloom reaches a target. */

import type { Pipeline } from "../../ir/pipeline.ts";
import type { Plan } from "../../ir/plan.ts";
import type { Note, Program } from "../../ir/program.ts";
import type { Stmt } from "../../ir/stmt.ts";
import type { CostTarget, MachineProfile } from "../../schedules/model/machine.ts";
import type { EmitRequest, EmittedFiles } from "../emit/emitter.ts";
import type { LoopPackets } from "../explain/packets.ts";
import type { Runnable } from "../runtime/executor.ts";
import type { CompileOptions } from "../runtime/options.ts";
import type { Profile } from "../runtime/profile.ts";
import { listed } from "../support/describe.ts";
import type { TargetFeatures } from "./description.ts";
import type { MachineOptions } from "./registry.ts";

/**
 * Which calls take an option. A `"machine"` option says what code is made for, and so reaches `compile`, `explain`,
 * `predict`, `autotune` and the layers.
 */
export type OptionUse = "machine" | "compile" | "emit" | "autotune";

export interface OptionRule {
  readonly uses: readonly OptionUse[];
  /** Completes "The option must be ...". */
  readonly needs: string;
  accepts(value: unknown): boolean;
  /** The one value that a target without this option takes. If there is none, such a target passes over any. */
  readonly elsewhere?: boolean;
}

/** Sees the IR after each pass. */
export type PassObserver = (pass: string, body: Stmt) => void;

/** What a target adds to an explanation. */
export interface Listing {
  readonly program: Program;
  /** The program's, and the back end's. */
  readonly notes: readonly Note[];
  code(): string;
  readonly packets: readonly LoopPackets[];
}

/** What the cost model needs of a back end. Without a `machine`, the rates are measured by running the target's code. */
export interface Costs extends Pick<CostTarget, "traits" | "countInstructions"> {
  readonly machine?: MachineProfile;
}

/** What `predict`, `autotune` and tuning logs need. */
export interface Pricing {
  /** Says all that a time depends on. A stored profile or a logged time holds only where this is the same. */
  machineName(options: MachineOptions): Promise<string>;
  costs(options: MachineOptions): Promise<Costs>;
  /** For a simulator, the time of a kernel's last run, if it has had one. Any other target is timed by the clock. */
  modelledSeconds?(profile: Profile): number | undefined;
  /** Where `hexagon()` sends a Func, and the seconds of a round trip. */
  readonly offload?: { readonly target: TargetThat<"pricing">; readonly callSeconds: number };
}

/** A record is loaded with bitloom itself, so its functions import the back end only when they are called. */
export interface Target<Name extends string = string> {
  readonly name: Name;
  /** The same on every machine, until `resolve` has looked at this one. */
  features(options: MachineOptions): TargetFeatures;
  /** Those that it adds to the common ones. */
  readonly options?: Readonly<Record<string, OptionRule>>;
  /** Refuses values of its options that do not go together. Each has passed its own rule. */
  checkOptions?(options: MachineOptions): void;
  /** Looks at this machine, and gives the record that does the work here. It throws if none can. */
  resolve?(options: MachineOptions & Pick<CompileOptions, "cache">): Promise<Target>;
  /** The threads that share a parallel loop unless told otherwise. Without this, one for each core. */
  defaultThreads?(options: MachineOptions): number;
  /** The most that can, whatever it is told. */
  mostThreads?(options: MachineOptions): number;
  /** How much its executors can `reserve` outside kernel memory, if anything. */
  ownMemoryBytes?(): number | undefined;
  /** The export that the command line prefers to a pipeline module's `schedule`. */
  readonly scheduleExport?: string;

  run?(pipeline: Pipeline, plan: Plan, options: CompileOptions): Promise<Runnable>;
  emit?(request: EmitRequest): Promise<EmittedFiles>;
  explain?(plan: Plan, options: CompileOptions, observe: PassObserver): Promise<Listing>;
  readonly pricing?: Pricing;
}

/** What a target may or may not do. A call refuses a target that lacks the one it needs. */
export type Ability = "run" | "emit" | "explain" | "pricing";

export type TargetThat<Has extends Ability, Name extends string = string> = Target<Name> & Required<Pick<Target, Has>>;

export const flag = (uses: readonly OptionUse[], elsewhere?: boolean): OptionRule => ({
  uses,
  needs: "true or false",
  accepts: (value) => typeof value === "boolean",
  elsewhere,
});

export const choice = (uses: readonly OptionUse[], choices: readonly string[]): OptionRule => ({
  uses,
  needs: `one of ${listed(choices)}`,
  accepts: (value) => choices.includes(value as string),
});
