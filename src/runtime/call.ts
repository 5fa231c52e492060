import { InputError, ScheduleError } from "../../ir/errors.ts";
import type { Scalar } from "../../ir/types.ts";
import type { Bindings, PrecomputedValue } from "./bindings.ts";
import type { Counted } from "./counted.ts";
import type { Job } from "./executor.ts";
import { Block, heap, nowhere, overlap, type Region, type Reservation } from "./heap.ts";
import { denseLayout } from "./layout.ts";
import type { GivenInputs, WantedOutput } from "./request.ts";
import type { Needs } from "./sizes.ts";
import {
  absent,
  clearSpareBits,
  copyInto,
  copyOut,
  fresh,
  type Held,
  inPlace,
  isUsableInPlace,
  lasting,
  placeInput,
} from "./staging.ts";
import type { GivenTensor, Port } from "./validate.ts";

const sameKey = (a: readonly Scalar[], b: readonly Scalar[]): boolean =>
  a === b || a.every((value, i) => Object.is(value, b[i]));

const unknownTensor = ({ rank }: Port): Held => absent(denseLayout(new Array<number>(rank).fill(1)));

/**
 * One use of a kernel. It holds everything that its job touches until `release`, so other calls and `dispose` may
 * happen while it is in flight.
 */
export class Call {
  readonly #bindings: Bindings;
  readonly #held: Counted[];
  readonly #inputs: Held[] = [];
  readonly #outputs: Held[] = [];
  /** For each precomputed Func that the job computes. */
  readonly #computed: (PrecomputedValue | undefined)[] = [];

  constructor(bindings: Bindings) {
    this.#bindings = bindings;
    this.#held = [bindings.compiled.retain()];
  }

