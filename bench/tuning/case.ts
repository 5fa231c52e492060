import type { Func, Schedule, Tensor } from "../../src/index.ts";
import { randomBytes, randomFloats, randomWords } from "../../src/support/random.ts";

/** A pipeline with a sample, and a schedule written for it without the tuner. */
export interface Case {
  readonly name: string;
  readonly output: Func;
  readonly inputs: Readonly<Record<string, Tensor>>;
  readonly extents: readonly number[];
  readonly constant?: readonly string[];
  readonly written: Schedule;
  /** No constant of the model was fitted to it. */
  readonly setAside?: true;
}

const count = (extents: readonly number[]): number => extents.reduce((a, b) => a * b, 1);

export const bytes = (...extents: number[]): Tensor => ({ data: randomBytes(count(extents), count(extents)), extents });
export const nibbles = (...extents: number[]): Tensor => ({ data: randomBytes(count(extents) / 2, 4), extents });
export const words = (...extents: number[]): Tensor => ({ data: randomWords(count(extents), count(extents)), extents });
export const floats = (...extents: number[]): Tensor => ({ data: randomFloats(count(extents), 1), extents });
export const signedBytes = (...extents: number[]): Tensor => ({
  data: new Int8Array(randomBytes(count(extents), extents[1]).buffer),
  extents,
});
