/* Reads a block of a plane at a fractional position, as floats. Any position is safe: samples
 * beyond an edge repeat it. This file is included once for each instruction set, as rows.h is. */

TARGET static void FORM(pass)(const char *in, ptrdiff_t stride, ptrdiff_t step, int size,
                              const float *k, int taps, int width, int height, float *out) {
    FOR_SIZES(FORM(filter));
}

/* `width` is a multiple of 8; neither it nor `height` is above MAX_SIDE. */
TARGET static void FORM(sample_block)(const Image *image, float x, float y, int width, int height,
                                      int filter, float *out) {
    float kx[MAX_TAPS], ky[MAX_TAPS], fx, fy, patch[PADDED * PADDED], rows[PADDED * MAX_SIDE];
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
                patch[j * PADDED + i] = sample_at(row, clamp(left + i, 0, image->width - 1), size);
        }
        in = (const char *)patch, size = 4, stride = 4 * PADDED;
    }
    if (across == 1) {
        FORM(pass)(in, stride, stride, size, ky, down, width, height, out);
    } else if (down == 1) {
        FORM(pass)(in, stride, size, size, kx, across, width, height, out);
    } else {
        FORM(pass)(in, stride, size, size, kx, across, width, tall, rows);
        FORM(pass)((const char *)rows, 4 * width, 4 * width, 4, ky, down, width, height, out);
    }
}
