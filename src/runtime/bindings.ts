import type { Scalar } from "../../ir/types.ts";
import type { Compiled, Source } from "./compiled.ts";
import type { Reservation } from "./heap.ts";
import { Tally } from "./profile.ts";
import { Repeats } from "./repeats.ts";
import { absent, type Held } from "./staging.ts";

/** The contents of a `precompute()` Func. They never change, so kernels and runs in flight can share them. */
export interface PrecomputedValue {
  readonly block: Reservation;
  readonly key: readonly Scalar[];
}

/** What one kernel holds: its bound Inputs and Params, and the precomputed Funcs computed from them. */
export class Bindings {
  readonly compiled: Compiled;
  readonly inputs: (Held | undefined)[];
  readonly params: (Scalar | undefined)[];
  readonly precomputed: (PrecomputedValue | undefined)[];
  readonly tally = new Tally();
  readonly repeats = new Repeats();
  #released = false;

  /** Takes holds of its own on `compiled` and on whatever `parent` holds. */
  constructor(compiled: Compiled, parent?: Bindings) {
    this.compiled = compiled.retain();
    this.inputs = compiled.inputs.map((_, i) => parent?.inputs[i]);
    this.params = compiled.params.map((_, i) => parent?.params[i]);
    this.precomputed = compiled.precomputed.map((_, i) => parent?.precomputed[i]);
    for (const each of [...this.inputs, ...this.precomputed]) each?.block?.retain();
  }

  get released(): boolean {
    return this.#released;
  }

  /** The bytes that it holds in blocks from this serial number on. */
  bytesSince(serial: number): number {
    const blocks = [...this.inputs, ...this.precomputed].flatMap((each) => each?.block ?? []);
    return blocks.reduce((total, block) => total + (block.serial >= serial ? block.bytes : 0), 0);
  }

  release(): void {
    if (this.#released) return;
    this.#released = true;
    for (const each of [...this.inputs, ...this.precomputed]) each?.block?.release();
    this.compiled.release();
  }

  /** Whether a precomputed Func reads only bound Inputs, so that it can outlive a run. */
  canKeep(k: number): boolean {
    return this.compiled.precomputed[k].reads.every((input) => this.inputs[input] !== undefined);
  }

  /** Whether no run can change a precomputed Func's contents. */
  isFixed(k: number): boolean {
    return this.canKeep(k) && this.compiled.precomputed[k].uses.every((source) => this.#knows(source));
  }

  #knows({ kind, ofOutput, index }: Source): boolean {
    if (kind === "param") return this.params[index] !== undefined;
    if (kind === "extent" || kind === "stride") return !ofOutput && this.inputs[index] !== undefined;
    return kind === "threads";
  }

  forget(k: number): void {
    this.repeats.clear();
    this.precomputed[k]?.block.release();
    this.precomputed[k] = undefined;
  }

  /** Stores a precomputed Func that a run has computed, and lets go of Inputs that nothing will read again. */
  keep(k: number, value: PrecomputedValue): void {
    if (this.#released || !this.canKeep(k)) return;
    this.forget(k);
    value.block.retain();
    this.precomputed[k] = value;
    const { precomputed, readOnlyByPrecomputed } = this.compiled;
    for (const i of readOnlyByPrecomputed) {
      const input = this.inputs[i];
      if (
        !input?.block ||
        precomputed.some(({ reads }, j) => reads.includes(i) && !(this.precomputed[j] && this.isFixed(j)))
      )
        continue;
      input.block.release();
      this.inputs[i] = absent(input.layout);
    }
  }
}
