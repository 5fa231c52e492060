import { InputError } from "../core.ts";
import { described } from "../support/describe.ts";

type ArrayKind = Float32ArrayConstructor | Uint32ArrayConstructor;

/** How many rows of `length` elements an argument holds. `what` names it, and `unit` says what a row is. */
export function countRows(what: string, given: unknown, kind: ArrayKind, length: number, unit: string): number {
  if (!(given instanceof kind)) {
    throw new InputError("wrong-type", `${what} must be a ${kind.name}, not ${described(given)}.`);
  }
  if (given.length % length === 0) return given.length / length;
  throw new InputError("wrong-length", `${what} has ${given.length} elements, but each ${unit} has ${length}.`);
}
