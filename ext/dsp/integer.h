/* The portable forms of the loops on integer samples: the sum of absolute differences (SAD), and
 * interpolation as in H.264 8.4.2.2, in strips of 8 columns. This file is included once for each
 * size of sample, with SAMPLE and SIZED defined for it. */

static uint64_t SIZED(sad)(SAD_ARGUMENTS) {
    const SAMPLE *a = first, *b = second;
    uint64_t total = 0;
    for (int y = 0; y < height; y++, a += a_stride, b += b_stride)
        for (int x = 0; x < width; x++) total += abs(a[x] - b[x]);
    return total;
}

static inline int SIZED(six_taps)(const SAMPLE *at, ptrdiff_t step) {
    return at[-2 * step] + at[3 * step] - 5 * (at[-step] + at[2 * step]) + 20 * (at[0] + at[step]);
}

/* Halfway to the sample that lies `step` further on. */
static void SIZED(half)(const void *source, ptrdiff_t stride, ptrdiff_t step, int height, int peak,
                        void *strip) {
    const SAMPLE *in = source;
    SAMPLE *out = strip;
    EACH(y, height) EACH(x, STRIP)
        out[y * STRIP + x] = clamp((SIZED(six_taps)(in + y * stride + x, step) + 16) >> 5, 0, peak);
}

/* Halfway both across and down. */
static void SIZED(centre)(const void *source, ptrdiff_t stride, int height, int peak, void *strip) {
    const SAMPLE *in = source;
    SAMPLE *out = strip;
    int rows[TALLEST_STRIP + 5][STRIP];
    EACH(y, height + 5) EACH(x, STRIP) rows[y][x] = SIZED(six_taps)(in + (y - 2) * stride + x, 1);
    EACH(y, height) EACH(x, STRIP) {
        int value = rows[y][x] + rows[y + 5][x] - 5 * (rows[y + 1][x] + rows[y + 4][x]) +
                    20 * (rows[y + 2][x] + rows[y + 3][x]);
        out[y * STRIP + x] = clamp((value + 512) >> 10, 0, peak);
    }
}

/* `fx` and `fy` eighths of a sample further on. */
static void SIZED(bilinear)(const void *source, ptrdiff_t stride, int fx, int fy, int height,
                            void *strip) {
    SAMPLE *out = strip;
    EACH(y, height) EACH(x, STRIP) {
        const SAMPLE *at = (const SAMPLE *)source + y * stride + x;
        out[y * STRIP + x] = ((8 - fy) * ((8 - fx) * at[0] + fx * at[1]) +
                              fy * ((8 - fx) * at[stride] + fx * at[stride + 1]) + 32) >> 6;
    }
}
