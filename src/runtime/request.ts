/** Matches the arguments of `run` and `bind` to a kernel's Inputs, Params and outputs. It takes no memory. */
import { InputError, quoted } from "../../ir/errors.ts";
import type { Scalar } from "../../ir/types.ts";
import { bracketed, checkOptionNames, described, isRecord, listed } from "../support/describe.ts";
import type { Bindings } from "./bindings.ts";
import type { Compiled } from "./compiled.ts";
import { denseLayout, hasDistinctPositions, type Layout } from "./layout.ts";
import { checkedTensor } from "./residents.ts";
import { checkBooleans, checkedExtents, type GivenTensor, type Port } from "./validate.ts";

export interface GivenInputs<T = GivenTensor> {
  /** One for each Input; undefined if it was not given. */
  readonly tensors: readonly (T | undefined)[];
  /** One for each Param, given or bound. */
  readonly params: readonly (Scalar | undefined)[];
}

export interface WantedOutput {
  /** Dense. */
  readonly layout: Layout;
  readonly into: GivenTensor | undefined;
  /** The caller's own object for `into`, which is also the result. */
  readonly original: unknown;
}

/** A kernel's Inputs and Params, and the values that it has bound to them. */
export interface Bound extends Pick<Bindings, "inputs" | "params"> {
  readonly compiled: Pick<Compiled, "inputs" | "params" | "slotOf">;
}

function checkedInput(port: Port, value: unknown): GivenTensor {
  const tensor = checkedTensor(port, value);
  if (port.format.type === "bool") checkBooleans(port, tensor);
  return tensor;
}

export const givenInputs = (bindings: Bound, given: unknown): GivenInputs => matchInputs(bindings, given, checkedInput);

/** `checkTensor` checks the value of each Input. */
export function matchInputs<T>(
  bindings: Bound,
  given: unknown,
  checkTensor: (port: Port, value: unknown) => T,
): GivenInputs<T> {
  const { inputs, params, slotOf } = bindings.compiled;
  if (!isRecord(given) || given instanceof Map) {
    throw new InputError("bad-inputs", `Inputs must be an object from names to values, not ${described(given)}.`);
  }
  const tensors = new Array<T | undefined>(inputs.length);
  const scalars = bindings.params.slice();
  for (const name of Object.keys(given)) {
    const slot = slotOf.get(name);
    if (slot === undefined) {
      throw new InputError(
        "unknown-input",
        `The pipeline has no Input or Param ${quoted(name)}. It has ${listed([...slotOf.keys()])}.`,
      );
    }
    const value = given[name];
    if (value === undefined) continue;
    const param = slot - inputs.length;
    if ((param < 0 ? bindings.inputs[slot] : scalars[param]) !== undefined) {
      throw new InputError(
        "already-bound",
        `${quoted(name)} is already bound in this kernel. To give another value, use the kernel it was bound from.`,
      );
    }
    if (param >= 0) scalars[param] = params[param].check(value);
    else tensors[slot] = checkTensor(inputs[slot], value);
  }
  return { tensors, params: scalars };
}

export function checkNothingMissing(bindings: Bound, { tensors, params }: GivenInputs<unknown>): void {
  let complete = !params.includes(undefined);
  for (let i = 0; i < tensors.length; i++) complete &&= (tensors[i] ?? bindings.inputs[i]) !== undefined;
  if (complete) return;
  const { compiled } = bindings;
  const missing = [
    ...compiled.inputs.filter((_, i) => !tensors[i] && !bindings.inputs[i]).map(({ label }) => label),
    ...compiled.params.filter((_, i) => params[i] === undefined).map(({ name }) => `Param ${quoted(name)}`),
  ];
  throw new InputError("missing-input", `No value was given or bound for ${missing.join(", ")}.`);
}

const runOptions = ["into"];

export function wantedOutputs({ outputs, several }: Compiled, extents: unknown, options: unknown): WantedOutput[] {
  if (options !== undefined) checkOptionNames("run", options, runOptions);
  const into = (options as { readonly into?: unknown } | undefined)?.into;
  if (!several) return [wantedOutput(outputs[0], extents, into)];
  const oneEach = (what: string, given: unknown): readonly unknown[] => {
    if (Array.isArray(given) && given.length === outputs.length) return given;
    throw new InputError(
      "wrong-output-count",
      `${what} must be an array with one entry for each output (${listed(outputs.map(({ name }) => name))}), ` +
        `not ${described(given)}.`,
    );
  };
  const allExtents = oneEach("The output extents", extents);
  const allInto = into === undefined ? [] : oneEach("`into`", into);
  return outputs.map((port, i) => wantedOutput(port, allExtents[i], allInto[i]));
}

function wantedOutput(port: Port, extents: unknown, original: unknown): WantedOutput {
  const layout = denseLayout(checkedExtents(port, extents));
  if (original === undefined) return { layout, into: undefined, original };
  const into = checkedTensor(port, original);
  if (into.layout.extents.some((extent, d) => extent !== layout.extents[d])) {
    throw new InputError(
      "wrong-extents",
      `${port.label} is wanted with extents ${bracketed(layout.extents)}, ` +
        `but \`into\` has extents ${bracketed(into.layout.extents)}.`,
    );
  }
  if (!hasDistinctPositions(into.layout)) {
    throw new InputError(
      "bad-strides",
      `${port.label} cannot go into a tensor with strides ${bracketed(into.layout.strides)}: ` +
        "each dimension must step over all of the finer ones, so that no two elements share a place.",
    );
  }
  return { layout, into, original };
}
