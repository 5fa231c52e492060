/** Tuning logs: JSON Lines that are only ever appended to, so that they can be shared, torn and concatenated. */
import { InputError, quoted, ScheduleError } from "../../ir/errors.ts";
import type { Pipeline } from "../../ir/pipeline.ts";
import type { Schedule } from "../../ir/schedule.ts";
import { resolve } from "../../schedules/resolve.ts";
import { checkedSchedule } from "../../schedules/stored/validate.ts";
import { builtIn, inNode } from "../runtime/node.ts";
import { type Encoding, encodingOf } from "../runtime/text.ts";
import { badOption, isRecord } from "../support/describe.ts";
import { warnOnce } from "../support/warnings.ts";
import { encoded, entryOpening, logText, paddingFor } from "./log-bytes.ts";
import type { Trial } from "./results.ts";

/** Somewhere other than a file to keep a log, such as a page's storage. */
export interface LogStore {
  read(): string | Promise<string>;
  append(text: string): void | Promise<void>;
}

/** A path, or a store. */
export type TuningLog = string | LogStore;

/** Times can be compared only among entries that agree in all of these. */
export interface LogKey {
  readonly pipeline: string;
  readonly shape: string;
  readonly target: string;
  readonly threads: number;
  readonly machine: string;
}

export interface LogEntry extends LogKey, Trial {
  /** Those of the outputs, end to end, by which `compile` finds the nearest shape. */
  readonly extents: readonly number[];
}

const stamp = { format: "bitloom-tuning", version: 1 } as const;
/** How each entry starts, which finds one that was appended straight after a torn one. */
const opening = /(?=\{"format":"bitloom-tuning")/;

export const keyText = ({ pipeline, shape, target, threads, machine }: LogKey): string =>
  JSON.stringify([pipeline, shape, target, threads, machine]);

type Unusable = "damaged" | "newer";

function entryOf(line: string): LogEntry | Unusable {
  try {
    const { format, version, ...entry } = JSON.parse(line);
    if (format !== stamp.format) return "damaged";
    if (version !== stamp.version) return version > stamp.version ? "newer" : "damaged";
    const texts = [entry.pipeline, entry.shape, entry.target, entry.machine].every((each) => typeof each === "string");
    const counts = [entry.threads, entry.predicted, ...entry.extents].every(Number.isFinite);
    const outcome = typeof entry.fault === "string" || (Number.isFinite(entry.measured) && entry.measured > 0);
    return texts && counts && outcome ? { ...entry, schedule: checkedSchedule(entry.schedule) } : "damaged";
  } catch {
    return "damaged";
  }
}

/** The entries, and the numbers of the lines that hold something else. */
export interface ParsedLog {
  readonly entries: readonly LogEntry[];
  readonly damaged: readonly number[];
  readonly newer: readonly number[];
}

/** Text with no trace of an entry is refused, since it is some other file. */
export function parseLog(text: string, label: string): ParsedLog {
  const pieces = text.split(/\r\n?|\n/).flatMap((line, at) =>
    line
      .split("\uFEFF")
      .flatMap((part) => part.split(opening))
      .filter((piece) => piece.trim() !== "")
      .map((piece) => ({ piece, line: at + 1, entry: entryOf(piece) })),
  );
  const isOurs = ({ piece, entry }: (typeof pieces)[number]): boolean =>
    entry !== "damaged" || piece.startsWith(entryOpening) || entryOpening.startsWith(piece.trim());
  if (pieces.length > 0 && !pieces.some(isOurs)) {
    throw new InputError("not-a-log", `${label} is not a tuning log: none of its lines is an entry.`);
  }
  const linesOf = (kind: Unusable): number[] => pieces.filter(({ entry }) => entry === kind).map(({ line }) => line);
  const entries = pieces.flatMap(({ entry }) => (typeof entry === "object" ? entry : []));
  return { entries, damaged: linesOf("damaged"), newer: linesOf("newer") };
}

const mostLinesListed = 10;

function warnOfSkipped(label: string, what: string, lines: readonly number[]): void {
  const count = lines.length;
  const where = `${lines.slice(0, mostLinesListed).join(", ")}${count > mostLinesListed ? " and more" : ""}`;
  const warning = `${label} has ${count === 1 ? `1 entry that is ${what}, on line` : `${count} entries that are ${what}, on lines`} ${where}. The rest are used.`;
  if (count > 0) warnOnce(warning);
}

async function fileStore(path: string, mustExist: boolean): Promise<LogStore> {
  if (!inNode) throw badOption("log", "an object with read and append where there are no files", path);
  const fs = await builtIn<typeof import("node:fs/promises")>("fs/promises");
  const { dirname } = await builtIn<typeof import("node:path")>("path");
  let encoding: Encoding = "utf-8";
  return {
    async read() {
      try {
        const bytes = await fs.readFile(path);
        encoding = encodingOf(bytes);
        return logText(bytes);
      } catch (cause) {
        const { code, message } = cause as NodeJS.ErrnoException;
        const isAbsent = code === "ENOENT" || code === "ENOTDIR";
        if (isAbsent && !mustExist) return "";
        const why = `The tuning log ${quoted(path)} ${isAbsent ? "does not exist." : `cannot be read: ${message}`}`;
        throw new InputError(isAbsent ? "file-not-found" : "file-unreadable", why, { cause });
      }
    },
    async append(text) {
      await fs.mkdir(dirname(path), { recursive: true });
      const length = encoding === "utf-8" ? 0 : (await fs.stat(path)).size;
      // One write in append mode, so that entries from several processes never interleave.
      await fs.appendFile(path, Buffer.concat([paddingFor(length, encoding), encoded(text, encoding)]));
    },
  };
}

export function checkLogOption(log: unknown): void {
  const isStore = isRecord(log) && typeof log.read === "function" && typeof log.append === "function";
  if (log !== undefined && !isStore && (typeof log !== "string" || log === "")) {
    throw badOption("log", "a path, or an object with the methods read and append", log);
  }
}

const labelOf = (log: TuningLog): string => (typeof log === "string" ? quoted(log) : "The store");

/** A logged schedule ran when it was written, so if it is refused now the log has most likely been changed. */
export function checkLoggedSchedule(log: TuningLog, pipeline: Pipeline, schedule: Schedule): void {
  try {
    resolve(pipeline, schedule);
  } catch (cause) {
    if (!(cause instanceof ScheduleError)) throw cause;
    const why = `${labelOf(log)}, a tuning log, has a schedule that this pipeline refuses. If the log was saved in another encoding, save it as UTF-8.`;
    throw new ScheduleError(cause.code, `${why}\n${cause.message}`, { cause });
  }
}

export interface OpenLog {
  readonly entries: readonly LogEntry[];
  append(entry: LogEntry): Promise<void>;
}

export async function openLog(log: TuningLog, mustExist = false): Promise<OpenLog> {
  const store = typeof log === "string" ? await fileStore(log, mustExist) : log;
  const text = await store.read();
  let separator = text === "" || text.endsWith("\n") ? "" : "\n";
  const label = labelOf(log);
  const { entries, damaged, newer } = parseLog(text, label);
  warnOfSkipped(label, "torn or damaged", damaged);
  warnOfSkipped(label, "from a later version of bitloom", newer);
  return {
    entries,
    async append(entry) {
      await store.append(`${separator}${JSON.stringify({ ...stamp, ...entry })}\n`);
      separator = "";
    },
  };
}
