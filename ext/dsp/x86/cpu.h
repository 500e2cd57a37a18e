/* Which SIMD forms this processor can run. */
#include <immintrin.h>
#if defined(_MSC_VER) && !defined(__clang__)
#include <intrin.h>
#define TARGET_AVX2
static inline int cpu_level(void) {
    int info[4];
    __cpuid(info, 1);
    /* The operating system must save the wide registers too. */
    if (!(info[2] & 1 << 27) || (_xgetbv(0) & 6) != 6) return LEVEL_SSE2;
    __cpuidex(info, 7, 0);
    return info[1] & 1 << 5 ? LEVEL_AVX2 : LEVEL_SSE2;
}
#else
#define TARGET_AVX2 __attribute__((target("avx2")))
static inline int cpu_level(void) {
    return __builtin_cpu_supports("avx2") ? LEVEL_AVX2 : LEVEL_SSE2;
}
#endif
