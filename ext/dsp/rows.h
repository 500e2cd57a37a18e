/* Arithmetic on runs of samples, in loops that compilers vectorise. This file is included once
 * for each instruction set, with FORM and TARGET defined for it. */

TARGET static inline int FORM(rounded)(float value, float peak) {
    value = value > 0 ? value : 0;
    return (int)((value < peak ? value : peak) + 0.5f);
}

TARGET static void FORM(add_times)(Out out, In in, float weight, ptrdiff_t count) {
    EACH(i, count) out[i] += weight * in[i];
}

/* Rows are `stride` floats apart in `out`, and `pitch` in `in`. `width` is a multiple of 4. */
TARGET static void FORM(add_block)(Out out, ptrdiff_t stride, In in, ptrdiff_t pitch, float weight,
        int width, int height) {
    EACH(y, height) EACH(x, width / 4) EACH(i, 4)
        out[y * stride + 4 * x + i] += weight * in[y * pitch + 4 * x + i];
}

/* Adds a block through a window, and the window itself. `width` is a multiple of 8. */
TARGET static void FORM(add_windowed)(Out sums, Out weights, ptrdiff_t stride, In window, In block,
        int width, int height) {
    EACH(y, height) EACH(x, width / 8) {
        ptrdiff_t from = y * width + 8 * x, to = y * stride + 8 * x;
        EACH(i, 8) sums[to + i] += window[from + i] * block[from + i];
        EACH(i, 8) weights[to + i] += window[from + i];
    }
}

/* Turns sums into means, and clears the weights for another use. */
TARGET static void FORM(normalise)(Out sums, Out weights, ptrdiff_t count) {
    EACH(i, count) {
        sums[i] /= weights[i] + 1e-12f;
        weights[i] = 0;
    }
}

/* [1 2 1] / 4 with taps `step` apart, times `decay`. Tiny results become zero, or the decay
 * would end in denormal numbers, which are very slow. */
TARGET static void FORM(soften)(Out out, In in, ptrdiff_t count, ptrdiff_t step, float decay) {
    EACH(i, count) out[i] = decay * in[i];
    EACH(i, count - 2 * step)
        out[i + step] = 0.25f * decay * (in[i] + 2 * in[i + step] + in[i + 2 * step]);
    EACH(i, count) out[i] = fabsf(out[i]) > 1e-3f ? out[i] : 0;
}

TARGET static void FORM(add_products)(Out out, const float *a, const float *b, ptrdiff_t count) {
    EACH(i, count) out[i] += a[i] * b[i];
}

/* Adds `in` with a gain that lies `share` of the way from `own` to `other`. */
TARGET static void FORM(add_gained)(Out out, In in, In own, In other, float share, ptrdiff_t count)
        {
    EACH(i, count) out[i] += (own[i] + share * (other[i] - own[i])) * in[i];
}

/* Samples of `size` bytes, plus `extra`. */
TARGET static void FORM(load_plus)(Out out, const char *__restrict row, int size, In extra,
        ptrdiff_t count) {
    if (size == 1) EACH(i, count) out[i] = ((const uint8_t *)row)[i] + extra[i];
    else EACH(i, count) out[i] = ((const uint16_t *)row)[i] + extra[i];
}

TARGET static void FORM(store_rounded)(char *__restrict row, int size, In in, float peak, ptrdiff_t
        count) {
    if (size == 1) EACH(i, count) ((uint8_t *)row)[i] = (uint8_t)FORM(rounded)(in[i], peak);
    else EACH(i, count) ((uint16_t *)row)[i] = (uint16_t)FORM(rounded)(in[i], peak);
}

/* The mean of each square of four bytes in two rows. */
TARGET static void FORM(halve_rows)(uint8_t *__restrict out, const uint8_t *__restrict a, const
        uint8_t *__restrict b, ptrdiff_t count) {
    EACH(i, count)
        out[i] = (uint8_t)((uint16_t)(a[2 * i] + a[2 * i + 1] + b[2 * i] + b[2 * i + 1] + 2) >> 2);
}

static void FORM(add_rows)(Dsp *dsp) {
    dsp->add_times = FORM(add_times);
    dsp->add_block = FORM(add_block);
    dsp->add_windowed = FORM(add_windowed);
    dsp->normalise = FORM(normalise);
    dsp->soften = FORM(soften);
    dsp->add_products = FORM(add_products);
    dsp->add_gained = FORM(add_gained);
    dsp->load_plus = FORM(load_plus);
    dsp->store_rounded = FORM(store_rounded);
    dsp->halve_rows = FORM(halve_rows);
}
