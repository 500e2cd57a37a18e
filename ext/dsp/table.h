/* The table of the loops that have SIMD forms. dsp.pyx fills it once, from the processor's flags.
 * Every form of an entry gives the very same result, since no operation is reordered or fused. */
#ifndef PYCONCEAL_TABLE_H
#define PYCONCEAL_TABLE_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#if defined(_MSC_VER)
#define SPECIALISED static __forceinline
#else
#define SPECIALISED static inline __attribute__((always_inline))
#endif
#define EACH(i, count) for (ptrdiff_t i = 0; i < (count); i++)

enum { STRIP = 8, TALLEST_STRIP = 24 };
enum { MAX_SIDE = 32, MAX_TAPS = 6 };
enum { FILTER_LINEAR, FILTER_CUBIC, FILTER_CODEC, FILTER_SHARP };

typedef float *__restrict Out;
typedef const float *__restrict In;

typedef struct {
    char *data;
    ptrdiff_t stride; /* in bytes */
    int width, height;
    int size; /* of a sample: 1 and 2 are unsigned integers, 4 is float */
} Image;

#define SAD_ARGUMENTS                                                                        \
    const void *first, ptrdiff_t a_stride, const void *second, ptrdiff_t b_stride, int width, \
        int height

typedef struct {
    /* Integer samples: [0] takes 8 bits and [1] takes 16. Strides count samples. See integer.h. */
    uint64_t (*sad[2])(SAD_ARGUMENTS);
    void (*half[2])(const void *source, ptrdiff_t stride, ptrdiff_t step, int height, int peak,
                    void *strip);
    void (*centre[2])(const void *source, ptrdiff_t stride, int height, int peak, void *strip);
    void (*bilinear[2])(const void *source, ptrdiff_t stride, int fx, int fy, int height,
                        void *strip);

    /* See sample.h. */
    void (*sample_block)(const Image *image, float x, float y, int width, int height, int filter,
                         float *out);

    /* See rows.h. */
    void (*add_times)(Out out, In in, float weight, ptrdiff_t count);
    void (*add_block)(Out out, ptrdiff_t stride, In in, ptrdiff_t pitch, float weight, int width,
            int height);
    void (*add_windowed)(Out sums, Out weights, ptrdiff_t stride, In window, In block, int width,
            int height);
    void (*normalise)(Out sums, Out weights, ptrdiff_t count);
    void (*soften)(Out out, In in, ptrdiff_t count, ptrdiff_t step, float decay);
    void (*add_products)(Out out, const float *a, const float *b, ptrdiff_t count);
    void (*add_gained)(Out out, In in, In own, In other, float share, ptrdiff_t count);
    void (*load_plus)(Out out, const char *__restrict row, int size, In extra, ptrdiff_t count);
    void (*store_rounded)(char *__restrict row, int size, In in, float peak, ptrdiff_t count);
    void (*halve_rows)(uint8_t *__restrict out, const uint8_t *__restrict a, const uint8_t
            *__restrict b, ptrdiff_t count);
} Dsp;

static inline int clamp(int value, int low, int high) {
    return value < low ? low : value > high ? high : value;
}

#endif
