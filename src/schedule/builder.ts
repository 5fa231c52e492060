/** Turns method calls into directives. The methods come from the table of signatures. */

import { ScheduleError } from "../../ir/errors.ts";
import type { Directive, DirectiveKind, Selection } from "../../ir/schedule.ts";
import { formulaOf } from "../../schedules/stored/formula.ts";
import {
  type FieldType,
  fieldsOf,
  optionsOf,
  selectionAfter,
  signatureOf,
  signatures,
} from "../../schedules/stored/signatures.ts";
import { listed, literal, selectionText } from "../../schedules/stored/text.ts";
import { exprOf } from "../language/handles.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import type { FuncSchedule, InputSchedule, ScheduleBuilder } from "./types.ts";

/** Checks a directive and adds it to the schedule. */
export type Recorder = (directive: unknown) => Directive;

type Arguments = Readonly<Record<string, unknown>>;

/** Anything without a name passes through, to be refused with the rest of its directive. */
function nameOf(value: unknown): unknown {
  const hasFields = typeof value === "function" || (typeof value === "object" && value !== null);
  return hasFields && "name" in value ? value.name : value;
}

const namesOf = (value: unknown): unknown => (Array.isArray(value) ? value.map(nameOf) : value);

function tailOf(options: unknown, call: string): unknown {
  if (options === undefined) return undefined;
  if (typeof options === "object" && options !== null && Object.keys(options).every((key) => key === "tail")) {
    return "tail" in options ? options.tail : undefined;
  }
  throw new ScheduleError("bad-tail", `${call} has one option, "tail".\nTry: { tail: "guard" }`);
}

function storedFormula(value: unknown, call: string): unknown {
  const e = exprOf(value);
  if (!e) return value;
  const formula = formulaOf(e);
  if (typeof formula === "number" || !("fault" in formula)) return formula;
  const repair = "Try: an expression of constants, Params and Input extents.";
  throw new ScheduleError("bad-formula", `The expression given to ${call} ${formula.fault}.\n${repair}`);
}

const converters: Readonly<Record<FieldType, (value: unknown, call: string) => unknown>> = {
  name: nameOf,
  names: namesOf,
  loops: namesOf,
  count: (value) => value,
  tail: tailOf,
  formula: storedFormula,
  flag: (value) => value,
  type: (value) => value,
  memory: (value) => value,
};

const copyName = ({ target, consumer }: Arguments): Arguments => ({ name: `${String(target)}.in.${String(consumer)}` });

const nameWithin = (target: unknown, update: unknown, part: unknown): string =>
  `${String(target)}${update === undefined ? "" : `.update${String(update)}`}.${String(part)}`;

const defaults: Partial<Record<DirectiveKind, (given: Arguments) => Arguments>> = {
  prefetch: () => ({ distance: 1 }),
  rfactor: ({ target, update, variable }) => ({ name: nameWithin(target, update, variable) }),
  lift: ({ target, update, loop }) => ({ name: nameWithin(target, update, loop) }),
  in: copyName,
  inputIn: copyName,
};

/** The arguments with their object of options spread out, one for each field. */
function withOptionsSpread(kind: DirectiveKind, args: readonly unknown[], call: string): readonly unknown[] {
  const { positional } = signatureOf(kind);
  if (positional === undefined) return args;
  const [names, given = {}] = [optionsOf(kind), args[positional]];
  const isObject = typeof given === "object" && given !== null && !Array.isArray(given);
  const unknown = isObject ? Object.keys(given).find((key) => !names.includes(key)) : undefined;
  if (!isObject || unknown !== undefined || args.slice(positional + 1).some((value) => value !== undefined)) {
    const fault = unknown === undefined ? "takes its options in one last object" : `has no option ${literal(unknown)}`;
    throw new ScheduleError("bad-option", `${call} ${fault}. Its options are ${listed(names)}.`);
  }
  const own = Array.from({ length: positional }, (_, i) => args[i]);
  return [...own, ...names.map((name) => (given as Arguments)[name])];
}

function directiveFrom(kind: DirectiveKind, selection: Selection, args: readonly unknown[]): Arguments {
  const fields = fieldsOf(kind);
  const { scope, method = kind } = signatureOf(kind);
  const call = `${selectionText(selection, scope === "input" ? "input" : "func")}.${method}`;
  const values = fields[0]?.type === "loops" ? [args] : withOptionsSpread(kind, args, call);
  if (values.slice(fields.length).some((value) => value !== undefined)) {
    const why = `${call} takes at most ${fields.length} arguments, and was given ${values.length}.`;
    throw new ScheduleError("too-many-arguments", why);
  }
  const entries = fields.map(({ name, type }, i) => [name, converters[type](values[i], call)]);
  const given = Object.fromEntries(
    [...Object.entries(selection), ...entries].filter(([, value]) => value !== undefined),
  );
  return { kind, ...defaults[kind]?.(given), ...given };
}

const kinds = Object.keys(signatures) as readonly DirectiveKind[];

function methodsFor(selection: Selection, onInput: boolean, record: Recorder): object {
  const methods = kinds
    .filter((kind) => (signatureOf(kind).scope === "input") === onInput)
    .map((kind) => [
      signatureOf(kind).method ?? kind,
      (...args: unknown[]) => funcHandle(selectionAfter(record(directiveFrom(kind, selection, args))), record),
    ]);
  return Object.fromEntries(methods);
}

function funcHandle(selection: Selection, record: Recorder): FuncSchedule {
  function update(index = 0): FuncSchedule {
    warnOfIgnored(".update", arguments, 1);
    return funcHandle({ target: selection.target, update: index }, record);
  }
  return { ...methodsFor(selection, false, record), update } as FuncSchedule;
}

function selecting(selector: string, args: readonly unknown[]): Selection {
  warnOfIgnored(`.${selector}`, args, 1);
  const [given] = args;
  const target = nameOf(given);
  if (typeof target === "string" && target !== "") return { target };
  throw new ScheduleError("bad-name", `s.${selector} needs a name, or something that has one, not ${literal(given)}.`);
}

export const builderFor = (record: Recorder): ScheduleBuilder => ({
  func: (...args) => funcHandle(selecting("func", args), record),
  input: (...args) => methodsFor(selecting("input", args), true, record) as InputSchedule,
});
