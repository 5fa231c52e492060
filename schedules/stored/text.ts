/** Directives as the TypeScript that makes them. Names are always quoted, so any name stays text. */
import { quoted } from "../../ir/errors.ts";
import type { Directive, Schedule, Selection } from "../../ir/schedule.ts";
import { fieldsOf, optionsOf, selectionAfter, signatureOf } from "./signatures.ts";

/** A value as it would be typed. It accepts anything, since refusals quote what they were given. */
export function literal(value: unknown, depth = 0): string {
  if (typeof value === "string") return quoted(value);
  if (Array.isArray(value))
    return depth > 64 ? "[...]" : `[${value.map((item) => literal(item, depth + 1)).join(", ")}]`;
  if (typeof value === "function") return "a function";
  if (typeof value === "bigint") return `${value}n`;
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

export const listed = (names: readonly string[]): string => names.map(quoted).join(", ");

/** The method call alone, such as `vectorize("x", 4)`. */
export function callText(directive: Directive): string {
  const values = new Map<string, unknown>(Object.entries(directive));
  const options = optionsOf(directive.kind);
  const args = fieldsOf(directive.kind).flatMap(({ name, type }) => {
    const value = values.get(name);
    if (options.includes(name)) return [];
    if (type === "loops" && Array.isArray(value)) return value.map((item) => literal(item));
    return [type === "tail" && value !== undefined ? `{ tail: ${literal(value)} }` : literal(value)];
  });
  const given = options.filter((name) => values.get(name) !== undefined);
  if (given.length > 0) args.push(`{ ${given.map((name) => `${name}: ${literal(values.get(name))}`).join(", ")} }`);
  while (args.at(-1) === "undefined") args.pop();
  return `${signatureOf(directive.kind).method ?? directive.kind}(${args.join(", ")})`;
}

export function selectionText({ target, update, when = [] }: Selection, selector = "func"): string {
  const stage = update === undefined ? "" : `.update(${literal(update)})`;
  return `s.${selector}(${literal(target)})${stage}${when.map((condition) => `.specialize(${literal(condition)})`).join("")}`;
}

const subjectText = (directive: Directive): string =>
  selectionText(directive, signatureOf(directive.kind).scope === "input" ? "input" : "func");

/** One whole statement, such as `s.func("f").vectorize("x", 4)`. */
export const directiveText = (directive: Directive): string => `${subjectText(directive)}.${callText(directive)}`;

/** Source that makes an equal schedule, and needs only `schedule` in scope. */
export function scheduleText({ directives }: Schedule): string {
  const lines: string[] = [];
  let chain: string | undefined;
  for (const directive of directives) {
    if (subjectText(directive) === chain) lines[lines.length - 1] += `.${callText(directive)}`;
    else lines.push(directiveText(directive));
    chain = selectionText(selectionAfter(directive));
  }
  return lines.length === 0
    ? "schedule(() => {})"
    : `schedule((s) => {\n${lines.map((line) => `  ${line};\n`).join("")}})`;
}
