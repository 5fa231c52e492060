import { InputError } from "../../ir/errors.ts";
import type { ElementType } from "../../ir/types.ts";
import { listed } from "../support/describe.ts";
import { yieldToEventLoop } from "../support/event-loop.ts";
import { warnOfIgnored } from "../support/warnings.ts";
import { type ResidentTensor, residentTensor } from "./allocate.ts";
import { Bindings } from "./bindings.ts";
import { Call } from "./call.ts";
import type { Compiled } from "./compiled.ts";
import type { Executor, Job, KernelNote } from "./executor.ts";
import { Block, heap, Reservation } from "./heap.ts";
import type { Profile } from "./profile.ts";
import { checkNothingMissing, givenInputs, wantedOutputs } from "./request.ts";
import { placeInput } from "./staging.ts";
import type { Result, Tensor } from "./tensor.ts";
import { disposeOfKernel, watchKernel } from "./undisposed.ts";

/** Tensors for Inputs and scalars for Params, by name. */
export type Inputs = Readonly<Record<string, Tensor | number | bigint | boolean>>;

/** The element type of the one output, or an array of those of several. */
export type OutputTypes = ElementType | readonly ElementType[];

type Extents = readonly number[];
type ExtentsOf<O> = O extends ElementType ? Extents : { readonly [K in keyof O]: Extents };
type IntoOf<O> = [O] extends [ElementType] ? Tensor<O> : { readonly [K in keyof O]: Tensor<O[K] & ElementType> };
type ResultOf<O> = [O] extends [ElementType] ? Result<O> : { -readonly [K in keyof O]: Result<O[K] & ElementType> };
type Filled<O, Into> = Into extends undefined ? ResultOf<O> : Into;

/** A compiled pipeline. */
export interface Kernel<O extends OutputTypes = ElementType, Given = Inputs> {
  /** Computes the output over `extents`. The result is a copy that the caller owns, or else `into` itself. */
  run(inputs: Given, extents: ExtentsOf<O>, options?: { readonly into?: undefined }): ResultOf<O>;
  run<const I extends IntoOf<O> | undefined>(
    inputs: Given,
    extents: ExtentsOf<O>,
    options: { readonly into: I },
  ): Filled<O, I>;
  /** `run` without blocking. Plain tensors are copied before it returns. Calls finish in the order they were made. */
  runAsync(inputs: Given, extents: ExtentsOf<O>, options?: { readonly into?: undefined }): Promise<ResultOf<O>>;
  runAsync<const I extends IntoOf<O> | undefined>(
    inputs: Given,
    extents: ExtentsOf<O>,
    options: { readonly into: I },
  ): Promise<Filled<O, I>>;
  /** An independent kernel that keeps these inputs resident and has done their `precompute()` work. */
  bind(inputs: Given): Kernel<O, Given>;
  /** `allocate`, but in the target's own memory if it has any. On `"native"`, that is not limited to 4 GiB. */
  allocate<T extends ElementType>(type: T, extents: readonly number[]): ResidentTensor<T>;
  /** Frees what only this kernel holds. Calls in flight still finish. */
  dispose(): void;
  readonly notes: readonly KernelNote[];
  readonly profile: Profile;
}

/** Settles when the last `runAsync` of any kernel has delivered its results. */
let lastInLine: Promise<unknown> = Promise.resolve();

async function executeWithoutBlocking(executor: Executor, job: Job): Promise<void> {
  if (executor.executeAsync) return executor.executeAsync(job);
  await yieldToEventLoop();
  executor.execute(job);
}

function executeAgain(executor: Executor, job: Job): void {
  const scratch = job.scratch.bytes > 0 ? new Block(job.scratch.bytes, "scratch memory", heap()) : undefined;
  try {
    executor.execute(scratch ? { ...job, scratch } : job);
  } finally {
    scratch?.release();
  }
}

class BoundKernel {
  readonly #bindings: Bindings;

