/* All forms of the table's entries, and the one place that chooses among them. */
#include <stdlib.h>

#include "filters.h"
#include "table.h"

enum { LEVEL_PORTABLE, LEVEL_SSE2, LEVEL_AVX2 };

#define SAMPLE uint8_t
#define SIZED(name) name##8_portable
#include "integer.h"
#undef SAMPLE
#undef SIZED

#define SAMPLE uint16_t
#define SIZED(name) name##16_portable
#include "integer.h"

#define TARGET
#define FORM(name) name##_portable
#include "rows.h"
#include "sample.h"
#undef TARGET
#undef FORM

#if defined(__x86_64__) || defined(_M_X64)
#include "x86/forms.h"
#else
static int cpu_level(void) { return LEVEL_PORTABLE; }
static void add_simd(Dsp *dsp, int level) {}
#endif

/* Gives each entry its fastest form up to `level`, which must not be above cpu_level(). */
static void fill_table(Dsp *dsp, int level) {
    dsp->sad[0] = sad8_portable, dsp->sad[1] = sad16_portable;
    dsp->half[0] = half8_portable, dsp->half[1] = half16_portable;
    dsp->centre[0] = centre8_portable, dsp->centre[1] = centre16_portable;
    dsp->bilinear[0] = bilinear8_portable, dsp->bilinear[1] = bilinear16_portable;
    dsp->sample_block = sample_block_portable;
    add_rows_portable(dsp);
    add_simd(dsp, level);
}
