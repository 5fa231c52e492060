import type { Schedule } from "../../ir/schedule.ts";
import type { MachineOptions, TargetName } from "../targets/registry.ts";

export interface CompileOptions extends MachineOptions {
  readonly schedule?: Schedule;
  /** `"wasm"` by default. */
  readonly target?: TargetName<"run">;
  /** How many threads share a parallel loop, the caller's included. By default, one for each core. */
  readonly threads?: number;
  /** Check every access against its buffer's length. Slow; for testing the compiler. */
  readonly checked?: boolean;
  /** Sample which Func is running, for `kernel.profile`. */
  readonly profile?: boolean;
  /** The most packets that one call of the Hexagon simulator may execute. Two billion by default. */
  readonly packetLimit?: number;
  /** The folder that keeps compiled code between runs, or `false` for none. By default, the user's cache folder. */
  readonly cache?: string | boolean;
}
