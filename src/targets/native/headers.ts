/**
 * Reading all of <immintrin.h> takes a C compiler half a second, which is longer than most kernels take. This text reads
 * only the parts that the processor has, and marks the whole as read. GCC and Clang name some parts differently.
 */

const partsByMacro: Readonly<Record<string, readonly string[]>> = {
  __SSE4_1__: ["smm"],
  __AVX__: ["avx"],
  __AVX2__: ["avx2"],
  __F16C__: ["f16c"],
  __FMA__: ["fma"],
  __AVXVNNI__: ["avxvnni"],
  __AVX512F__: ["avx512f", "avx512vl", "avx512bw", "avx512dq", "avx512vlbw", "avx512vldq"],
  __AVX512VNNI__: ["avx512vnni", "avx512vnnivl", "avx512vlvnni"],
  __AVX512VBMI__: ["avx512vbmi", "avx512vbmivl"],
  __AVX512VPOPCNTDQ__: ["avx512vpopcntdq", "avx512vpopcntdqvl"],
  __AVX512BITALG__: ["avx512bitalg", "avx512bitalgvl", "avx512vlbitalg"],
};

const guards = ["_IMMINTRIN_H_INCLUDED", "__IMMINTRIN_H", "_MM_MALLOC_H_INCLUDED", "__MM_MALLOC_H"];

/** To go before a source. It is empty if that would gain nothing. */
export function fewerHeaders(source: string, macros: ReadonlyMap<string, string>): string {
  const parts = Object.entries(partsByMacro).flatMap(([macro, names]) => (macros.has(macro) ? names : []));
  if (parts.length === 0 || !source.includes("<immintrin.h>")) return "";
  const includes = parts.map((part) => `#if __has_include(<${part}intrin.h>)\n#include <${part}intrin.h>\n#endif\n`);
  return [...guards.map((guard) => `#define ${guard}\n`), ...includes].join("");
}
