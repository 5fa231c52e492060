/** The option `takes` of `compile`, from which TypeScript learns the names and types of a kernel's inputs. */
import { InputError } from "../../ir/errors.ts";
import type { Pipeline } from "../../ir/pipeline.ts";
import type { Tensor } from "../runtime/tensor.ts";
import { badOption, listed } from "../support/describe.ts";
import { definitionOf, exprOf } from "./handles.ts";
import type { Input } from "./input.ts";
import type { Param } from "./variables.ts";

export type Taken = Input | Param;

type NameOf<X> = X extends Input<infer _T, infer Name> ? Name : X extends Param<infer _T, infer Name> ? Name : never;

/** A name that is not a literal could be any other. */
type ValueFor<X> =
  string extends NameOf<X>
    ? Tensor | number | bigint | boolean
    : X extends Input<infer T>
      ? Tensor<T>
      : number | bigint | boolean;

/** Each may be left out, since it may have been bound. */
export type InputsFor<X extends readonly Taken[]> = { readonly [Each in X[number] as NameOf<Each>]?: ValueFor<Each> };

/** The types would mislead unless the list is just the pipeline's Inputs and Params. */
export function checkTaken({ inputs, params }: Pipeline, takes: unknown): void {
  if (takes === undefined) return;
  if (!Array.isArray(takes)) throw badOption("takes", "an array of Inputs and Params", takes);
  const given = takes.map((each) => definitionOf(each) ?? exprOf(each));
  const own = [...inputs, ...params];
  if (given.length === own.length && own.every((each) => given.includes(each))) return;
  const names = listed(own.map(({ name }) => name));
  throw new InputError("bad-option", `The option "takes" must list just the pipeline's Inputs and Params: ${names}.`);
}