  release(): void {
    // Last first, which lets the allocator merge each block with the hole above it.
    for (let i = this.#held.length - 1; i >= 0; i--) this.#held[i].release();
  }

  /** The job for a run, or undefined if every output is empty. */
  forOutputs(given: GivenInputs, wanted: readonly WantedOutput[]): Job | undefined {
    const { compiled, inputs: bound } = this.#bindings;
    if (wanted.every(({ layout }) => layout.elements === 0)) {
      for (const { layout } of wanted) this.#outputs.push(absent(layout));
      return undefined;
    }
    for (let i = 0; i < compiled.inputs.length; i++) {
      const tensor = given.tensors[i];
      if (!tensor) bound[i]?.block?.retain();
      this.#inputs.push(
        this.#adopt(tensor ? placeInput(compiled.inputs[i], tensor, compiled.executor, "run") : (bound[i] as Held)),
      );
    }
    // An output that is not written in place is given its memory only after the checks.
    for (let i = 0; i < wanted.length; i++) {
      const { into, layout } = wanted[i];
      const direct = into !== undefined && this.#canWriteInPlace(compiled.outputs[i], into, wanted);
      this.#outputs.push(direct ? this.#adopt(inPlace(into)) : absent(layout));
    }
    const params = given.params as readonly Scalar[];
    const values = this.#argumentValues(params, 1);
    const staleKeys = compiled.precomputed.map((_, k) => this.#markIfStale(k, values));
    const needs = compiled.sizes.needs(values);
    for (let i = 0; i < wanted.length; i++) {
      const { into, layout } = wanted[i];
      if (this.#outputs[i].block) continue;
      if (into?.block) this.#held.push(into.block.retain());
      this.#outputs[i] = this.#adopt(fresh(compiled.outputs[i], layout, heap()));
    }
    return this.#job(values, params, staleKeys, needs);
  }

  /** The job that computes the precomputed Funcs which the bound inputs fix, or undefined if there is none yet. */
  forPrecomputedFuncs(): Job | undefined {
    const bindings = this.#bindings;
    const { compiled } = bindings;
    const due = compiled.precomputed.map((_, k) => !bindings.precomputed[k] && bindings.isFixed(k));
    if (!due.includes(true)) return undefined;
    this.#inputs.push(...compiled.inputs.map((port, i) => bindings.inputs[i] ?? unknownTensor(port)));
    this.#outputs.push(...compiled.outputs.map(unknownTensor));
    const params = compiled.params.map(({ check }, i) => bindings.params[i] ?? check(0));
    const values = this.#argumentValues(params, 0);
    // A due Func may read an earlier precomputed one whose region is not fixed yet. That one reads no further Input.
    const isNeeded = (k: number): boolean =>
      compiled.precomputed.some(
        ({ reads }, j) => j >= k && due[j] && compiled.precomputed[k].reads.every((i) => reads.includes(i)),
      );
    const staleKeys = compiled.precomputed.map((_, k) => (isNeeded(k) ? this.#markIfStale(k, values) : undefined));
    let needs: Needs;
    try {
      needs = compiled.sizes.needs(values);
    } catch (error) {
      // The check may have failed on a stand-in value. If not, the first run reports it.
      if (error instanceof InputError || error instanceof ScheduleError) return undefined;
      throw error;
    }
    return this.#job(values, params, staleKeys, needs);
  }

  /** Whether the job is all that the call does, so that running it again would serve the same arguments. */
  isRepeatable({ tensors }: GivenInputs, wanted: readonly WantedOutput[]): boolean {
    const { inputs, outputs } = this.#bindings.compiled;
    // The elements of a `bool` are checked on the way in, and the spare bits of a sub-byte output cleared on the way out.
    const isUntouched = (given: GivenTensor | undefined, held: Held): boolean =>
      given?.block !== undefined && given.block === held.block;
    return (
      this.#computed.length === 0 &&
      wanted.every(({ into }, i) => isUntouched(into, this.#outputs[i]) && outputs[i].format.bits >= 8) &&
      tensors.every((given, i) => !given || (isUntouched(given, this.#inputs[i]) && inputs[i].format.type !== "bool"))
    );
  }

  /** After the job has succeeded. */
  keepComputed(): void {
    for (let k = 0; k < this.#computed.length; k++) {
      const value = this.#computed[k];
      if (value) this.#bindings.keep(k, value);
    }
  }

  /** After the job has succeeded. */
  results(wanted: readonly WantedOutput[]): unknown {
    const { outputs: ports, several } = this.#bindings.compiled;
    const results = wanted.map(({ into, original }, i) => {
      const { format } = ports[i];
      const output = this.#outputs[i];
      clearSpareBits(format, output, output.block?.home ?? heap());
      if (!into) return copyOut(format, output, heap());
      if (output.block !== into.block) copyInto(format, into, output);
      return original;
    });
    return several ? results : results[0];
  }

  #adopt(tensor: Held): Held {
    if (tensor.block) this.#held.push(tensor.block);
    return tensor;
  }

  #hold(block: Reservation): Reservation {
    this.#held.push(block);
    return block;
  }

  /** Generated code assumes that no two buffers overlap. */
  #canWriteInPlace({ format }: Port, into: GivenTensor, wanted: readonly WantedOutput[]): boolean {
    if (!isUsableInPlace(into, this.#bindings.compiled.executor) || (format.bits < 8 && !into.layout.dense))
      return false;
    for (const input of this.#inputs) if (overlap(input, into)) return false;
    for (const { into: other } of wanted) if (other?.block && other !== into && overlap(other, into)) return false;
    return true;
  }

  /** Every `stale` flag starts as 0. */
  #argumentValues(params: readonly Scalar[], wantsOutputs: number): Scalar[] {
    const { sources, executor } = this.#bindings.compiled;
    const values: Scalar[] = [];
    for (const { kind, ofOutput, index, dimension } of sources) {
      if (kind === "extent" || kind === "stride") {
        const { layout } = ofOutput ? this.#outputs[index] : this.#inputs[index];
        values.push(kind === "extent" ? layout.extents[dimension] : layout.strides[dimension]);
      } else if (kind === "param") values.push(params[index]);
      else if (kind === "threads") values.push(executor.threads);
      else values.push(kind === "wantsOutputs" ? wantsOutputs : 0);
    }
    return values;
  }

  /** If a precomputed Func must be computed, sets its flag and returns its new key. */
  #markIfStale(k: number, values: Scalar[]): readonly Scalar[] | undefined {
    const { compiled, precomputed } = this.#bindings;
    const key = compiled.sizes.keyOf(k, values);
    const present = precomputed[k];
    if (present && sameKey(present.key, key)) return undefined;
    const { flag } = compiled.precomputed[k];
    if (flag >= 0) values[flag] = 1;
    return key;
  }

  #job(
    values: readonly Scalar[],
    params: readonly Scalar[],
    staleKeys: readonly (readonly Scalar[] | undefined)[],
    needs: Needs,
  ): Job {
    const bindings = this.#bindings;
    const precomputed = staleKeys.map((key, k): Region => {
      if (!key) {
        const block = bindings.precomputed[k]?.block;
        if (block) this.#held.push(block.retain());
        return block ?? nowhere;
      }
      bindings.forget(k);
      const [bytes, { name }] = [needs.precomputedBytes[k], bindings.compiled.precomputed[k]];
      const block = this.#hold(
        bindings.canKeep(k) ? lasting(bindings.compiled.executor, bytes, name) : new Block(bytes, name, heap()),
      );
      this.#computed[k] = { block, key };
      return block;
    });
    const scratch =
      needs.scratchBytes > 0 ? this.#hold(new Block(needs.scratchBytes, "scratch memory", heap())) : nowhere;
    return {
      values,
      params,
      inputs: this.#inputs,
      outputs: this.#outputs,
      precomputed,
      scratch,
      tally: bindings.tally,
    };
  }
}
