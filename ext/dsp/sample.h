/* Read a block of a plane at a fractional position, as floats. Any position is safe: samples
 * beyond an edge repeat it. The portable and AVX2 forms do the same operations in the same order,
 * so their results are identical. */
#ifndef PYCONCEAL_SAMPLE_H
#define PYCONCEAL_SAMPLE_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "rows.h"

#if defined(_MSC_VER)
#define SPECIALISED static __forceinline
#else
#define SPECIALISED static inline __attribute__((always_inline))
#endif

enum { MAX_SIDE = 32, MAX_TAPS = 6, PATCH = MAX_SIDE + MAX_TAPS + 2 };
enum { FILTER_LINEAR, FILTER_CUBIC, FILTER_CODEC, FILTER_SHARP };

typedef struct {
    char *data;
    ptrdiff_t stride; /* in bytes */
    int width, height;
    int size; /* of a sample: 1 and 2 are unsigned integers, 4 is float */
} Image;

SPECIALISED float sample_at(const char *row, int x, int size) {
    if (size == 1) return ((const uint8_t *)row)[x];
    return size == 2 ? ((const uint16_t *)row)[x] : ((const float *)row)[x];
}

static inline int clamp(int value, int low, int high) {
    return value < low ? low : value > high ? high : value;
}

/* Returns the number of taps; a whole position needs one. */
static inline int make_taps(int filter, float t, float *k) {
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

typedef void Pass(const char *in, ptrdiff_t stride, ptrdiff_t step, int size, const float *k,
                  int taps, int width, int height, float *out);

/* One filter pass: taps lie `step` bytes apart. `width` is a multiple of 8. */
SPECIALISED void pass_portable_as(const char *in, ptrdiff_t stride, ptrdiff_t step, int size,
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

static void pass_portable(const char *in, ptrdiff_t stride, ptrdiff_t step, int size,
                          const float *k, int taps, int width, int height, float *out) {
    FOR_SIZES(pass_portable_as);
}

#if HAVE_X86
TARGET_AVX2 SPECIALISED __m256 load_avx2(const char *at, int size) {
    if (size == 4) return _mm256_loadu_ps((const float *)at);
    return _mm256_cvtepi32_ps(size == 1
                                  ? _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)at))
                                  : _mm256_cvtepu16_epi32(_mm_loadu_si128((const __m128i *)at)));
}

TARGET_AVX2 SPECIALISED void pass_avx2_as(const char *in, ptrdiff_t stride, ptrdiff_t step,
                                          int size, const float *k, int taps, int width,
                                          int height, float *out) {
    __m256 weights[MAX_TAPS];
    for (int i = 0; i < taps; i++) weights[i] = _mm256_set1_ps(k[i]);
    for (int y = 0; y < height; y++, in += stride, out += width)
        for (ptrdiff_t x = 0; x < width; x += 8) {
            const char *at = in + x * size;
            __m256 sum = _mm256_mul_ps(weights[0], load_avx2(at, size));
            for (int i = 1; i < taps; i++)
                sum = _mm256_add_ps(sum, _mm256_mul_ps(weights[i], load_avx2(at + i * step, size)));
            _mm256_storeu_ps(out + x, sum);
        }
}

TARGET_AVX2 static void pass_avx2(const char *in, ptrdiff_t stride, ptrdiff_t step, int size,
                                  const float *k, int taps, int width, int height, float *out) {
    FOR_SIZES(pass_avx2_as);
}
#endif

static Pass *sample_pass = pass_portable;

/* Returns the level that is now in use, here and in rows.h. */
static inline int sample_use(int level) {
    use_avx2 = level >= LEVEL_AVX2 && cpu_level() >= LEVEL_AVX2;
#if HAVE_X86
    sample_pass = use_avx2 ? pass_avx2 : pass_portable;
#endif
    return use_avx2 ? LEVEL_AVX2 : LEVEL_PORTABLE;
}

/* Splits a position into a whole part and a fraction. NaN and huge values land past an edge. */
static inline int split_position(float position, int limit, float *fraction) {
    int whole;
    if (!(position > -PATCH)) position = -PATCH;
    if (position > limit + PATCH) position = (float)(limit + PATCH);
    whole = (int)(position + PATCH) - PATCH;
    *fraction = position > whole ? position - whole : 0;
    return whole;
}

/* `width` is a multiple of 8; neither it nor `height` is above MAX_SIDE. */
static void sample_block(const Image *image, float x, float y, int width, int height, int filter,
                         float *out) {
    float kx[MAX_TAPS], ky[MAX_TAPS], fx, fy, patch[PATCH * PATCH], rows[PATCH * MAX_SIDE];
    int left = split_position(x, image->width, &fx), top = split_position(y, image->height, &fy);
    int across = make_taps(filter, fx, kx), down = make_taps(filter, fy, ky);
    int size = image->size, wide = width + across - 1, tall = height + down - 1;
    ptrdiff_t stride = image->stride;
    const char *in;
    left -= (across - 1) / 2, top -= (down - 1) / 2;
    if (left >= 0 && top >= 0 && left + wide <= image->width && top + tall <= image->height) {
        in = image->data + top * stride + (ptrdiff_t)left * size;
    } else {
        for (int j = 0; j < tall; j++) {
            const char *row = image->data + clamp(top + j, 0, image->height - 1) * stride;
            for (int i = 0; i < wide; i++)
                patch[j * PATCH + i] = sample_at(row, clamp(left + i, 0, image->width - 1), size);
        }
        in = (const char *)patch, size = 4, stride = 4 * PATCH;
    }
    if (across == 1) {
        sample_pass(in, stride, stride, size, ky, down, width, height, out);
    } else if (down == 1) {
        sample_pass(in, stride, size, size, kx, across, width, height, out);
    } else {
        sample_pass(in, stride, size, size, kx, across, width, tall, rows);
        sample_pass((const char *)rows, 4 * width, 4 * width, 4, ky, down, width, height, out);
    }
}

/* Rounds `count` values into row `y` of an integer image. The caller checks the bounds. */
static inline void store_row(const Image *image, int x, int y, const float *values, int count,
                             float peak) {
    char *row = image->data + y * image->stride + (ptrdiff_t)x * image->size;
    store_rounded(row, image->size, values, peak, count);
}

/* Sums in eight lanes, which compilers vectorise without changing the result. */
#define LANE_SUM(count, term)                                            \
    float lanes[8] = {0};                                                \
    for (ptrdiff_t at = 0; at < (count); at += 8, a += 8, b += 8)        \
        EACH(i, 8) lanes[i] += (term);                                   \
    return ((lanes[0] + lanes[4]) + (lanes[1] + lanes[5])) +             \
           ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7]))

static inline float sum_of(const float *a, int count) {
    const float *b = a;
    LANE_SUM(count, b[i]);
}

static inline float dot(const float *a, const float *b, int count) { LANE_SUM(count, a[i] * b[i]); }

static inline float distance_squared(const float *a, const float *b, int count) {
    LANE_SUM(count, (a[i] - b[i]) * (a[i] - b[i]));
}

static inline float distance_absolute(const float *a, const float *b, int count) {
    LANE_SUM(count, fabsf(a[i] - b[i]));
}

#endif
