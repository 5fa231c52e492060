import { freeze, produce } from "immer";
import { ScheduleError } from "../../ir/errors.ts";
import { type Directive, emptySchedule, type Schedule } from "../../ir/schedule.ts";
import { directiveText, scheduleText } from "../../schedules/stored/text.ts";
import { checkDirectiveCount, checkedDirective, checkedSchedule } from "../../schedules/stored/validate.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { builderFor } from "./builder.ts";
import type { ScheduleBuilder } from "./types.ts";

type Recipe = (s: ScheduleBuilder) => void;

/** The directives that a recipe adds to `before`. */
function directivesFrom(recipe: Recipe, before: readonly Directive[]): Directive[] {
  const added: Directive[] = [];
  const specializations = new Set(before.filter(({ kind }) => kind === "specialize").map(directiveText));
  let open = true;
  const record = (given: unknown): Directive => {
    if (!open) {
      const why = "This schedule's recipe has ended, and the schedule is frozen.";
      throw new ScheduleError("builder-closed", `${why}\nTry: schedule(base, recipe), which extends a copy.`);
    }
    const position = before.length + added.length + 1;
    checkDirectiveCount(position);
    const directive = checkedDirective(given, position);
    if (directive.kind === "specialize") {
      // Naming a condition again only selects its specialisation.
      if (specializations.has(directiveText(directive))) return directive;
      specializations.add(directiveText(directive));
    }
    added.push(directive);
    return directive;
  };
  try {
    const result: unknown = recipe(builderFor(record));
    if (result instanceof Promise) {
      // The rest of the recipe will meet a closed builder. That must not end the process as an unhandled rejection.
      result.catch(() => {});
      throw new ScheduleError(
        "async-recipe",
        "A schedule's recipe cannot be async.\nTry: await before calling schedule.",
      );
    }
  } finally {
    open = false;
  }
  return added;
}

/** A frozen schedule with the recipe's directives, after those of `base` if there is one. */
export function schedule(recipe: Recipe): Schedule;
export function schedule(base: Schedule, recipe: Recipe): Schedule;
export function schedule(first: Schedule | Recipe, second?: Recipe): Schedule {
  warnOfIgnored("schedule", arguments, 2);
  const recipe = second ?? first;
  if (typeof recipe !== "function") {
    throw new ScheduleError(
      "bad-recipe",
      "schedule needs a function.\nTry: schedule((s) => { s.func(f).computeRoot(); })",
    );
  }
  const base = freeze(checkedSchedule(second ? first : emptySchedule), true);
  const added = directivesFrom(recipe, base.directives);
  // Typed by hand, since immer's own draft type does not end on a recursive formula.
  return produce<Schedule, { directives: Directive[] }>(base, (draft) => {
    for (const directive of added) draft.directives.push(freeze(directive, true));
  });
}

/** Reads back what `JSON.stringify` made of a schedule. */
export function parseSchedule(text: string): Schedule {
  warnOfIgnored("parseSchedule", arguments, 1);
  if (typeof text !== "string") throw new ScheduleError("not-a-schedule", "parseSchedule needs a string of JSON.");
  let data: unknown;
  try {
    data = JSON.parse(text.replace(/^\uFEFF/, ""));
  } catch (cause) {
    throw new ScheduleError("not-a-schedule", `The schedule is not JSON: ${(cause as Error).message}`, { cause });
  }
  return freeze(checkedSchedule(data), true);
}

/** TypeScript that makes an equal schedule. It uses names throughout, so it needs only `schedule` in scope. */
export function printSchedule(value: Schedule): string {
  warnOfIgnored("printSchedule", arguments, 1);
  return scheduleText(checkedSchedule(value));
}
