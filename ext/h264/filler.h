/* Writing slice data of grey or skipped macroblocks under CABAC (H.264 9.3.4). */
#pragma once
#include "cabac.h"

/* No macroblock pair takes more, even while its contexts are still adapting. */
#define FILLER_BYTES 24

typedef struct {
    uint8_t *bytes;  /* zeroed */
    size_t position; /* in bits, of the top of `low` */
    uint32_t low, range;
    Context contexts[CONTEXT_COUNT];
} Writer;

/* Moves `count` bits out of the nine of `low`, and any carry into the bits before them. */
static void shift_out(Writer *w, int count) {
    if (w->low >> 9) {
        size_t bit = w->position;
        while (bit-- && !((w->bytes[bit / 8] ^= 0x80 >> bit % 8) & 0x80 >> bit % 8)) {
        }
    }
    for (w->low &= 511; count--; w->position++, w->range <<= 1) {
        w->bytes[w->position / 8] |= (uint8_t)((w->low >> 8) << (7 - w->position % 8));
        w->low = w->low << 1 & 511;
    }
}

static void write_bin(Writer *w, int index, int bin) {
    int state = w->contexts[index], unlikely = bin != (state & 1);
    uint32_t lps = LPS_RANGES[state >> 1][w->range >> 6 & 3];
    w->range -= lps;
    if (unlikely) w->low += w->range, w->range = lps;
    w->contexts[index] = transitions[state][unlikely];
    shift_out(w, leading_zeros(w->range) - 23);
}

static void write_terminate(Writer *w, int bin) {
    w->range -= 2;
    if (bin) w->low = (w->low + w->range) | 1;
    shift_out(w, bin ? 9 : w->range < 256);
}

/* Intra 16x16 with DC prediction and no coefficients. Its neighbours in the slice are the same. */
static void write_grey(Writer *w, int left, int above, int chroma_format) {
    static const int DC_CONTEXTS[3] = {85, 460, 472};
    write_bin(w, 3 + left + above, 1);
    write_terminate(w, 0);
    write_bin(w, 6, 0), write_bin(w, 7, 0), write_bin(w, 9, 1), write_bin(w, 10, 0);
    if (chroma_format % 3) write_bin(w, 64, 0);
    write_bin(w, 60, 0);
    for (int plane = 0; plane < (chroma_format == 3 ? 3 : 1); plane++)
        write_bin(w, DC_CONTEXTS[plane] + !left + 2 * !above, 0);
}

/* For an I slice, or a P slice with cabac_init_idc 0, at QP 0. Returns the bits written. */
static size_t write_filler(uint8_t *bytes, int first, int count, int width, int intra, int mbaff,
                           int chroma_format) {
    Writer w = {bytes, 0, 0, 510, {0}};
    seed_contexts(w.contexts, CONTEXT_COUNT, intra ? 3 : 0, 0);
    for (int done = 0; done < count; done++) {
        if (intra && mbaff) write_bin(&w, 70, 0);
        for (int lower = 0; lower <= mbaff; lower++)
            if (intra)
                write_grey(&w, done && (first + done) % width, lower || done >= width,
                           chroma_format);
            else write_bin(&w, 11, 1);
        write_terminate(&w, done + 1 == count);
    }
    return w.position;
}
