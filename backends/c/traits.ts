/** The kinds of processor that C is made for. The same source builds for any, and is fastest on its own kind. */

import type { TargetTraits } from "../../ir/lower/pass.ts";

export interface Processor {
  /** No C vector is wider than this. Compilers split one that a machine lacks into halves. */
  readonly vectorBytes: 16 | 32 | 64;
  readonly vectorRegisters: number;
  /** How many bytes of a table one instruction looks among. */
  readonly lookupEntries: 16 | 64;
  /** The greatest unsigned byte that one instruction multiplies by signed bytes and sums. */
  readonly byteDotLimit: 127 | 255;
  readonly signedByteDots: boolean;
}

export const processors = {
  /** For code that may run anywhere. */
  generic: { vectorBytes: 32, vectorRegisters: 16, lookupEntries: 16, byteDotLimit: 127, signedByteDots: false },
  avx2: { vectorBytes: 32, vectorRegisters: 16, lookupEntries: 16, byteDotLimit: 127, signedByteDots: true },
  /** With VNNI and VBMI, as from Ice Lake and Zen 4 on. */
  avx512: { vectorBytes: 64, vectorRegisters: 32, lookupEntries: 64, byteDotLimit: 255, signedByteDots: true },
  /** With the dot product extension. */
  neon: { vectorBytes: 16, vectorRegisters: 32, lookupEntries: 16, byteDotLimit: 127, signedByteDots: true },
} as const satisfies Record<string, Processor>;

/** `isDefined` says whether the C compiler defines a macro when it builds for the processor. */
export function processorWith(isDefined: (macro: string) => boolean): Processor {
  const isWide = isDefined("__AVX512BW__");
  const hasMixedDot = ["__AVX512VNNI__", "__AVXVNNI__", "__ARM_FEATURE_MATMUL_INT8"].some(isDefined);
  return {
    vectorBytes: isWide ? 64 : isDefined("__AVX2__") ? 32 : 16,
    vectorRegisters: isWide || isDefined("__aarch64__") ? 32 : 16,
    lookupEntries: isWide && isDefined("__AVX512VBMI__") ? 64 : 16,
    byteDotLimit: hasMixedDot ? 255 : 127,
    signedByteDots: ["__SSE4_1__", "__ARM_FEATURE_DOTPROD"].some(isDefined),
  };
}

export const traitsFor = ({ vectorBytes, vectorRegisters }: Processor): TargetTraits => ({
  vectorBytes,
  registerBytes: 2 * vectorRegisters * vectorBytes,
  prefetches: true,
  wideIndex: true,
  // Instructions that narrow to `f16` keep part of a NaN, and the language does not.
  halfCasts: ["widen"],
});
