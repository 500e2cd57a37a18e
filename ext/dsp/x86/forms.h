/* The forms for x86-64. Every such processor has SSE2. */
#include "cpu.h"
#include "filters.h"
#include "sad.h"
#include "subpel.h"

#define TARGET TARGET_AVX2
#define FORM(name) name##_avx2
#include "../rows.h"
#include "../sample.h"

static void add_simd(Dsp *dsp, int level) {
    if (level < LEVEL_SSE2) return;
    dsp->sad[0] = sad8_sse2, dsp->sad[1] = sad16_sse2;
    dsp->half[0] = half_sse2, dsp->centre[0] = centre_sse2, dsp->bilinear[0] = bilinear_sse2;
    if (level < LEVEL_AVX2) return;
    dsp->sad[0] = sad8_avx2, dsp->sad[1] = sad16_avx2;
    dsp->sample_block = sample_block_avx2;
    add_rows_avx2(dsp);
}
