/* Stands in for the compiler's header, so that code for AVX-512 and AVX-VNNI runs on any machine, through SIMDe. */
#undef __SSE4_1__
#define SIMDE_NO_NATIVE
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx2.h>
#include <simde/x86/avx512/adds.h>
#include <simde/x86/avx512/avg.h>
#include <simde/x86/avx512/broadcast.h>
#include <simde/x86/avx512/dpbusd.h>
#include <simde/x86/avx512/madd.h>
#include <simde/x86/avx512/maddubs.h>
#include <simde/x86/avx512/max.h>
#include <simde/x86/avx512/min.h>
#include <simde/x86/avx512/permutexvar.h>
#include <simde/x86/avx512/popcnt.h>
#include <simde/x86/avx512/sad.h>
#include <simde/x86/avx512/set1.h>
#include <simde/x86/avx512/shuffle.h>
#include <simde/x86/avx512/sqrt.h>
#include <simde/x86/avx512/subs.h>
#include <simde/x86/f16c.h>

/* SIMDe 0.7 lacks these. Each is the 256-bit instruction on both halves. */
#define IN_HALVES(op, half, a) __extension__({                   \
  union { __typeof__(a) whole; half parts[2]; } in = { a };      \
  union { __typeof__(op(in.parts[0])) parts[2]; __m512i whole; } \
      out = { { op(in.parts[0]), op(in.parts[1]) } };            \
  out.whole;                                                     \
})
#define _mm512_cvtph_ps(a) IN_HALVES(_mm256_cvtph_ps, __m128i, a)
#define _mm512_cvttps_epi32(a) IN_HALVES(_mm256_cvttps_epi32, __m256, a)
#undef _mm512_cvtepi8_epi16
#define _mm512_cvtepi8_epi16(a) IN_HALVES(_mm256_cvtepi8_epi16, __m128i, a)
#define _mm512_cvtepu8_epi16(a) IN_HALVES(_mm256_cvtepu8_epi16, __m128i, a)
#define _mm512_cvtepi16_epi32(a) IN_HALVES(_mm256_cvtepi16_epi32, __m128i, a)
#define _mm512_cvtepu16_epi32(a) IN_HALVES(_mm256_cvtepu16_epi32, __m128i, a)
#define _mm512_cvtepi32_epi64(a) IN_HALVES(_mm256_cvtepi32_epi64, __m128i, a)
#define _mm512_cvtepu32_epi64(a) IN_HALVES(_mm256_cvtepu32_epi64, __m128i, a)
/* Its alias for this one has the wrong parameters. */
#undef _mm512_madd_epi16
#define _mm512_madd_epi16 simde_mm512_madd_epi16
#define _mm_dpbusd_avx_epi32 _mm_dpbusd_epi32
#define _mm256_dpbusd_avx_epi32 _mm256_dpbusd_epi32

#define __SSE4_1__ 1
#define __AVX2__ 1
#define __F16C__ 1
#ifdef WITH_AVX512
#define __AVX512BW__ 1
#define __AVX512VL__ 1
#define __AVX512VNNI__ 1
#define __AVX512VBMI__ 1
#define __AVX512VPOPCNTDQ__ 1
#define __AVX512BITALG__ 1
#else
#define __AVXVNNI__ 1
#endif
