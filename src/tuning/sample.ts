/** Checks the sample inputs and extents that `predict` and `autotune` are given, as `run` would. */

import { InputError, quoted } from "../../ir/errors.ts";
import type { Pipeline } from "../../ir/pipeline.ts";
import type { Scalar } from "../../ir/types.ts";
import type { Shape, Workload } from "../../schedules/model/workload.ts";
import type { Inputs } from "../runtime/kernel.ts";
import { denseLayout } from "../runtime/layout.ts";
import type { CompileOptions } from "../runtime/options.ts";
import { checkedTensor } from "../runtime/residents.ts";
import { layoutForCopy } from "../runtime/staging.ts";
import { formatOf } from "../runtime/tensor.ts";
import { checkedExtents, paramChecker } from "../runtime/validate.ts";
import { badOption, bracketed, described, isRecord, listed } from "../support/describe.ts";
import { threadsFor } from "../targets/lookup.ts";
import { targetOptionNames } from "../targets/options.ts";
import type { MachineOptions } from "../targets/registry.ts";

export type Extents = readonly number[];

export interface SampleOptions extends MachineOptions, Pick<CompileOptions, "schedule" | "target" | "threads"> {
  /** Tensors and Params as `run` takes them, the constant ones too. Where nothing is run, `data` may be left out. */
  readonly inputs?: Readonly<Record<string, Inputs[string] | { readonly extents: Extents }>>;
  /** The output's. For several outputs, an array of them. */
  readonly extents: Extents | readonly Extents[];
  /** The names of the inputs that will be bound. */
  readonly constant?: readonly string[];
}

export const sampleOptionNames = (): string[] => [
  "inputs",
  "extents",
  "constant",
  "schedule",
  "target",
  "threads",
  ...targetOptionNames("machine"),
];

function outputShapes({ outputs }: Pipeline, extents: unknown, several: boolean): [string, Shape][] {
  if (several && !(Array.isArray(extents) && extents.length === outputs.length)) {
    const names = listed(outputs.map(({ name }) => name));
    const why = `The output extents must be an array with one entry for each output (${names})`;
    throw new InputError("wrong-output-count", `${why}, not ${described(extents)}.`);
  }
  return outputs.map(({ name, variables }, i) => {
    const port = { label: `Output ${quoted(name)}`, rank: variables.length };
    return [name, denseLayout(checkedExtents(port, several ? (extents as unknown[])[i] : extents))];
  });
}

function checkNames({ inputs, params }: Pipeline, given: Readonly<Record<string, unknown>>, constant: unknown): void {
  if (!Array.isArray(constant) || constant.some((name) => typeof name !== "string")) {
    throw badOption("constant", "an array of names", constant);
  }
  const names = [...inputs, ...params].map(({ name }) => name);
  const unknown = [...Object.keys(given), ...constant].find((name) => !names.includes(name));
  if (unknown !== undefined) {
    const why = `The pipeline has no Input or Param ${quoted(unknown)}. It has ${listed(names)}.`;
    throw new InputError("unknown-input", why);
  }
  const missing = names.filter((name) => !Object.hasOwn(given, name) || given[name] === undefined);
  if (missing.length > 0) throw new InputError("missing-input", `No sample was given for ${listed(missing)}.`);
}

/** Unless it `needsData`, a tensor may be its extents alone. */
export async function workloadOf(
  pipeline: Pipeline,
  options: SampleOptions,
  several: boolean,
  needsData = false,
): Promise<Workload> {
  const { inputs = {}, constant = [] } = options;
  if (!isRecord(inputs) || inputs instanceof Map) throw badOption("inputs", "an object from names to values", inputs);
  checkNames(pipeline, inputs, constant);
  const inputShapes = pipeline.inputs.map(({ name, type, rank }): [string, Shape] => {
    const format = formatOf(type);
    const [port, given] = [{ name, label: `Input ${quoted(name)}`, format, rank }, inputs[name]];
    if (!needsData && isRecord(given) && !("data" in given))
      return [name, denseLayout(checkedExtents(port, given.extents))];
    return [name, layoutForCopy(format, checkedTensor(port, given).layout)];
  });
  const params = pipeline.params.map(({ name, type }): [string, Scalar] => [
    name,
    paramChecker(`Param ${quoted(name)}`, type)(inputs[name]),
  ]);
  return {
    shapes: new Map([...inputShapes, ...outputShapes(pipeline, options.extents, several)]),
    params: new Map(params),
    constant: new Set(constant),
    threads: await threadsFor(options),
  };
}

export const isEmpty = ({ outputs }: Pipeline, { shapes }: Workload): boolean =>
  outputs.every(({ name }) => shapes.get(name)?.extents.includes(0));

/** Says which sizes a time was taken at. */
export function shapeText({ shapes, params, constant }: Workload): string {
  const sizes = [...shapes].map(([name, { extents }]) => [name, bracketed(extents)]);
  const values = [...params].map(([name, value]) => [name, `=${value}`]);
  return [...sizes, ...values].map(([name, size]) => `${constant.has(name) ? "const " : ""}${name}${size}`).join(", ");
}
