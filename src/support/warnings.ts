/** Warnings, for mistakes that must not stop a program. */

const given = new Set<string>();

/** A mistake in a loop, or in each layer of a model, is reported once. */
export function warnOnce(message: string): void {
  if (given.has(message)) return;
  given.add(message);
  console.warn(`bitloom: ${message}`);
}

/** `map`, `reduce` and their like end a call with an element, its index and the array. */
function endsWithArray(args: ArrayLike<unknown>): boolean {
  const [element, index, array] = Array.from(args).slice(-3);
  if (typeof index !== "number" || !(Array.isArray(array) || ArrayBuffer.isView(array))) return false;
  return index in array && Object.is((array as ArrayLike<unknown>)[index], element);
}

const nextIndexOf = new Map<string, number>();

/** `Array.from(list, abs)` passes only an element and its index, so it is known by its counting up from 0. */
function countsUp(call: string, index: unknown): boolean {
  if (typeof index !== "number" || (index !== 0 && index !== nextIndexOf.get(call))) return false;
  nextIndexOf.set(call, index + 1);
  return true;
}

/** Warns of arguments past the first `taken`, unless they are undefined or an array's method supplied them. */
export function warnOfIgnored(call: string, args: ArrayLike<unknown>, taken: number): void {
  if (args.length <= taken || Array.from(args).every((value, i) => i < taken || value === undefined)) return;
  if (endsWithArray(args) || (args.length === 2 && !call.startsWith(".") && countsUp(call, args[1]))) return;
  const takes = taken === 0 ? "no arguments" : taken === 1 ? "1 argument" : `at most ${taken} arguments`;
  const ignored = args.length - taken === 1 ? "The last is ignored" : `The last ${args.length - taken} are ignored`;
  warnOnce(`${call}() takes ${takes}, but was given ${args.length}. ${ignored}.`);
}
