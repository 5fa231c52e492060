/** Calls an emitted module through its struct of arguments. */
import { InputError } from "../../../ir/errors.ts";
import type { Scalar } from "../../../ir/types.ts";
import type { Placed } from "../../runtime/executor.ts";
import { Block } from "../../runtime/heap.ts";
import type { Description, TensorField } from "./description.ts";
import type { ModuleInstance } from "./instance.ts";

export interface Caller {
  call(inputs: readonly Placed[], params: readonly Scalar[], outputs: readonly Placed[]): void;
  release(): void;
}

/**
 * One for each kernel, since its `precompute()` Funcs live in its scratch memory. `args` is the struct's address, and
 * `bound` has a value for each Input that is the same in every call.
 */
export function callerFor(
  description: Description,
  { exports, heap }: ModuleInstance,
  args: number,
  bound: readonly unknown[],
): Caller {
  const { name, inputs, params, outputs, struct, errors } = description;
  const invoke = (suffix = ""): number => (exports[name + suffix] as (args: number) => number)(args);
  const setWord = (at: number, value: number): void => heap.view.setUint32(args + at, value, true);
  let scratch: Block | undefined;
  let unchanged = 0;

  function write({ at }: TensorField, { address, layout }: Placed): void {
    setWord(at, address);
    layout.extents.forEach((extent, d) => {
      setWord(at + 4 * (1 + d), extent);
      setWord(at + 4 * (1 + struct.rank + d), layout.strides[d]);
    });
  }

  function growScratch(bytes: number): void {
    const old = scratch;
    scratch = new Block(bytes, "scratch memory", heap);
    if (old && unchanged) new Uint8Array(heap.buffer).copyWithin(scratch.address, old.address, old.address + old.bytes);
    old?.release();
  }

  return {
    call(tensors, scalars, results): void {
      for (const [i, field] of inputs.entries()) write(field, tensors[i]);
      for (const [i, field] of outputs.entries()) write(field, results[i]);
      for (const [i, { setter, at }] of params.entries()) heap.view[setter](args + at, scalars[i] as never, true);
      const needed = invoke("_scratch");
      if (needed > (scratch?.bytes ?? 0)) growScratch(needed);
      setWord(struct.scratch, scratch?.address ?? 0);
      setWord(struct.scratch + 4, needed);
      if (struct.unchanged) setWord(struct.unchanged, unchanged);
      const status = invoke();
      if (status) throw new InputError(...(errors[status] ?? (["failed", `Error ${status}.`] as const)));
      if (needed && struct.unchanged) {
        unchanged = inputs.reduce((bits, field, i) => (bound[i] ? bits | (field.unchanged ?? 0) : bits), 1);
      }
    },
    release: () => scratch?.release(),
  };
}
