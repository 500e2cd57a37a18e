/* Sums over short runs of floats, which are inlined where they are used. */
#ifndef PYCONCEAL_SUMS_H
#define PYCONCEAL_SUMS_H

#include "table.h"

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

static inline float sum_of_differences(const float *a, const float *b, int count) {
    LANE_SUM(count, a[i] - b[i]);
}

static inline float distance_absolute(const float *a, const float *b, int count) {
    LANE_SUM(count, fabsf(a[i] - b[i]));
}

#endif
