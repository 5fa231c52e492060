import { quoted, ScheduleError } from "../ir/errors.ts";
import type { Directive, DirectiveKind } from "../ir/schedule.ts";
import { directiveText } from "./stored/text.ts";

/** A directive and its place in the schedule, counted from 1. */
export interface Site<Kind extends DirectiveKind = DirectiveKind> {
  readonly directive: Directive<Kind>;
  readonly position: number;
}

export function refusal({ directive, position }: Site, code: string, why: string, repair: string): ScheduleError {
  const heading = `In ${quoted(directive.target)}, directive ${position}:`;
  return new ScheduleError(code, `${heading}\n  ${directiveText(directive)}\n${why}\nTry: ${repair}`);
}

export const removal = "remove this directive.";
