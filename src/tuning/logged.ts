/** Takes a schedule from a tuning log. Nothing is measured or searched. */

import type { Pipeline } from "../../ir/pipeline.ts";
import type { Schedule } from "../../ir/schedule.ts";
import type { CompileOptions } from "../runtime/options.ts";
import { badOption } from "../support/describe.ts";
import { targetFor, threadsFor } from "../targets/lookup.ts";
import type { MachineOptions } from "../targets/registry.ts";
import { pipelineFingerprint } from "./fingerprint.ts";
import { checkLoggedSchedule, checkLogOption, keyText, type LogEntry, openLog, type TuningLog } from "./log.ts";
import { mergedTrials, ranked, switchFor } from "./results.ts";

export interface LogOptions {
  /** A tuning log. If it has trials of this pipeline on this target, the fastest takes the place of `schedule`. */
  readonly log?: TuningLog;
  /** Among the shapes in the log, the one whose output extents are nearest to these. Otherwise, the latest. */
  readonly tunedFor?: readonly number[] | readonly (readonly number[])[];
}

function distance(extents: readonly number[], wanted: readonly number[] = []): number {
  return wanted.reduce((total, extent, d) => total + Math.abs(Math.log((1 + extent) / (1 + (extents[d] ?? 0)))), 0);
}

export async function loggedSchedule(
  pipeline: Pipeline,
  options: LogOptions & MachineOptions & Pick<CompileOptions, "target" | "threads">,
): Promise<Schedule | undefined> {
  const { log, tunedFor } = options;
  checkLogOption(log);
  const wanted = Array.isArray(tunedFor) ? tunedFor.flat() : undefined;
  if (tunedFor !== undefined && (log === undefined || !wanted?.every((n) => Number.isInteger(n) && n >= 0))) {
    throw badOption("tunedFor", 'output extents, given together with "log"', tunedFor);
  }
  if (log === undefined) return undefined;
  const [name, threads] = [pipelineFingerprint(pipeline), await threadsFor(options)];
  const { name: target, pricing } = await targetFor(options, "run");
  const machine = await pricing?.machineName(options);
  // Another version of Hexagon may lack the units that a schedule uses, or the room for it.
  const applies = (entry: LogEntry): boolean =>
    entry.pipeline === name && entry.target === target && (entry.machine === machine || !switchFor(entry.schedule));
  const entries = (await openLog(log, true)).entries.filter(applies);
  // A schedule that was wrong anywhere is not trusted.
  const faulty = entries.filter(({ fault }) => fault !== undefined);
  const differences = (entry: LogEntry): number[] => [
    Number(entry.threads > 1 !== threads > 1),
    distance(entry.extents, wanted),
    Number(entry.machine !== machine),
    Math.abs(entry.threads - threads),
  ];
  const nearestFirst = entries.toReversed().sort((a, b) => {
    const theirs = differences(b);
    return differences(a).reduce((order, mine, i) => order || mine - theirs[i], 0);
  });
  for (const key of new Set(nearestFirst.map(keyText))) {
    const [best] = ranked(mergedTrials([...faulty, ...entries.filter((entry) => keyText(entry) === key)]));
    if (!best) continue;
    checkLoggedSchedule(log, pipeline, best.schedule);
    return best.schedule;
  }
  return undefined;
}
