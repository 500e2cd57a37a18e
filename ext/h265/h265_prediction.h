/* Parsing how a coding unit is predicted: its intra modes, or its motion (7.3.8.5 to 7.3.8.9). */
#ifndef H265_PREDICTION_H
#define H265_PREDICTION_H

#include "h265_bins.h"

enum { PLANAR, DC, INTRA_HORIZONTAL = 10, INTRA_VERTICAL = 26 };

/* `x`, `y` and `count` are in steps of 4 pixels. */
HOT void note_mode(Parser *p, int x, int y, int count, int mode)
{
    int mask = (1 << (p->layout->ctb - 2)) - 1;
    for (int n = 0; n < count; n++)
        p->modes_above[(x & mask) + n] = p->modes_left[(y & mask) + n] = (uint8_t)mode;
}

/* 8.4.2. */
static int read_luma_mode(Parser *p, int left, int above, int is_likely)
{
    int likely[3] = {left, above,
                     left && above        ? PLANAR
                     : left + above == DC ? INTRA_VERTICAL
                                          : DC};
    if (left == above && left <= DC)
        likely[0] = PLANAR, likely[1] = DC, likely[2] = INTRA_VERTICAL;
    else if (left == above)
        likely[1] = 2 + (left + 29) % 32, likely[2] = 2 + (left - 1) % 32;
    if (is_likely) return likely[read_unary(&p->bins, 2)];
    int rest = read_bits(&p->bins, 5), mode = rest;
    for (int round = 0; round < 3; round++)
        mode = rest + (likely[0] <= mode) + (likely[1] <= mode) + (likely[2] <= mode);
    return mode;
}

static void read_intra_modes(Parser *p, int x, int y, int size)
{
    static const uint8_t listed[4] = {PLANAR, INTRA_VERTICAL, INTRA_HORIZONTAL, DC};
    static const uint8_t for_422[35] = {0,  1,  2,  2,  2,  2,  3,  5,  7,  8,  10, 11,
                                        13, 15, 16, 18, 19, 20, 21, 22, 23, 23, 24, 24,
                                        25, 25, 26, 27, 27, 28, 28, 29, 29, 30, 31};
    int parts = p->part_mode == PART_NxN ? 4 : 1, side = 1 << (size - 2 - (parts > 1)),
        is_likely[4];
    int mask = (1 << (p->layout->ctb - 2)) - 1, chroma = p->layout->chroma;
    for (int n = 0; n < parts; n++) is_likely[n] = read_flag(p, PREV_INTRA);
    for (int n = 0; n < parts; n++) {
        int column = x / 4 + side * (n & 1), row = y / 4 + side * (n >> 1);
        int mode = read_luma_mode(p, p->modes_left[row & mask], p->modes_above[column & mask],
                                  is_likely[n]);
        note_mode(p, column, row, side, p->luma_modes[n] = (uint8_t)mode);
    }
    for (int n = 0; n < (chroma == 3 ? parts : chroma > 0); n++) {
        int mode = p->luma_modes[n];
        if (!(p->chroma_follows_luma[n] = !read_flag(p, CHROMA_MODE))) {
            int chosen = listed[read_bits(&p->bins, 2)];
            mode = chosen == mode ? 34 : chosen;
        }
        p->chroma_modes[n] = (uint8_t)(chroma == 2 ? for_422[mode] : mode);
    }
}

static void read_raw_samples(Parser *p, int size)
{
    const Layout *l = p->layout;
    Bins *b = &p->bins;
    size_t at = aligned_end(b), luma = (size_t)1 << 2 * size;
    size_t chroma = l->chroma ? luma << l->chroma >> 2 : 0;
    size_t end = at + (luma * l->pcm_luma_bits + chroma * l->pcm_chroma_bits) / 8;
    if (!at) at = end = b->at, p->faulty = 1;
    for (; at < end; at++) *b->tape++ = TAPE_BYTE | b->data[at < b->size ? at : b->size];
    p->faulty |= !start_bins(b, end);
}

static Vector read_vector_difference(Parser *p)
{
    int sizes[2];
    for (int n = 0; n < 2; n++) sizes[n] = read_flag(p, MVD);
    for (int n = 0; n < 2; n++) sizes[n] += sizes[n] && read_flag(p, MVD + 1);
    for (int n = 0; n < 2; n++) {
        if (sizes[n] == 2) sizes[n] += read_golomb(&p->bins, 1);
        p->faulty |= sizes[n] > 1 << 15;
        if (sizes[n] && read_bypass(&p->bins)) sizes[n] = -sizes[n];
    }
    return (Vector){(int16_t)sizes[0], (int16_t)sizes[1]};
}

static void read_motion(Parser *p, Unit *unit)
{
    const Segment *s = p->segment;
    if ((unit->merged = unit->skipped || read_flag(p, MERGE))) {
        if (s->merge_candidates > 1 && read_flag(p, MERGE_INDEX))
            unit->merge_index = (uint8_t)(1 + read_unary(&p->bins, s->merge_candidates - 2));
        return;
    }
    int lists = 1, may_use_both = unit->width + unit->height != 12;
    if (s->type == SLICE_B && may_use_both && read_flag(p, DIRECTION + p->layout->ctb - unit->cb))
        lists = 3;
    else if (s->type == SLICE_B)
        lists = 1 + read_flag(p, DIRECTION + 4);
    for (int list = 0; list < 2; list++) {
        int index = 0, last = s->lengths[list] - 1;
        unit->index[list] = -1;
        if (!(lists >> list & 1)) continue;
        while (index < last
               && (index < 2 ? read_flag(p, REF_INDEX + index) : read_bypass(&p->bins)))
            index++;
        unit->index[list] = (int8_t)index;
        if (!(list && lists == 3 && s->mvd_l1_zero))
            unit->difference[list] = read_vector_difference(p);
        unit->predictor[list] = (uint8_t)read_flag(p, PREDICTOR);
    }
}

/* Returns whether the last unit is merged. */
static int read_prediction_units(Parser *p, int x, int y, int size, int skipped)
{
    /* Where each partition splits the coding unit, across and down, in quarters. */
    static const uint8_t splits[8][2] = {{4, 4}, {4, 2}, {2, 4}, {2, 2},
                                         {4, 1}, {4, 3}, {1, 4}, {3, 4}};
    List *units = &p->picture->units;
    int side = 1 << size, part = 0, merged = 0;
    int across = splits[p->part_mode][0] * side / 4, down = splits[p->part_mode][1] * side / 4;
    for (int top = 0; top < side; top = top ? side : down)
        for (int left = 0; left < side; left = left ? side : across) {
            Unit *unit = (Unit *)units->items + units->count;
            *unit = (Unit){(uint16_t)(x + left),
                           (uint16_t)(y + top),
                           (uint8_t)(left ? side - left : across),
                           (uint8_t)(top ? side - top : down),
                           (uint8_t)size,
                           (uint8_t)p->part_mode,
                           (uint8_t)part++,
                           (uint8_t)skipped};
            *p->bins.tape++ = TAPE_UNIT | (uint32_t)units->count++;
            read_motion(p, unit);
            unit->resume = (uint32_t)(p->bins.tape - (uint32_t *)p->picture->tape.items);
            merged = unit->merged;
        }
    return merged;
}

#endif
