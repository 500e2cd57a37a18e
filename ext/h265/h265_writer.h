/* Writing slice data: a received segment again from its tape, or a grey one to fill a hole. */
#ifndef H265_WRITER_H
#define H265_WRITER_H

#include "h265_bins.h"
#include "h265_encoder.h"

/* The most bytes that a tape entry, a unit's explicit motion and a grey tree block come to. */
enum { ENTRY_BYTES = 3, UNIT_BYTES = 48, GREY_BYTES = 1024 };

static void put_vector_difference(Encoder *e, Vector v)
{
    int values[2] = {v.x, v.y};
    for (int n = 0; n < 2; n++) put_bin(e, MVD, values[n] != 0);
    for (int n = 0; n < 2; n++)
        if (values[n]) put_bin(e, MVD + 1, abs(values[n]) > 1);
    for (int n = 0; n < 2; n++) {
        if (abs(values[n]) > 1) put_golomb(e, abs(values[n]) - 2, 1);
        if (values[n]) put_bits(e, values[n] < 0, 1);
    }
}

/* The unit as one that is neither skipped nor merged, with the flags that those imply. */
static void put_explicit_unit(Encoder *e, const Layout *l, const Segment *s, const Unit *u)
{
    const int8_t *index = u->motion.index;
    int both = index[0] >= 0 && index[1] >= 0;
    if (u->skipped) put_bin(e, PRED_MODE, 0), put_bin(e, PART_MODE, 1);
    put_bin(e, MERGE, 0);
    if (s->type == SLICE_B && u->width + u->height != 12)
        put_bin(e, DIRECTION + l->ctb - u->cb, both);
    if (s->type == SLICE_B && !both) put_bin(e, DIRECTION + 4, index[0] < 0);
    for (int list = 0; list < 2; list++) {
        if (index[list] < 0) continue;
        for (int n = 0; n <= index[list] && n < s->lengths[list] - 1; n++)
            if (n < 2)
                put_bin(e, REF_INDEX + n, n < index[list]);
            else
                put_bits(e, n < index[list], 1);
        put_vector_difference(e, u->explicit_[list]);
        put_bin(e, PREDICTOR, 0);
    }
    if (u->merged && u->part_mode == PART_2Nx2N) put_bin(e, ROOT_CBF, !u->skipped);
}

static void put_tape(Encoder *e, const Picture *p, const Segment *s, const Span *span,
                     int explicitly)
{
    const uint32_t *tape = (const uint32_t *)p->tape.items;
    for (uint32_t at = span->tape; at < span->tape_end;) {
        uint32_t entry = tape[at++], kind = entry & TAPE_KIND, context = entry >> 8;
        if (kind == TAPE_BIN && explicitly && context - SKIP < 3)
            put_bin(e, SKIP, 0);
        else if (kind == TAPE_BIN)
            put_bin(e, context, entry & 1);
        else if (kind == TAPE_BYPASS)
            put_bits(e, entry & 0xFFFF, entry >> 16 & 31);
        else if (kind == TAPE_TERMINATE)
            put_terminate(e, entry & 1);
        else if (kind == TAPE_BYTE)
            put_byte(e, entry & 255);
        else if (explicitly) {
            const Unit *unit = (const Unit *)p->units.items + (entry ^ TAPE_UNIT);
            put_explicit_unit(e, &p->layout, s, unit);
            at = unit->resume;
        }
    }
}

/* The segment's first `count` blocks, properly ended. With `explicitly`, their motion is coded as
   it was derived, for a header that turns temporal candidates off. Returns 0 if memory runs out. */
static int write_segment(Encoder *e, const Picture *p, const Segment *s, int explicitly)
{
    start_encoding(e);
    for (int rank = s->rank, end = rank + s->count; rank < end; rank++) {
        const Span *span = p->spans + rank;
        size_t entries = span->tape_end - span->tape + 4, units = span->unit_end - span->unit;
        if (!reserve(&e->bytes, ENTRY_BYTES * entries + UNIT_BYTES * units, 1)) return 0;
        enter_block(&e->adaptation, p, s, rank);
        put_tape(e, p, s, span, explicitly);
        leave_block(&e->adaptation, &p->layout, p->layout.addresses[rank]);
        put_terminate(e, rank + 1 == end);
        if (rank + 1 < end && starts_substream(&p->layout, rank + 1)) put_terminate(e, 1);
    }
    return 1;
}

static void put_empty_transform_tree(Encoder *e, const Layout *l, int size)
{
    int depth = size > l->max_tb ? size - l->max_tb : 0, leaf = size - depth;
    int may_split = leaf > l->min_tb && depth < l->depth_intra;
    int chroma_flags = !l->chroma ? 0 : l->chroma == 2 && (!depth || size == 3) ? 4 : 2;
    /* The chroma flags belong to the root, so they come first unless that is the only leaf. */
    for (; depth && chroma_flags; chroma_flags--) put_bin(e, CBF_CHROMA, 0);
    for (int n = 0; n < 1 << 2 * depth; n++) {
        if (may_split) put_bin(e, SPLIT_TRANSFORM + 5 - leaf, 0);
        for (; chroma_flags; chroma_flags--) put_bin(e, CBF_CHROMA, 0);
        put_bin(e, CBF_LUMA + !depth, 0);
    }
}

/* Intra units with no residual, split only at the picture's edges, so no neighbour is deeper. */
static void put_grey_quadtree(Encoder *e, const Layout *l, int x, int y, int size)
{
    int side = 1 << size;
    if (x >= l->width || y >= l->height) return;
    if (x + side > l->width || y + side > l->height) {
        for (int n = 0; n < 4; n++)
            put_grey_quadtree(e, l, x + (n & 1) * side / 2, y + (n >> 1) * side / 2, size - 1);
        return;
    }
    if (size > l->min_cb) put_bin(e, SPLIT_CU, 0);
    if (l->transquant_bypass) put_bin(e, TRANSQUANT_BYPASS, 0);
    if (size == l->min_cb) put_bin(e, PART_MODE, 1);
    if (size >= l->min_pcm && size <= l->max_pcm) put_terminate(e, 0);
    put_bin(e, PREV_INTRA, 1), put_bits(e, 0, 1);
    if (l->chroma) put_bin(e, CHROMA_MODE, 0);
    put_empty_transform_tree(e, l, size);
}

/* An I slice with a QP of 0, within one substream. Returns 0 if memory runs out. */
static int write_grey(Encoder *e, const Layout *l, int first, int end)
{
    Segment segment = {.type = SLICE_I};
    initialise(&e->adaptation.now, &segment);
    start_encoding(e);
    for (int rank = first; rank < end; rank++) {
        int address = l->addresses[rank];
        if (!reserve(&e->bytes, GREY_BYTES, 1)) return 0;
        put_grey_quadtree(e, l, address % l->columns << l->ctb, address / l->columns << l->ctb,
                          l->ctb);
        put_terminate(e, rank + 1 == end);
    }
    return 1;
}

#endif
