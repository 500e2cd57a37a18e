/* Arithmetic on runs of samples. Each loop is written once and compiled twice, as it is and for
 * AVX2. No operation is reordered or fused, so the two forms give identical results. */
#ifndef PYCONCEAL_ROWS_H
#define PYCONCEAL_ROWS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#include "cpu.h"

static int use_avx2 = 0;

#if HAVE_X86
#define TWO_FORMS(name, parameters, arguments, ...)              \
    static inline void name##_portable parameters __VA_ARGS__    \
    TARGET_AVX2 static inline void name##_avx2 parameters __VA_ARGS__ \
    static inline void name parameters {                         \
        if (use_avx2) name##_avx2 arguments;                     \
        else name##_portable arguments;                          \
    }
#else
#define TWO_FORMS(name, parameters, arguments, ...) static inline void name parameters __VA_ARGS__
#endif

#define EACH(i, count) for (ptrdiff_t i = 0; i < (count); i++)
typedef float *__restrict Out;
typedef const float *__restrict In;

TWO_FORMS(add_times, (Out out, In in, float weight, ptrdiff_t count), (out, in, weight, count), {
    EACH(i, count) out[i] += weight * in[i];
})

/* Rows are `stride` floats apart in `out`, and `pitch` in `in`. `width` is a multiple of 4. */
TWO_FORMS(add_block, (Out out, ptrdiff_t stride, In in, ptrdiff_t pitch, float weight, int width,
                      int height), (out, stride, in, pitch, weight, width, height), {
    EACH(y, height) EACH(x, width / 4) EACH(i, 4)
        out[y * stride + 4 * x + i] += weight * in[y * pitch + 4 * x + i];
})

/* Adds a block through a window, and the window itself. `width` is a multiple of 8. */
TWO_FORMS(add_windowed, (Out sums, Out weights, ptrdiff_t stride, In window, In block, int width,
                         int height), (sums, weights, stride, window, block, width, height), {
    EACH(y, height) EACH(x, width / 8) {
        ptrdiff_t from = y * width + 8 * x, to = y * stride + 8 * x;
        EACH(i, 8) sums[to + i] += window[from + i] * block[from + i];
        EACH(i, 8) weights[to + i] += window[from + i];
    }
})

/* Turns sums into means, and clears the weights for another use. */
TWO_FORMS(normalise, (Out sums, Out weights, ptrdiff_t count), (sums, weights, count), {
    EACH(i, count) {
        sums[i] /= weights[i] + 1e-12f;
        weights[i] = 0;
    }
})

/* [1 2 1] / 4 with taps `step` apart, times `decay`. Tiny results become zero, or the decay
 * would end in denormal numbers, which are very slow. */
TWO_FORMS(soften, (Out out, In in, ptrdiff_t count, ptrdiff_t step, float decay),
          (out, in, count, step, decay), {
    EACH(i, count) out[i] = decay * in[i];
    EACH(i, count - 2 * step)
        out[i + step] = 0.25f * decay * (in[i] + 2 * in[i + step] + in[i + 2 * step]);
    EACH(i, count) out[i] = fabsf(out[i]) > 1e-3f ? out[i] : 0;
})

TWO_FORMS(add_squares, (Out out, In in, ptrdiff_t count), (out, in, count), {
    EACH(i, count) out[i] += in[i] * in[i];
})

/* Adds `in` with a gain that lies `share` of the way from `own` to `other`. */
TWO_FORMS(add_gained, (Out out, In in, In own, In other, float share, ptrdiff_t count),
          (out, in, own, other, share, count), {
    EACH(i, count) out[i] += (own[i] + share * (other[i] - own[i])) * in[i];
})

/* Samples of `size` bytes, plus `extra`. */
TWO_FORMS(load_plus, (Out out, const char *__restrict row, int size, In extra, ptrdiff_t count),
          (out, row, size, extra, count), {
    if (size == 1) EACH(i, count) out[i] = ((const uint8_t *)row)[i] + extra[i];
    else EACH(i, count) out[i] = ((const uint16_t *)row)[i] + extra[i];
})

static inline int rounded(float value, float peak) {
    value = value > 0 ? value : 0;
    return (int)((value < peak ? value : peak) + 0.5f);
}

TWO_FORMS(store_rounded, (char *__restrict row, int size, In in, float peak, ptrdiff_t count),
          (row, size, in, peak, count), {
    if (size == 1) EACH(i, count) ((uint8_t *)row)[i] = (uint8_t)rounded(in[i], peak);
    else EACH(i, count) ((uint16_t *)row)[i] = (uint16_t)rounded(in[i], peak);
})

/* The mean of each square of four bytes in two rows. */
TWO_FORMS(halve_rows, (uint8_t *__restrict out, const uint8_t *__restrict a,
                       const uint8_t *__restrict b, ptrdiff_t count), (out, a, b, count), {
    EACH(i, count)
        out[i] = (uint8_t)((uint16_t)(a[2 * i] + a[2 * i + 1] + b[2 * i] + b[2 * i + 1] + 2) >> 2);
})

#endif
