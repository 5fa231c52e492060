/** Loads the files that name a pipeline and its schedule on the command line. */

import { readFile, stat } from "node:fs/promises";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { BitloomError, InputError, quoted, ScheduleError } from "../../ir/errors.ts";
import type { Schedule } from "../../ir/schedule.ts";
import type { Example } from "../explain/example-run.ts";
import type { Func } from "../language/func.ts";
import { definitionOf } from "../language/handles.ts";
import { decodeText } from "../runtime/text.ts";
import { parseSchedule } from "../schedule/schedule.ts";
import { described, isRecord, listed, reasonOf } from "../support/describe.ts";
import { targetNamed } from "../targets/lookup.ts";

export interface PipelineModule {
  readonly output: Func | readonly Func[];
  readonly schedule: Schedule | undefined;
  /** Present if the module exports `extents`. Its tensors and extents are checked when they are run. */
  readonly example: Example | undefined;
}

type Exports = Readonly<Record<string, unknown>>;

async function requireFile(what: string, path: string): Promise<void> {
  const found = await stat(path).catch(() => undefined);
  if (found && !found.isDirectory()) return;
  throw new InputError("file-not-found", `The ${what} ${quoted(path)} ${found ? "is a folder" : "does not exist"}.`);
}

/** Where in the user's code an error arose, or what to do about it. */
function hintFor(path: string, error: unknown): string {
  const { code, stack = "" } = (error ?? {}) as NodeJS.ErrnoException;
  if (code === "ERR_UNKNOWN_FILE_EXTENSION") return ". It must be JavaScript, unless Node runs TypeScript.";
  const frame = /^ +at .*file:\/\/.*/m.exec(stack)?.[0];
  if (frame) return `\n${frame}`;
  // Node keeps the place of a module's syntax error out of the error.
  return error instanceof SyntaxError ? `\nTry: node ${path}, which shows the line` : "";
}

async function importModule(path: string): Promise<Exports> {
  await requireFile("pipeline", path);
  try {
    return await import(pathToFileURL(resolve(path)).href);
  } catch (cause) {
    if (cause instanceof BitloomError) throw cause;
    const message = `The pipeline ${quoted(path)} could not be loaded: ${reasonOf(cause)}${hintFor(path, cause)}`;
    throw new InputError("bad-pipeline-module", message, { cause });
  }
}

async function readSchedule(path: string): Promise<Schedule> {
  await requireFile("schedule", path);
  try {
    return parseSchedule(decodeText(await readFile(path)));
  } catch (cause) {
    if (cause instanceof ScheduleError) throw new ScheduleError(cause.code, `In ${quoted(path)}: ${cause.message}`);
    throw new InputError("file-unreadable", `The schedule ${quoted(path)} cannot be read: ${reasonOf(cause)}`, {
      cause,
    });
  }
}

const wrongExport = (path: string, name: string, needs: string, value: unknown): InputError =>
  new InputError("bad-pipeline-module", `${quoted(path)} must export ${name} as ${needs}, not ${described(value)}.`);

function exampleOf(path: string, { inputs, extents, constant = [] }: Exports): Example | undefined {
  if (extents === undefined && inputs === undefined) return undefined;
  const given = inputs ?? {};
  if (!Array.isArray(extents))
    throw wrongExport(path, "`extents`", "the output's extents, to go with `inputs`", extents);
  if (!isRecord(given)) throw wrongExport(path, "`inputs`", "an object from names to values", inputs);
  if (!Array.isArray(constant)) throw wrongExport(path, "`constant`", "an array of names", constant);
  for (const name of constant) {
    if (typeof name === "string" && Object.hasOwn(given, name)) continue;
    throw wrongExport(path, "`constant`", `names among its inputs (${listed(Object.keys(given))})`, name);
  }
  return { inputs: given as Example["inputs"], extents, constant };
}

function scheduleOf(path: string, exports: Exports, target: string | undefined): Schedule | undefined {
  const { scheduleExport } = targetNamed(target);
  const name = scheduleExport && exports[scheduleExport] !== undefined ? scheduleExport : "schedule";
  if (exports[name] === undefined || isRecord(exports[name])) return exports[name] as Schedule | undefined;
  throw wrongExport(path, `\`${name}\``, "the result of schedule(recipe)", exports[name]);
}

/** A schedule file takes the place of the module's own, which for Hexagon is `hexagon` if the module exports that. */
export async function loadPipelineModule(
  path: string,
  schedulePath?: string,
  target?: string,
): Promise<PipelineModule> {
  const fromFile = schedulePath === undefined ? undefined : await readSchedule(schedulePath);
  const exports = await importModule(path);
  const output = exports.output ?? exports.default;
  if (![output].flat().every((each) => definitionOf(each)?.kind === "func")) {
    // A Func is a function, so this is what one from another installation looks like.
    const needs =
      typeof output === "function" ? "a Func made with the bitloom that runs this command" : "a Func or Funcs";
    throw wrongExport(path, "`output` (or its default)", needs, output);
  }
  return {
    output: output as PipelineModule["output"],
    schedule: fromFile ?? scheduleOf(path, exports, target),
    example: exampleOf(path, exports),
  };
}
