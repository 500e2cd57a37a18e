/* Interpolation filters, and the portable form of one pass of them. */
#ifndef PYCONCEAL_FILTERS_H
#define PYCONCEAL_FILTERS_H

#include "table.h"

enum { PADDED = MAX_SIDE + MAX_TAPS + 2 };

SPECIALISED float sample_at(const char *row, int x, int size) {
    if (size == 1) return ((const uint8_t *)row)[x];
    return size == 2 ? ((const uint16_t *)row)[x] : ((const float *)row)[x];
}

/* Returns the number of taps; a whole position needs one. */
SPECIALISED int make_taps(int filter, float t, float *k) {
    static const float half[6] = {1 / 32.f, -5 / 32.f, 20 / 32.f, 20 / 32.f, -5 / 32.f, 1 / 32.f};
    float s = 1 - t;
    if (t == 0) return k[0] = 1, 1;
    if (filter == FILTER_LINEAR) return k[0] = s, k[1] = t, 2;
    if (filter == FILTER_CUBIC) { /* Keys, a = -0.6 */
        k[0] = -0.6f * t * s * s, k[3] = -0.6f * s * t * t;
        k[1] = (1.4f * t - 2.4f) * t * t + 1, k[2] = (1.4f * s - 2.4f) * s * s + 1;
        return 4;
    }
    if (filter == FILTER_CODEC) { /* H.264's: between the half-sample filter and a whole sample */
        float share = 2 * (t < s ? t : s);
        for (int i = 0; i < 6; i++) k[i] = share * half[i];
        k[t < s ? 2 : 3] += 1 - share;
        return 6;
    }
    /* Lagrange's, which amplifies no frequency and so can be applied again and again. */
    {
        float a = t + 2, b = t + 1, d = t - 1, e = t - 2, f = t - 3;
        k[0] = b * t * d * e * f * (-1 / 120.f), k[5] = a * b * t * d * e * (1 / 120.f);
        k[1] = a * t * d * e * f * (1 / 24.f), k[4] = a * b * t * d * f * (-1 / 24.f);
        k[2] = a * b * d * e * f * (-1 / 12.f), k[3] = a * b * t * e * f * (1 / 12.f);
    }
    return 6;
}

/* Splits a position into a whole part and a fraction. NaN and huge values land past an edge. */
SPECIALISED int split_position(float position, int limit, float *fraction) {
    int whole;
    if (!(position > -PADDED)) position = -PADDED;
    if (position > limit + PADDED) position = (float)(limit + PADDED);
    whole = (int)(position + PADDED) - PADDED;
    *fraction = position > whole ? position - whole : 0;
    return whole;
}

/* One filter pass: taps lie `step` bytes apart. `width` is a multiple of 8. */
SPECIALISED void filter_portable(const char *in, ptrdiff_t stride, ptrdiff_t step, int size,
                                  const float *k, int taps, int width, int height, float *out) {
    for (int y = 0; y < height; y++, in += stride, out += width)
        for (int x = 0; x < width; x++) {
            float sum = k[0] * sample_at(in, x, size);
            for (int i = 1; i < taps; i++) sum += k[i] * sample_at(in + i * step, x, size);
            out[x] = sum;
        }
}

#define FOR_TAPS(body, size)                                          \
    (taps == 1   ? body(in, stride, step, size, k, 1, width, height, out) \
     : taps == 2 ? body(in, stride, step, size, k, 2, width, height, out) \
     : taps == 4 ? body(in, stride, step, size, k, 4, width, height, out) \
                 : body(in, stride, step, size, k, 6, width, height, out))
#define FOR_SIZES(body) \
    (size == 1 ? FOR_TAPS(body, 1) : size == 2 ? FOR_TAPS(body, 2) : FOR_TAPS(body, 4))

#endif
