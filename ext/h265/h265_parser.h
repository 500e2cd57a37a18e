/* Parsing a picture's slice segments, as far as each makes sense (7.3.8.1 to 7.3.8.5).

   Nothing is reconstructed, and no other picture is needed. Any bytes are safe to give it: every
   loop is bounded by the size of a block, and faults are acted on after each coding tree block. */
#ifndef H265_PARSER_H
#define H265_PARSER_H

#include "h265_prediction.h"
#include "h265_transform.h"

/* The most tape entries for each luma pixel: three samples of up to 24, and their share of the
   syntax above them. */
enum { ENTRIES_PER_PIXEL = 96, MIN_UNIT_AREA = 32 };

static int read_part_mode(Parser *p, int size)
{
    int smallest = size == p->layout->min_cb;
    if ((p->intra && !smallest) || read_flag(p, PART_MODE)) return PART_2Nx2N;
    if (p->intra) return PART_NxN;
    int stacked = read_flag(p, PART_MODE + 1);
    if (smallest && !stacked && size > 3 && !read_flag(p, PART_MODE + 2)) return PART_NxN;
    if (!smallest && p->layout->asymmetric && !read_flag(p, PART_MODE + 3))
        return (stacked ? PART_2NxnU : PART_nLx2N) + read_bypass(&p->bins);
    return stacked ? PART_2NxN : PART_Nx2N;
}

static void read_coding_unit(Parser *p, int x, int y, int size)
{
    const Layout *l = p->layout;
    uint8_t *above = p->above + x / 8, *left = p->left + (y & ((1 << l->ctb) - 1)) / 8;
    int inter_slice = p->segment->type != SLICE_I, has_residual = 0, raw = 0;
    p->lossless = l->transquant_bypass && read_flag(p, TRANSQUANT_BYPASS);
    int skipped = inter_slice && read_flag(p, SKIP + (*above & 1) + (*left & 1));
    for (int n = 0; n < 1 << (size - 3); n++)
        above[n] = left[n] = (uint8_t)(2 * (l->ctb - size) + skipped);
    p->intra = !skipped && (!inter_slice || read_flag(p, PRED_MODE));
    p->part_mode = skipped ? PART_2Nx2N : read_part_mode(p, size);
    if (p->intra && p->part_mode == PART_2Nx2N && size >= l->min_pcm && size <= l->max_pcm) {
        raw = read_terminate(&p->bins);
        *p->bins.tape++ = TAPE_TERMINATE | raw;
    }
    if (raw)
        read_raw_samples(p, size);
    else if (p->intra)
        has_residual = 1, read_intra_modes(p, x, y, size);
    else {
        int merged = read_prediction_units(p, x, y, size, skipped);
        has_residual =
            !skipped && ((merged && p->part_mode == PART_2Nx2N) || read_flag(p, ROOT_CBF));
    }
    if (raw || !p->intra) note_mode(p, x / 4, y / 4, 1 << (size - 2), DC);
    if (has_residual) read_transform_tree(p, size, 0, 0, 0, 15);
}

static void read_quadtree(Parser *p, int x, int y, int size)
{
    const Layout *l = p->layout;
    int side = 1 << size, depth = l->ctb - size, split = size > l->min_cb;
    if (x >= l->width || y >= l->height) return;
    if (split && x + side <= l->width && y + side <= l->height) {
        int left = p->left[(y & ((1 << l->ctb) - 1)) / 8];
        split = read_flag(p, SPLIT_CU + (left / 2 > depth) + (p->above[x / 8] / 2 > depth));
    }
    if (size >= l->qp_group) p->qp_coded = 0;
    if (size >= l->chroma_qp_group) p->chroma_qp_coded = 0;
    if (!split)
        read_coding_unit(p, x, y, size);
    else
        for (int n = 0; n < 4; n++)
            read_quadtree(p, x + (n & 1) * side / 2, y + (n >> 1) * side / 2, size - 1);
}

static void read_sample_offsets(Parser *p, int has_left, int has_above)
{
    enum { NONE, BAND, EDGE } type = NONE;
    if ((has_left && read_flag(p, SAO_MERGE)) || (has_above && read_flag(p, SAO_MERGE))) return;
    for (int plane = !p->segment->sao_luma; plane < (p->segment->sao_chroma ? 3 : 1); plane++) {
        int signs = 0, largest = (1 << (least(p->layout->bit_depth, 10) - 5)) - 1;
        if (plane < 2) type = !read_flag(p, SAO_TYPE) ? NONE : read_bypass(&p->bins) ? EDGE : BAND;
        if (type == NONE) continue;
        for (int n = 0; n < 4; n++) signs += read_unary(&p->bins, largest) > 0;
        read_bits(&p->bins, type == BAND ? signs + 5 : plane < 2 ? 2 : 0);
    }
}

