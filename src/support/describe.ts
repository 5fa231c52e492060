import { InputError, quoted } from "../../ir/errors.ts";

export { quoted };

/** A value of unknown kind, as it appears in a message. */
export function described(value: unknown): string {
  if (typeof value === "string") return quoted(value.length > 40 ? `${value.slice(0, 40)}...` : value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) return `an array of length ${value.length}`;
  const tag = Object.prototype.toString.call(value).slice("[object ".length, -1);
  return tag === "Object" ? "an object" : `${/^[AEIO]/.test(tag) ? "an" : "a"} ${tag}`;
}

export const listed = (names: readonly string[]): string => (names.length ? names.map(quoted).join(", ") : "none");

export const bracketed = (numbers: readonly number[]): string => `[${numbers.join(", ")}]`;

export function formatBytes(bytes: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`;
}

export function duration(seconds: number): string {
  const [scale, unit] = seconds >= 1 ? [1, "s"] : seconds >= 1e-3 ? [1e3, "ms"] : [1e6, "µs"];
  return `${Number((seconds * scale).toPrecision(3))} ${unit}`;
}

export const reasonOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export const isRecord = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export const badOption = (name: string, needs: string, value: unknown): InputError =>
  new InputError("bad-option", `The option "${name}" must be ${needs}, not ${described(value)}.`);

/** Refuses anything but an object whose keys are among `known`. */
export function checkOptionNames(call: string, options: unknown, known: readonly string[]): void {
  if (!isRecord(options)) {
    throw new InputError("bad-option", `The options of ${call} must be an object, not ${described(options)}.`);
  }
  for (const name in options) {
    if (known.includes(name)) continue;
    throw new InputError("unknown-option", `${call} has no option ${quoted(name)}. It has ${listed(known)}.`);
  }
}
