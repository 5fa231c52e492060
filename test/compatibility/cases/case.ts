/** What the cases have in common. Fixtures hold results for these very numbers, so none of this may change. */
import { type CompileOptions, compile, type Func, type Schedule, type Tensor } from "bitloom";

export type Values = Record<string, Tensor | number>;

export interface Subject {
  readonly output: Func;
  /** What a user would have saved. The recorder stores it, and the tests use the stored one. */
  readonly schedule: Schedule;
  readonly inputs: Values;
  readonly extents: readonly number[];
}

export interface Case {
  /** The key of its fixtures. */
  readonly name: string;
  /** What the schedule is made for. */
  readonly options: Pick<CompileOptions, "target" | "dsp" | "vectorFloats">;
  /** Whether every run of the tests compiles it. The others are checked without generating code. */
  readonly compiled: boolean;
  make(): Subject;
}

const noise = (index: number): number => Math.imul(index ^ Math.imul(index + 7, index + 1), 0x9e3779b1) >>> 24;

type ArrayClass = { from(values: { length: number }, map: (_: unknown, index: number) => number): Tensor["data"] };

/** Each element is `value` of an arbitrary byte. */
export function filled(array: ArrayClass, extents: number[], value = (byte: number) => byte): Tensor {
  const length = extents.reduce((a, b) => a * b, 1);
  return { data: array.from({ length }, (_, index) => value(noise(index + length))), extents };
}

export const bytes = (...extents: number[]) => filled(Uint8Array, extents);
export const floats = (...extents: number[]) => filled(Float32Array, extents, (byte) => (byte - 127.3) / 129);
export const halves = (...extents: number[]) => filled(Uint16Array, extents, (byte) => 0x3800 + 3 * byte);

/** For normal numbers and zero. */
const halfValue = (bits: number): number =>
  bits & 0x7fff ? (bits >> 15 ? -1 : 1) * 2 ** (((bits >> 10) & 31) - 15) * (1 + (bits & 1023) / 1024) : 0;

export async function resultOf(
  { output, inputs, extents }: Subject,
  options: Parameters<typeof compile>[1],
): Promise<number[]> {
  const kernel = await compile(output, options);
  try {
    return Array.from(kernel.run(inputs, extents).data, output.type === "f16" ? halfValue : Number);
  } finally {
    kernel.dispose();
  }
}
