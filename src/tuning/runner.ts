/** Compiles candidates, checks what they compute on the sample, and times them. */

import { BitloomError } from "../../ir/errors.ts";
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
import { type Outputs, Reference, type Refute, type Source } from "./reference.ts";
import type { SampleOptions } from "./sample.ts";
import { positionsOf, viewerOf, type Windows } from "./windows.ts";

/** A compiled candidate, ready to be called on the sample. */
export interface Contender {
  /** A simulator's time is the same in every run. */
  readonly isModelled: boolean;
  /** The seconds of one run, from a turn of about `milliseconds`. */
  time(milliseconds: number): number;
  /** How its outputs differ from the reference's, if they do. `refute` is told if that shows only in a later check. */
  check(reordersFloats: boolean, refute?: Refute): Promise<string | undefined>;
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
  #reference: Reference | undefined;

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

  /**
   * Takes what `plain` computes as right. `reordered` is the same with its float sums in another order. With `windows`
   * it computes only those at first.
   */
  async setReference(plain: Schedule, reordered = plain, windows?: Windows): Promise<void> {
    const source: Source = {
      outputs: this.#pipeline.outputs.map(({ name, type }, i) => ({ name, type, extents: this.#into[i].extents })),
      hasExactFloats: !this.#options.vectorFloats,
      plain: () => this.#resultsOf(plain),
      reordered: () => this.#resultsOf(reordered),
    };
    const part = windows && (await this.#resultsIn(windows, plain));
    this.#reference = new Reference(source, part ? [part.expected] : await source.plain(), part?.known);
  }

  /** A schedule that `precomputes` may leave that work to its first run, whose time therefore does not count. */
  async prepare(schedule: Schedule, precomputes = true): Promise<Contender> {
    const kernel = await this.#compile(this.#outputs, schedule, this.#options.target);
    const { modelledSeconds } = (await targetFor(this.#options, "pricing")).pricing;
    let runs = 0;
    return {
      isModelled: modelledSeconds !== undefined,
      time: (milliseconds) => {
        if (!modelledSeconds) return leastSeconds(() => this.#run(kernel), milliseconds);
        for (; runs < (precomputes ? 2 : 1); runs++) this.#run(kernel);
        return modelledSeconds(kernel.profile) as number;
      },
      check: (reordersFloats, refute = async () => {}) => {
        runs++;
        const reference = this.#reference as Reference;
        return reference.check(this.#outputsOf(kernel, reference.expected), reordersFloats, refute);
      },
      dispose: () => kernel.dispose(),
    };
  }

  dispose(): void {
    for (const tensor of this.#held) tensor.dispose();
  }

  async #resultsOf(schedule: Schedule): Promise<ArrayOf[]> {
    const kernel = await this.#compile(this.#outputs, schedule, defaultTarget.name);
    try {
      this.#run(kernel);
      return this.#into.map(({ data }) => data.slice());
    } finally {
      kernel.dispose();
    }
  }

  /** Nothing, if a window is refused, as when the bounds of a stored output take more input than there is. */
  async #resultsIn(
    { extents, corners }: Windows,
    plain: Schedule,
  ): Promise<{ expected: ArrayOf; known: number[] } | undefined> {
    const { window, schedule, offsets } = viewerOf(this.#outputs[0], this.#pipeline, plain);
    const [expected, known]: [ArrayOf, number[]] = [this.#into[0].data.slice(), []];
    bytesIn(expected).fill(0);
    let kernel: Kernel<OutputTypes> | undefined;
    try {
      kernel = await this.#compile([window], schedule, defaultTarget.name);
      for (const corner of corners) {
        const place = Object.fromEntries(offsets.map((name, d) => [name, corner[d]]));
        const [{ data }] = kernel.run({ ...this.#varying, ...place }, [extents]) as Tensor[];
        for (const [i, position] of positionsOf(corner, extents, this.#into[0].extents).entries()) {
          expected[position] = data[i];
          known.push(position);
        }
      }
    } catch (error) {
      if (error instanceof BitloomError) return undefined;
      throw error;
    } finally {
      kernel?.dispose();
    }
    return { expected, known };
  }

  #outputsOf(kernel: Kernel<OutputTypes>, expected: Outputs): Outputs {
    // An element that is never written must not pass on what an earlier candidate left there.
    for (const [i, { data }] of this.#into.entries()) bytesIn(data).set(bytesIn(expected[i]).map((b) => ~b));
    this.#run(kernel);
    return this.#into.map(({ data }) => data.slice());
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

  async #compile(
    outputs: readonly Func[],
    schedule: Schedule,
    target: SampleOptions["target"],
  ): Promise<Kernel<OutputTypes>> {
    const kernel = await compile(outputs, {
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
