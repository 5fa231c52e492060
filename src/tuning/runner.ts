/** Compiles candidates, checks what they compute on the sample, and times them. */

import type { Pipeline } from "../../ir/pipeline.ts";
import type { Schedule } from "../../ir/schedule.ts";
import { shapeOf, type Workload } from "../../schedules/model/workload.ts";
import { allocate, compile, type ElementType, type Func, type ResidentTensor } from "../core.ts";
import type { Inputs, Kernel, OutputTypes } from "../runtime/kernel.ts";
import { denseLayout } from "../runtime/layout.ts";
import { type ArrayOf, copyArray, type Tensor } from "../runtime/tensor.ts";
import { targetFor } from "../targets/lookup.ts";
import { machineOptionsOf } from "../targets/options.ts";
import { defaultTarget } from "../targets/registry.ts";
import { leastSeconds } from "./clock.ts";
import { differenceFrom, type Leeway } from "./difference.ts";
import type { SampleOptions } from "./sample.ts";

/** A compiled candidate, ready to be called on the sample. */
export interface Contender {
  /** A simulator's time is the same in every run. */
  readonly isModelled: boolean;
  /** The seconds of one run, from a turn of about `milliseconds`. */
  time(milliseconds: number): number;
  /** How its outputs differ from the reference's, if they do. */
  check(reordersFloats: boolean): Promise<string | undefined>;
  dispose(): void;
}

const bytesIn = (data: ArrayOf): Uint8Array => new Uint8Array(data.buffer, data.byteOffset, data.byteLength);

export class Runner {
  readonly #outputs: readonly Func[];
  readonly #pipeline: Pipeline;
  readonly #options: SampleOptions;
  readonly #workload: Workload;
  readonly #held: ResidentTensor[] = [];
  readonly #into: readonly ResidentTensor[];
  readonly #constant: Inputs;
  readonly #varying: Inputs;
  #expected: readonly ArrayOf[] = [];
  #reordered = async (): Promise<readonly ArrayOf[]> => this.#expected;

  constructor(outputs: readonly Func[], pipeline: Pipeline, options: SampleOptions, workload: Workload) {
    this.#outputs = outputs;
    this.#pipeline = pipeline;
    this.#options = options;
    this.#workload = workload;
    const given = Object.entries((options.inputs ?? {}) as Inputs);
    this.#constant = Object.fromEntries(given.filter(([name]) => workload.constant.has(name)));
    this.#varying = Object.fromEntries(
      given
        .filter(([name]) => !workload.constant.has(name))
        .map(([name, value]) => [name, this.#resident(name, value)]),
    );
    this.#into = pipeline.outputs.map((output) => this.#allocate(output.type, shapeOf(workload, output).extents));
  }

  /** Takes what `plain` computes as right. `reordered` is the same with its float sums in another order. */
  async setReference(plain: Schedule, reordered = plain): Promise<void> {
    this.#expected = await this.#resultsOf(plain);
    let results: Promise<ArrayOf[]> | undefined;
    this.#reordered = () => {
      results ??= this.#resultsOf(reordered);
      return results;
    };
  }

  async prepare(schedule: Schedule): Promise<Contender> {
    const kernel = await this.#compile(schedule, this.#options.target);
    const { modelledSeconds } = (await targetFor(this.#options, "pricing")).pricing;
    return {
      isModelled: modelledSeconds !== undefined,
      time: (milliseconds) => {
        if (!modelledSeconds) return leastSeconds(() => this.#run(kernel), milliseconds);
        if (modelledSeconds(kernel.profile) === undefined) this.#run(kernel);
        return modelledSeconds(kernel.profile) as number;
      },
      check: async (reordersFloats) => {
        const isExact = !reordersFloats && !this.#options.vectorFloats;
        const difference = this.#differenceOf(kernel, () => (isExact ? "none" : {}));
        if (!difference || !reordersFloats) return difference;
        const reordered = await this.#reordered();
        return this.#differenceOf(kernel, (output) => ({ reordered: reordered[output] }));
      },
      dispose: () => kernel.dispose(),
    };
  }

  dispose(): void {
    for (const tensor of this.#held) tensor.dispose();
  }

  async #resultsOf(schedule: Schedule): Promise<ArrayOf[]> {
    const kernel = await this.#compile(schedule, defaultTarget.name);
    try {
      this.#run(kernel);
      return this.#into.map(({ data }) => data.slice());
    } finally {
      kernel.dispose();
    }
  }

  #differenceOf(kernel: Kernel<OutputTypes>, leewayFor: (output: number) => Leeway): string | undefined {
    // An element that is never written must not pass on what an earlier candidate left there.
    for (const [i, { data }] of this.#into.entries()) bytesIn(data).set(bytesIn(this.#expected[i]).map((b) => ~b));
    this.#run(kernel);
    return this.#pipeline.outputs
      .map((output, i) => differenceFrom(output, this.#expected[i], this.#into[i], leewayFor(i)))
      .find((difference) => difference !== undefined);
  }

  #allocate(type: string, extents: readonly number[]): ResidentTensor {
    this.#held.push(allocate(type as ElementType, extents));
    return this.#held[this.#held.length - 1];
  }

  /** Copying an input in would add the same time to every candidate, and blur their differences. */
  #resident(name: string, value: Inputs[string]): Inputs[string] {
    const input = this.#pipeline.inputs.find((each) => each.name === name);
    const { extents, strides } = value as Tensor;
    if (!input || strides?.some((stride, d) => stride !== denseLayout(extents).strides[d])) return value;
    const copy = this.#allocate(input.type, extents);
    copyArray(copy.data, ((value as Tensor).data as ArrayOf).subarray(0, copy.data.length));
    return copy;
  }

  async #compile(schedule: Schedule, target: SampleOptions["target"]): Promise<Kernel<OutputTypes>> {
    const kernel = await compile(this.#outputs, {
      ...machineOptionsOf(this.#options),
      schedule,
      target,
      threads: this.#workload.threads,
      cache: false,
    });
    try {
      return kernel.bind(this.#constant);
    } finally {
      kernel.dispose();
    }
  }

  #run(kernel: Kernel<OutputTypes>): void {
    const extents = this.#into.map((tensor) => tensor.extents);
    kernel.run(this.#varying, extents, { into: this.#into });
  }
}
