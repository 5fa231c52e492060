import type { Schedule } from "../../ir/schedule.ts";
import { badOption } from "../support/describe.ts";
import { checkCompileOptions, targetOptionNames } from "../targets/options.ts";
import { checkLogOption, type TuningLog } from "./log.ts";
import type { Prediction } from "./predict.ts";
import type { Trial } from "./results.ts";
import { type SampleOptions, sampleOptionNames } from "./sample.ts";

export interface TuningProgress {
  /** From 0 to 1, roughly. */
  readonly done: number;
  /** Since the call. */
  readonly seconds: number;
  /** How many candidates the model has priced. */
  readonly priced: number;
  readonly trials: readonly Trial[];
}

/** `schedule`, if given, is returned unless the search finds a faster one. */
export interface AutotuneOptions extends SampleOptions {
  /** The most candidates to run, those already in the log included. 16 by default. With 0, the model alone decides. */
  readonly measure?: number;
  readonly seed?: number;
  /** The time budget. By default 4.5 with `measure: 0`, and otherwise 1.6 for each candidate, but at least 10. */
  readonly seconds?: number;
  /** Ends the search early, with the best so far. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: TuningProgress) => void;
  /** Earlier trials are read from it, and new ones appended. */
  readonly log?: TuningLog;
  /** For wasm: the model then moves to the DSP each stage that repays its calls and copies. */
  readonly offload?: boolean;
  /** For Hexagon: the search may use `storeIn`, `dma` and `async`. Sizes beyond the sample's may then not fit. */
  readonly onChip?: boolean;
  /** Approximate. For Hexagon V73 and later: the search may use `matrixUnit`. */
  readonly matrixUnit?: boolean;
}

export interface Tuned {
  readonly schedule: Schedule;
  /** The candidates that were run, in order. */
  readonly trials: readonly Trial[];
  readonly prediction: Prediction;
  /** Candidates that crashed the compiler or computed a wrong result. Each is a bug in bitloom. */
  readonly faults: readonly { readonly schedule: Schedule; readonly fault: string }[];
}

export const secondsFor = ({ measure = 16, seconds }: AutotuneOptions): number =>
  seconds ?? (measure === 0 ? 4.5 : Math.max(1.6 * measure, 10));

export function checkAutotuneOptions(options: AutotuneOptions): void {
  const own = ["measure", "seed", "seconds", "signal", "onProgress", "log", ...targetOptionNames("autotune")];
  checkCompileOptions("autotune", options, [...sampleOptionNames(), ...own], "pricing");
  const { measure = 0, seed = 0, seconds = 1, signal, onProgress, log } = options;
  if (!Number.isSafeInteger(measure) || measure < 0) throw badOption("measure", "a whole number from 0", measure);
  if (!Number.isSafeInteger(seed)) throw badOption("seed", "a whole number", seed);
  if (typeof seconds !== "number" || !(seconds >= 0)) throw badOption("seconds", "a number from 0", seconds);
  if (signal !== undefined && typeof signal?.aborted !== "boolean") throw badOption("signal", "an AbortSignal", signal);
  if (onProgress !== undefined && typeof onProgress !== "function")
    throw badOption("onProgress", "a function", onProgress);
  checkLogOption(log);
}