  /** `bytes` is the kernel memory that binding it took. */
  constructor(bindings: Bindings, bytes = 0) {
    this.#bindings = bindings;
    watchKernel(this, bindings, bytes);
  }

  get notes(): readonly KernelNote[] {
    return this.#bindings.compiled.executor.notes;
  }

  get profile(): Profile {
    return this.#bindings.tally.report();
  }

  run(inputs: unknown, extents: unknown, options?: unknown): unknown {
    if (arguments.length > 3) warnOfIgnored(".run", arguments, 3);
    const repeat = this.#live().repeats.find(inputs, extents, options);
    if (!repeat) return this.#runChecked(inputs, extents, options);
    executeAgain(this.#bindings.compiled.executor, repeat);
    const { into } = options as { readonly into: unknown };
    return Array.isArray(into) ? into.slice() : into;
  }

  #runChecked(inputs: unknown, extents: unknown, options: unknown): unknown {
    const { bindings, given, wanted } = this.#request(inputs, extents, options);
    const call = new Call(bindings);
    try {
      const job = call.forOutputs(given, wanted);
      if (job) bindings.compiled.executor.execute(job);
      if (job && call.isRepeatable(given, wanted)) bindings.repeats.add(inputs, extents, options, job);
      call.keepComputed();
      return call.results(wanted);
    } finally {
      call.release();
    }
  }

  async runAsync(inputs: unknown, extents: unknown, options?: unknown): Promise<unknown> {
    warnOfIgnored(".runAsync", arguments, 3);
    const { bindings, given, wanted } = this.#request(inputs, extents, options);
    const call = new Call(bindings);
    try {
      const job = call.forOutputs(given, wanted);
      const results = lastInLine.then(async () => {
        if (job) await executeWithoutBlocking(bindings.compiled.executor, job);
        call.keepComputed();
        return call.results(wanted);
      });
      const ignore = (): void => {};
      lastInLine = results.then(ignore, ignore);
      return await results;
    } finally {
      call.release();
    }
  }

  bind(inputs: unknown): BoundKernel {
    warnOfIgnored(".bind", arguments, 1);
    const parent = this.#live();
    const { compiled } = parent;
    const { tensors, params } = givenInputs(parent, inputs);
    const firstSerial = Reservation.nextSerial;
    const bindings = new Bindings(compiled, parent);
    const call = new Call(bindings);
    try {
      bindings.params.splice(0, params.length, ...params);
      for (const [i, tensor] of tensors.entries()) {
        if (tensor) bindings.inputs[i] = placeInput(compiled.inputs[i], tensor, compiled.executor, "bind");
      }
      const job = call.forPrecomputedFuncs();
      if (job) compiled.executor.execute(job);
      call.keepComputed();
      return new BoundKernel(bindings, bindings.bytesSince(firstSerial));
    } catch (error) {
      bindings.release();
      throw error;
    } finally {
      call.release();
    }
  }

  allocate<T extends ElementType>(type: T, extents: readonly number[]): ResidentTensor<T> {
    warnOfIgnored(".allocate", arguments, 2);
    const { executor } = this.#live().compiled;
    return residentTensor(type, extents, executor.reserve?.bind(executor));
  }

  dispose(): void {
    disposeOfKernel(this, this.#bindings);
  }

  #request(inputs: unknown, extents: unknown, options: unknown) {
    const bindings = this.#live();
    const given = givenInputs(bindings, inputs);
    checkNothingMissing(bindings, given);
    return { bindings, given, wanted: wantedOutputs(bindings.compiled, extents, options) };
  }

  #live(): Bindings {
    if (!this.#bindings.released) return this.#bindings;
    const names = listed(this.#bindings.compiled.outputs.map(({ name }) => name));
    throw new InputError("disposed", `This kernel for ${names} has been disposed.`);
  }
}

/** Takes over the caller's hold on `compiled`. */
export function kernelOf<O extends OutputTypes>(compiled: Compiled): Kernel<O> {
  const kernel = new BoundKernel(new Bindings(compiled));
  compiled.release();
  return kernel as unknown as Kernel<O>;
}
