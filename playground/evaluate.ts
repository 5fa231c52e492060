/** Runs the two texts, and traces an error back to a line of one. */
import * as bitloom from "bitloom";
import type { Fault, Pane, Sources, Target } from "./messages.ts";

export interface Evaluated {
  readonly output: bitloom.Func;
  readonly inputs: Parameters<bitloom.Kernel["bind"]>[0];
  readonly extents: readonly number[];
  readonly constant: readonly string[];
  readonly schedule: bitloom.Schedule;
}

/** Fills a typed array with the same noise every time. */
function noise<A extends Uint8Array | Uint32Array>(data: A): A {
  for (let i = 0; i < data.length; i++)
    data[i] = Math.imul(i ^ (i >>> 7), 0x9e3779b1) ^ (Math.imul(i, 0x85ebca6b) >>> 13);
  return data;
}

/** Methods of a schedule's builder that add no directive. */
const selectors = new Set<string | symbol>(["func", "input", "update"]);
/** `new Function` puts two lines above its body, and we add one. */
const linesAbove = 3;

export class Program {
  private readonly sources: Sources;
  /** For each directive, where it was given. */
  private readonly sites: Error[] = [];

  constructor(sources: Sources) {
    this.sources = sources;
  }

  evaluate(target: Target): Evaluated {
    const scope = { ...bitloom, noise, registerBytes: bitloom.describeTarget(target).vectorBytes };
    const { algorithm, schedule } = this.sources;
    const ending = '}, { output, inputs, extents, constant: typeof constant === "undefined" ? [] : constant }] }';
    const body = `"use strict"; {\n${algorithm}\n;return [(s) => {\n${schedule}\n${ending}`;
    const [recipe, defined] = new Function(...Object.keys(scope), body)(...Object.values(scope));
    return { ...defined, schedule: bitloom.schedule((s) => recipe(this.watched(s))) };
  }

  faultOf(error: unknown): Fault {
    const { name, message } = error instanceof Error ? error : new Error(String(error));
    const text = `${name}${error instanceof bitloom.BitloomError ? ` [${error.code}]` : ""}: ${message}`;
    const site = this.sites[Number(/directive (\d+):/.exec(message)?.[1]) - 1];
    const place = this.placeOf(site ?? error);
    if (place) return { ...place, message: text };
    const blamesSchedule =
      error instanceof SyntaxError ? parses(this.sources.algorithm) : error instanceof bitloom.ScheduleError;
    return { pane: blamesSchedule ? "schedule" : "algorithm", message: text };
  }

  private watched<T extends object>(builder: T): T {
    return new Proxy({} as T, {
      get: (_, name) => {
        const method: unknown = Reflect.get(builder, name);
        if (typeof method !== "function") return method;
        return (...args: unknown[]) => {
          if (!selectors.has(name)) this.sites.push(new Error());
          return this.watched(method(...args));
        };
      },
    });
  }

  /** The innermost line of the user's text in an error's stack, as Chromium or Firefox spells it. */
  private placeOf(error: unknown): { pane: Pane; line: number } | undefined {
    const found = /(?:<anonymous>|> Function):(\d+):/.exec((error instanceof Error && error.stack) || "");
    if (!found) return undefined;
    const line = Number(found[1]) - linesAbove;
    const [algorithmLines, scheduleLines] = [this.sources.algorithm, this.sources.schedule].map(
      (text) => text.split("\n").length,
    );
    if (line <= algorithmLines) return { pane: "algorithm", line };
    return line - algorithmLines - 1 <= scheduleLines
      ? { pane: "schedule", line: line - algorithmLines - 1 }
      : undefined;
  }
}

function parses(source: string): boolean {
  try {
    return Boolean(new Function(`"use strict";\n${source}`));
  } catch {
    return false;
  }
}
