/** The instruction sets that C can use, and the preprocessor's condition for each at each size of vector in bytes. */

const all = (...macros: string[]): string => macros.map((macro) => `defined(${macro})`).join(" && ");

/** An extension of AVX-512 has shorter forms too. */
const avx512 = (macro: string): Readonly<Record<number, string>> => ({
  16: all(macro, "__AVX512VL__"),
  32: all(macro, "__AVX512VL__"),
  64: all(macro, "__AVX512BW__"),
});

/** In order of preference. */
export const instructionSets = {
  avx512Vnni: avx512("__AVX512VNNI__"),
  avx512Vbmi: { 64: all("__AVX512VBMI__") },
  avx512Popcount: avx512("__AVX512VPOPCNTDQ__"),
  avx512Bitalg: avx512("__AVX512BITALG__"),
  avxVnni: { 16: all("__AVXVNNI__"), 32: all("__AVXVNNI__") },
  f16c: { 16: all("__F16C__"), 32: all("__F16C__"), 64: all("__AVX512BW__") },
  /** For what AVX-512 left out. */
  x86Below512: { 16: all("__SSE4_1__"), 32: all("__AVX2__") },
  x86: { 16: all("__SSE4_1__"), 32: all("__AVX2__"), 64: all("__AVX512BW__") },
  neonI8mm: { 16: all("BL_NEON", "__ARM_FEATURE_MATMUL_INT8") },
  neonDot: { 16: all("BL_NEON", "__ARM_FEATURE_DOTPROD") },
  neon: { 16: all("BL_NEON") },
} satisfies Record<string, Readonly<Record<number, string>>>;

export type InstructionSet = keyof typeof instructionSets;
