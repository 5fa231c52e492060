/** Refusals of options, weights and shapes, in the same words for every method. */
import { InputError, type Tensor } from "../../core.ts";

/** Tensors and numbers, by the names of a method's Inputs and Params. */
export type Values = Readonly<Record<string, Tensor | number>>;

const shown = (value: unknown): string => (typeof value === "string" ? JSON.stringify(value) : String(value));

/** What an option may be. */
export interface Rule<T> {
  readonly otherwise: T;
  readonly needs: string;
  accepts(value: unknown): boolean;
}

/** The first choice is the default. */
export const oneOf = <const T>(...choices: T[]): Rule<T> => ({
  otherwise: choices[0],
  needs: `one of ${choices.map(shown).join(", ")}`,
  accepts: (value) => choices.includes(value as T),
});

export const whole = (otherwise: number, least: number, most: number, step = 1): Rule<number> => ({
  otherwise,
  needs: `${step === 1 ? "a whole number" : `a multiple of ${step}`} from ${least} to ${most}`,
  accepts: (value) => typeof value === "number" && value >= least && value <= most && value % step === 0,
});

/** The options with their defaults filled in. */
export function settle<Options extends object>(
  method: string,
  options: Options,
  rules: { readonly [Name in keyof Options]-?: Rule<Exclude<Options[Name], undefined>> },
): Required<Options> {
  if (typeof options !== "object" || options === null) {
    throw new InputError("bad-option", `The options of ${method} must be an object, not ${shown(options)}.`);
  }
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(rules, name));
  if (unknown !== undefined) {
    const known = Object.keys(rules).map(shown).join(", ");
    throw new InputError("unknown-option", `${method} has no option ${shown(unknown)}. It has ${known}.`);
  }
  const settled = Object.entries<Rule<unknown>>(rules).map(([name, rule]) => {
    const value = options[name as keyof Options] ?? rule.otherwise;
    if (!rule.accepts(value)) throw badOption(method, name, rule.needs, value);
    return [name, value];
  });
  return Object.fromEntries(settled);
}

export const badOption = (method: string, name: string, needs: string, value: unknown): InputError =>
  new InputError("bad-option", `The option "${name}" of ${method} must be ${needs}, not ${shown(value)}.`);

/** The extents of a tensor that has one for each of `dimensions`. */
export function extentsOf(tensor: unknown, what: string, dimensions: readonly string[]): readonly number[] {
  const extents = (tensor as Tensor | undefined)?.extents;
  const shape = `[${dimensions.join(", ")}]`;
  if (!Array.isArray(extents)) throw new InputError("not-a-tensor", `${what} must be { data, extents: ${shape} }.`);
  if (extents.length !== dimensions.length) {
    throw new InputError("wrong-rank", `The extents of ${what} must be ${shape}, not [${extents.join(", ")}].`);
  }
  if (!extents.every((extent) => Number.isInteger(extent) && extent >= 0)) {
    throw new InputError("bad-extents", `The extents of ${what} must be whole numbers, not [${extents.join(", ")}].`);
  }
  return extents;
}

/** Dense floats, all finite, with at least one in each dimension. */
export interface Floats {
  readonly data: Float32Array;
  readonly extents: readonly number[];
}

export function checkFloats(tensor: Floats, what: string, dimensions: readonly string[]): readonly number[] {
  const extents = extentsOf(tensor, what, dimensions);
  const { data } = tensor;
  if (!(data instanceof Float32Array)) throw new InputError("wrong-type", `${what} must come in a Float32Array.`);
  if ((tensor as Tensor).strides) throw new InputError("bad-strides", `${what} must be dense, with no strides.`);
  const length = extents.reduce((product, extent) => product * extent, 1);
  if (length === 0) throw new InputError("bad-extents", `${what} must not be empty: [${extents.join(", ")}].`);
  if (data.length !== length) {
    throw new InputError("wrong-length", `[${extents.join(", ")}] needs ${length} of ${what}, not ${data.length}.`);
  }
  for (let at = 0; at < length; at++) {
    if (!Number.isFinite(data[at])) throw new InputError("not-finite", `Element ${at} of ${what} is ${data[at]}.`);
  }
  return extents;
}

export function checkAgreement(what: string, expected: number, actual: number): void {
  if (expected === actual) return;
  throw new InputError("wrong-extents", `The weights are for ${expected} ${what}, but the input has ${actual}.`);
}

/** `[outputs, tokens]`, for an input of `inputs` columns. */
export function extentsFor(input: unknown, inputs: number, outputs: number): number[] {
  const [given, tokens] = extentsOf(input, '"input"', ["inputs", "tokens"]);
  checkAgreement("inputs", inputs, given);
  return [outputs, tokens];
}

/** Padding would hide weights that were packed under other options, so their extents are checked. */
export function checkPacked(values: Values, expected: Readonly<Record<string, readonly number[]>>): void {
  for (const [name, extents] of Object.entries(expected)) {
    const given = (values[name] as Tensor | undefined)?.extents;
    if (given?.join() === extents.join()) continue;
    const found = given ? `not [${given.join(", ")}]` : "but there is no such tensor";
    throw new InputError(
      "wrong-extents",
      `With these options "${name}" must have the extents [${extents.join(", ")}], ${found}.`,
    );
  }
}

/**
 * The output's extents where the Input "codes" has one code for each weight. `others` gives the extents of other
 * Inputs, but for their last, which is the row.
 */
export const productExtents =
  (others: (groupsOf: (size: number) => number) => Readonly<Record<string, readonly number[]>> = () => ({})) =>
  (values: Values): number[] => {
    const [inputs, outputs] = extentsOf(values.codes, '"codes"', ["inputs", "outputs"]);
    for (const [name, extents] of Object.entries(others((size) => Math.ceil(inputs / size)))) {
      checkPacked(values, { [name]: [...extents, outputs] });
    }
    return extentsFor(values.input, inputs, outputs);
  };
