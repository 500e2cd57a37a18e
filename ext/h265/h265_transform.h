/* Parsing a coding unit's tree of transform blocks (7.3.8.8 to 7.3.8.14). */
#ifndef H265_TRANSFORM_H
#define H265_TRANSFORM_H

#include "h265_residual.h"

static void read_qp_changes(Parser *p, int has_chroma)
{
    const Layout *l = p->layout;
    if (l->qp_group && !p->qp_coded) {
        int size = 0;
        while (size < 5 && read_flag(p, QP_DELTA + (size > 0))) size++;
        if (size == 5) size += read_golomb(&p->bins, 0);
        int negative = size && read_bypass(&p->bins);
        p->faulty |= size > 25 + 3 * (l->bit_depth - 8) + negative;
        p->qp_coded = 1;
    }
    if (p->segment->chroma_qp_offsets && has_chroma && !p->lossless && !p->chroma_qp_coded) {
        if (read_flag(p, CHROMA_QP))
            for (int index = 1; index < l->chroma_qp_offsets && read_flag(p, CHROMA_QP + 1);)
                index++;
        p->chroma_qp_coded = 1;
    }
}

static void read_residual_scale(Parser *p, int plane)
{
    int scale = 0;
    while (scale < 4 && read_flag(p, RESIDUAL_SCALE + 4 * plane + scale)) scale++;
    if (scale) read_flag(p, RESIDUAL_SCALE + 8 + plane);
}

/* `cbf` has two bits for Cb and then two for Cr, as 4:2:2 has two blocks of each. `quarter` is
   the block's place in its parent, and `part` the intra partition that it lies in. */
static void read_transform_unit(Parser *p, int size, int depth, int quarter, int part, int cbf)
{
    const Layout *l = p->layout;
    int luma = p->intra || depth || cbf ? read_flag(p, CBF_LUMA + !depth) : 1,
        full = l->chroma == 3;
    if (!luma && !cbf) return;
    read_qp_changes(p, cbf);
    if (luma) read_residual(p, size, 0, p->luma_modes[part]);
    if (size == 2 && !full && quarter < 3) return;
    part *= full;
    for (int plane = 0; plane < 2; plane++) {
        if (full && l->cross_component && luma && (!p->intra || p->chroma_follows_luma[part]))
            read_residual_scale(p, plane);
        for (int half = 0; half < 2; half++)
            if (cbf >> (2 * plane + half) & 1)
                read_residual(p, size - (!full && size > 2), 1, p->chroma_modes[part]);
    }
}

static void read_transform_tree(Parser *p, int size, int depth, int quarter, int part, int parent)
{
    const Layout *l = p->layout;
    int four_parts = p->intra && p->part_mode == PART_NxN, cbf = l->chroma ? parent : 0, split;
    int deepest = p->intra ? l->depth_intra + four_parts : l->depth_inter;
    if (size > l->max_tb || (!depth && p->part_mode != PART_2Nx2N && (four_parts || !deepest)))
        split = 1;
    else
        split = size > l->min_tb && depth < deepest && read_flag(p, SPLIT_TRANSFORM + 5 - size);
    if (cbf && (size > 2 || l->chroma == 3)) {
        cbf = 0;
        for (int shift = 0; shift < 4; shift += 2) {
            if (!(parent >> shift & 3)) continue;
            cbf |= read_flag(p, CBF_CHROMA + depth) << shift;
            if (l->chroma == 2 && (!split || size == 3))
                cbf |= read_flag(p, CBF_CHROMA + depth) << (shift + 1);
        }
    }
    if (!split)
        read_transform_unit(p, size, depth, quarter, part, cbf);
    else
        for (int n = 0; n < 4; n++)
            read_transform_tree(p, size - 1, depth + 1, n, four_parts && !depth ? n : part, cbf);
}

#endif
