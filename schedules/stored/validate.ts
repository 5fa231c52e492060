/** Checks data that claims to be a schedule. The results are fresh copies, with their fields in a fixed order. */
import { memoryTitles } from "../../ir/accelerator.ts";
import { quoted, ScheduleError } from "../../ir/errors.ts";
import { limits } from "../../ir/limits.ts";
import { type Directive, type DirectiveKind, emptySchedule, type Schedule } from "../../ir/schedule.ts";
import { refusal } from "../refusal.ts";
import { formulaSizeLimit, isFormula } from "./formula.ts";
import { type FieldType, fieldsOf, signatureOf, signatures } from "./signatures.ts";
import { listed, literal } from "./text.ts";

const directiveLimit = 100_000;
export const specializationLimit = 64;

const isRecord = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const isName = (value: unknown): value is string => typeof value === "string" && value !== "";
const isListOf = (value: unknown, check: (item: unknown) => boolean, limit: number): boolean =>
  Array.isArray(value) && value.length <= limit && Array.from(value).every(check);

interface FieldRule {
  readonly accepts: (value: unknown) => boolean;
  readonly code: string;
  readonly wanted: string;
}

const nameList: FieldRule = {
  accepts: (value) => isListOf(value, isName, limits.loopDepth),
  code: "bad-name",
  wanted: `a list of at most ${limits.loopDepth} Vars, RDoms or names`,
};

const rules: Readonly<Record<FieldType, FieldRule>> = {
  name: { accepts: isName, code: "bad-name", wanted: "a name, or something that has one" },
  names: nameList,
  loops: nameList,
  count: {
    accepts: (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= limits.coordinate,
    code: "bad-factor",
    wanted: `a whole number from 1 to ${limits.coordinate}`,
  },
  tail: {
    accepts: (value) => value === "guard" || value === "shift" || value === "round",
    code: "bad-tail",
    wanted: '"guard", "shift" or "round"',
  },
  flag: { accepts: (value) => typeof value === "boolean", code: "bad-option", wanted: "true or false" },
  type: {
    accepts: (value) => typeof value === "string" && /^[iu](8|16|32|64)$/.test(value),
    code: "bad-type",
    wanted: "an integer type of 8 bits or more, such as i16",
  },
  memory: {
    accepts: (value) => Object.keys(memoryTitles).includes(value as string),
    code: "bad-memory",
    wanted: Object.keys(memoryTitles).map(quoted).join(" or "),
  },
  formula: {
    accepts: isFormula,
    code: "bad-formula",
    wanted: `a whole number, or an expression of Params and Input extents with at most ${formulaSizeLimit} parts`,
  },
};

const malformed = (why: string): ScheduleError => new ScheduleError("malformed-schedule", why);

function refuseOtherFields(record: object, known: readonly string[], where: string): void {
  const unknown = Object.keys(record).find((field) => !known.includes(field));
  if (unknown === undefined) return;
  const why = `${where} has an unknown field ${quoted(unknown)}. Its fields are ${listed(known)}.`;
  throw new ScheduleError("unknown-field", why);
}

export function checkedDirective(given: unknown, position: number): Directive {
  if (!isRecord(given)) throw malformed(`Directive ${position} is ${literal(given)}, not an object.`);
  if (typeof given.kind !== "string" || !Object.hasOwn(signatures, given.kind)) {
    const why = `Directive ${position} has the unknown kind ${literal(given.kind)}.`;
    throw new ScheduleError("unknown-directive", `${why} The kinds are ${listed(Object.keys(signatures))}.`);
  }
  const kind = given.kind as DirectiveKind;
  const { scope } = signatureOf(kind);
  const fields = fieldsOf(kind);
  const selectors = { nest: ["update", "when"], stage: ["update"], func: ["update"], input: [] }[scope];
  const known = ["kind", "target", ...selectors, ...fields.map((field) => field.name)];
  const where = `Directive ${position} (${kind})`;
  if (!isName(given.target)) throw malformed(`${where} needs a name as its "target", not ${literal(given.target)}.`);
  if (given.when !== undefined && !isListOf(given.when, isFormula, specializationLimit)) {
    throw malformed(`${where} needs a list of at most ${specializationLimit} conditions as its "when".`);
  }
  const site = { directive: given as unknown as Directive, position };
  if (given.when !== undefined && (scope === "func" || scope === "stage")) {
    const why = `${kind} cannot depend on a condition: a specialisation takes only loop directives.`;
    throw refusal(site, "not-a-loop-directive", why, "give it before specialize.");
  }
  refuseOtherFields(given, known, where);
  if (given.update !== undefined && !(Number.isInteger(given.update) && Number(given.update) >= 0)) {
    throw refusal(site, "unknown-update", "Updates are numbered by whole numbers from 0.", "update(0) for the first.");
  }
  for (const { name, type, optional } of fields) {
    const { accepts, code, wanted } = rules[type];
    if (given[name] === undefined ? optional : accepts(given[name])) continue;
    throw refusal(site, code, `${quoted(name)} cannot be ${literal(given[name])}.`, `${wanted}.`);
  }
  return JSON.parse(JSON.stringify(Object.fromEntries(known.map((name) => [name, given[name]]))));
}

export function checkDirectiveCount(count: number): void {
  if (count <= directiveLimit) return;
  throw new ScheduleError("too-many-directives", `A schedule may have at most ${directiveLimit} directives.`);
}

export function checkedSchedule(given: unknown): Schedule {
  const { format, version } = emptySchedule;
  if (!isRecord(given) || given.format !== format) {
    const why = `A schedule is an object whose "format" is ${quoted(format)}.`;
    throw new ScheduleError("not-a-schedule", `${why} Make one with schedule(recipe) or parseSchedule(text).`);
  }
  if (given.version !== version) {
    const why = `The schedule has version ${literal(given.version)}, and this bitloom reads version ${version}.`;
    throw new ScheduleError("unknown-version", why);
  }
  refuseOtherFields(given, Object.keys(emptySchedule), "The schedule");
  if (!Array.isArray(given.directives)) throw malformed(`The schedule's "directives" must be a list.`);
  checkDirectiveCount(given.directives.length);
  return { format, version, directives: Array.from(given.directives, (each, i) => checkedDirective(each, i + 1)) };
}
