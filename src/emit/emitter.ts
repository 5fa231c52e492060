import { quoted, ScheduleError } from "../../ir/errors.ts";
import type { Plan } from "../../ir/plan.ts";
import type { EmitOptions } from "./emit.ts";

/** From file names to contents. Only a `.wasm` file is bytes. */
export type EmittedFiles = Record<string, string | Uint8Array<ArrayBuffer>>;

export interface EmitRequest {
  readonly plan: Plan;
  /** Safe as a C function's name, and so as a file's. */
  readonly name: string;
  /** Whether `emit` was given an array of outputs. */
  readonly several: boolean;
  /** As `emit` was given them, and checked. */
  readonly options: EmitOptions;
}

/** For a target whose files hold no simulator and no DSP code. */
export function refuseOffloading({ funcs }: Plan, target: string): void {
  const offloaded = funcs.find(({ device }) => device !== undefined);
  if (!offloaded) return;
  throw new ScheduleError(
    "unsupported-directive",
    `${quoted(offloaded.definition.name)} is marked hexagon(), but files for ${quoted(target)} run on the host alone. ` +
      'Remove the directive, or emit for "hexagon".',
  );
}
