/** What the library needs of tuning logs: to look a pipeline up, and to keep its key when it is corrected. */
import type { Func, Schedule } from "../core.ts";
import { pipelineOf } from "../language/pipeline.ts";
import { type LogOptions, loggedSchedule } from "../tuning/logged.ts";
import type { LayerOptions } from "./layer-options.ts";

export { loggedAs } from "../tuning/fingerprint.ts";
export type { TuningLog } from "../tuning/log.ts";

/** The schedule that `compile` would take from the log, if there is one. */
export const scheduleInLog = (output: Func, options: LayerOptions & LogOptions): Promise<Schedule | undefined> =>
  loggedSchedule(pipelineOf(output), options);
