/** Reads metadata of a known kind. Without a fallback, a key is required. */

import { InputError } from "../core.ts";
import type { GgufMetadata, GgufValue } from "../gguf/metadata.ts";
import { described, quoted } from "../support/describe.ts";

export const badModel = (fault: string): InputError => new InputError("bad-model", `The model ${fault}`);

export const unsupported = (code: string, feature: string, instead = ""): InputError =>
  new InputError(code, `The model ${feature}, which bitloom does not run.${instead && ` ${instead}`}`);

type Check<T extends GgufValue> = (value: GgufValue) => value is T;

const isText = (value: GgufValue): value is string => typeof value === "string";
const isNumber = (value: GgufValue): value is number => typeof value === "number";
const isFlag = (value: GgufValue): value is boolean => typeof value === "boolean";
const isAmount = (value: GgufValue): value is number => isNumber(value) && value >= 0 && value < Infinity;
const isCount = (value: GgufValue): value is number => isAmount(value) && Number.isInteger(value) && value > 0;

function reader<T extends GgufValue>(needs: string, check: Check<T>) {
  return (metadata: GgufMetadata, key: string, fallback?: T): T => {
    const value = metadata[key] ?? fallback;
    if (value === undefined) throw badModel(`lacks the metadata ${quoted(key)}.`);
    if (!check(value)) throw badModel(`has ${described(value)} as ${quoted(key)}, which must be ${needs}.`);
    return value;
  };
}

const listOf =
  <T extends GgufValue>(check: Check<T>): Check<readonly T[]> =>
  (value): value is readonly T[] =>
    Array.isArray(value) && value.every(check);

export const text = reader("a string", isText);
export const flag = reader("true or false", isFlag);
export const amount = reader("a number from 0", isAmount);
export const count = reader("a whole number from 1", isCount);
export const texts = reader("an array of strings", listOf(isText));
export const numbers = reader("an array of numbers", listOf(isNumber));