/* Returns 0 if there is no memory for it. */
static int read_tree_block(Parser *p, int rank)
{
    Picture *picture = p->picture;
    const Layout *l = p->layout;
    int address = l->addresses[rank], column = address % l->columns, row = address / l->columns;
    const int32_t *region = picture->regions + address;
    int has_left = column && region[-1] == *region,
        has_above = row && region[-l->columns] == *region;
    size_t area = (size_t)1 << 2 * l->ctb;
    if (!picture->keeps) picture->tape.count = picture->units.count = 0;
    if (!reserve(&picture->tape, area * ENTRIES_PER_PIXEL, sizeof(uint32_t))
        || !reserve(&picture->units, area / MIN_UNIT_AREA, sizeof(Unit)))
        return 0;
    Span *span = picture->spans + rank;
    span->tape = (uint32_t)picture->tape.count, span->unit = (uint32_t)picture->units.count;
    p->bins.tape = (uint32_t *)picture->tape.items + span->tape;
    if (!has_left)
        memset(p->left, 0, sizeof p->left), memset(p->modes_left, DC, sizeof p->modes_left);
    if (!has_above) memset(p->above + (column << (l->ctb - 3)), 0, (size_t)1 << (l->ctb - 3));
    memset(p->modes_above, DC, sizeof p->modes_above);
    enter_block(&p->adaptation, picture, p->segment, rank);
    if (p->segment->sao_luma || p->segment->sao_chroma) read_sample_offsets(p, has_left, has_above);
    read_quadtree(p, column << l->ctb, row << l->ctb, l->ctb);
    leave_block(&p->adaptation, l, address);
    picture->tape.count = p->bins.tape - (uint32_t *)picture->tape.items;
    span->tape_end = (uint32_t)picture->tape.count, span->unit_end = (uint32_t)picture->units.count;
    return 1;
}

/* Copies the data without its escapes, up to the first bytes that no NAL unit may hold, which are
   those of a sector that reads as zeros. Returns the length. */
static size_t unescape(Segment *s, uint8_t *into)
{
    size_t size = 0, at = 0;
    while (at < s->size) {
        const uint8_t *zero = (const uint8_t *)memchr(s->data + at, 0, s->size - at);
        size_t run = zero ? (size_t)(zero - s->data) - at : s->size - at, left = s->size - at - run;
        int third = left > 2 && !zero[1] ? zero[2] : 4;
        run += third == 3 ? 2 : third > 3 && left;
        memcpy(into + size, s->data + at, run);
        size += run, at += run + (third == 3);
        if (third < 3) { s->cut = 1; break; }
    }
    memset(into + size, 0, DATA_PADDING);
    return size;
}

static Ending read_segment(Parser *p, Segment *s, int32_t *region)
{
    Bins *b = &p->bins;
    p->segment = s, p->faulty = !start_bins(b, 0);
    for (int rank = s->rank; rank < s->limit; rank++) {
        *region += starts_tile(p->layout, rank) || (rank == s->rank && !s->dependent);
        p->picture->regions[p->layout->addresses[rank]] = *region;
        if (!read_tree_block(p, rank)) return NO_MEMORY;
        if (bits_read(b) > 8 * b->size) return s->cut ? CUT : GARBLED;
        if (p->faulty) return GARBLED;
        s->count++;
        if (read_terminate(b)) {
            size_t end = aligned_end(b);
            /* Decoders ignore the stop bit, so an encoder may get it wrong and never know. */
            if (!end)
                return rank + 1 == s->limit && bits_read(b) + 16 > 8 * b->size ? SOUND : GARBLED;
            while (end < b->size && !b->data[end]) end++;
            return end == b->size || rank + 1 == s->limit ? SOUND : GARBLED;
        }
        if (rank + 1 < s->limit && starts_substream(p->layout, rank + 1)) {
            size_t end = read_terminate(b) ? aligned_end(b) : 0;
            if (!end) return s->cut && bits_read(b) > 8 * b->size ? CUT : GARBLED;
            p->faulty = !start_bins(b, end);
        }
    }
    return GARBLED;
}

/* Sets the `count` and the `ending` of each segment. Returns 0 if memory runs out. */
static int read_picture(Picture *picture, Segment *segments, int count)
{
    size_t longest = 0;
    for (int n = 0; n < count; n++)
        longest = segments[n].size > longest ? segments[n].size : longest;
    Parser p = {.picture = picture, .layout = &picture->layout};
    uint8_t *data = (uint8_t *)malloc(longest + DATA_PADDING);
    p.above = (uint8_t *)calloc(picture->layout.columns, 8);
    int enough = data && p.above, reached = -1;
    int32_t region = 0;
    for (Segment *s = segments; enough && s < segments + count; s++) {
        /* At the start of a tile, a dependent segment needs only the header of its slice. */
        if (s->rank != reached && starts_tile(p.layout, s->rank)) s->dependent = 0;
        p.bins.data = data, p.bins.size = unescape(s, data);
        s->ending = s->dependent && s->rank != reached ? ORPHANED : read_segment(&p, s, &region);
        reached = s->ending == SOUND ? s->rank + s->count : -1;
        enough = s->ending != NO_MEMORY;
    }
    free(data), free(p.above);
    return enough;
}

#endif
