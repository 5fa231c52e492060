/** The kernel that `load` gives. It checks and copies tensors as a compiled kernel does. */
import { InputError } from "../../../ir/errors.ts";
import type { Scalar } from "../../../ir/types.ts";
import { copyElements, copyUnpacked } from "../../runtime/copy.ts";
import { denseLayout } from "../../runtime/layout.ts";
import { type Bound, checkNothingMissing, type GivenInputs, matchInputs } from "../../runtime/request.ts";
import { clearSpareBits, copyOut, fresh, type Held } from "../../runtime/staging.ts";
import { formatWith, type Result, viewOf } from "../../runtime/tensor.ts";
import {
  type CheckedTensor,
  checkBooleans,
  checkedExtents,
  checkedFields,
  type ParamPort,
  type Port,
  portOf,
  slotsOf,
} from "../../runtime/validate.ts";
import { callerFor } from "./caller.ts";
import type { Description, TensorField } from "./description.ts";
import type { ModuleInstance } from "./instance.ts";

/** `declarations.ts` spells this out for each kernel. */
export interface EmittedKernel extends Pick<ModuleInstance, "threads" | "notes"> {
  readonly relaxedSimd: boolean;
  run(inputs: unknown, extents: unknown, options?: unknown): Result | Result[];
  bind(inputs: unknown): EmittedKernel;
  dispose(): void;
}

/** The bundler replaces it with one of the `Features`. */
declare const usesBits: boolean;

const copy = usesBits ? copyElements : copyUnpacked;

type Tensors = (Held | undefined)[];

const portsOf = (role: "Input" | "Output", fields: readonly TensorField[]): Port[] =>
  fields.map(({ name, type, bits, array, rank }) => portOf(role, name, formatWith(type, bits, array), rank));

function release(tensors: Tensors): void {
  for (const tensor of tensors) tensor?.block?.release();
}

function checkedInput(port: Port, value: unknown): CheckedTensor {
  const tensor = checkedFields(port, Object(value));
  if (usesBits && port.format.type === "bool") checkBooleans(port, tensor);
  return tensor;
}

/** The kernel with nothing bound. The module's workers end with the last kernel that comes from it. */
export function firstKernel(
  description: Description,
  params: readonly ParamPort[],
  instance: ModuleInstance,
  relaxedSimd: boolean,
): EmittedKernel {
  const { heap, threads, notes, stop } = instance;
  const { several, struct } = description;
  const inputs = portsOf("Input", description.inputs);
  const outputs = portsOf("Output", description.outputs);
  const compiled = { inputs, params, slotOf: slotsOf([...inputs, ...params]) };
  const args = heap.take(struct.size, "arguments");
  let kernels = 0;

  /** Adds to `held` a hold on each Input that is bound or given, so that those so far are there if it throws. */
  function hold(held: Tensors, bound: Bound, { tensors }: GivenInputs<CheckedTensor>): void {
    inputs.forEach((port, i) => {
      const given = tensors[i];
      if (given) {
        const tensor = fresh(port, denseLayout(given.layout.extents), heap);
        held.push(tensor);
        copy(port.format, viewOf(port.format, tensor, heap), tensor.layout, given.data, given.layout);
      } else {
        bound.inputs[i]?.block?.retain();
        held.push(bound.inputs[i]);
      }
    });
  }

  function kernelOf(bound: Bound): EmittedKernel {
    const caller = callerFor(description, instance, args, bound.inputs);
    let disposed = false;
    const checkLive = (): void => {
      if (disposed) throw new InputError("disposed", "This kernel has been disposed.");
    };
    kernels++;
    return {
      threads,
      relaxedSimd,
      notes,
      run(values, extents, options) {
        checkLive();
        if (options !== undefined) throw new InputError("unknown-option", "An emitted kernel's run takes no options.");
        const given = matchInputs(bound, values, checkedInput);
        const layouts = outputs.map((port, i) =>
          denseLayout(checkedExtents(port, several ? (extents as unknown[] | undefined)?.[i] : extents)),
        );
        checkNothingMissing(bound, given);
        const held: Held[] = [];
        const results: Held[] = [];
        try {
          hold(held, bound, given);
          for (const [i, port] of outputs.entries()) results.push(fresh(port, layouts[i], heap));
          caller.call(held, given.params as Scalar[], results);
          const copies = outputs.map(({ format }, i) => {
            if (usesBits) clearSpareBits(format, results[i], heap);
            return copyOut(format, results[i], heap);
          });
          return several ? copies : copies[0];
        } finally {
          release([...held, ...results]);
        }
      },
      bind(values) {
        checkLive();
        const given = matchInputs(bound, values, checkedInput);
        const held: Tensors = [];
        try {
          hold(held, bound, given);
        } catch (error) {
          release(held);
          throw error;
        }
        return kernelOf({ compiled, inputs: held, params: [...given.params] });
      },
      dispose() {
        if (disposed) return;
        disposed = true;
        release(bound.inputs);
        caller.release();
        if (--kernels === 0) stop?.();
      },
    };
  }

  return kernelOf({ compiled, inputs: [], params: params.map(() => undefined) });
}
