/* The order of a macroblock's residual blocks (H.264 7.3.5.3). Each function returns 0 if it
   meets something that no encoder could have written. */
#pragma once
#include "cabac_elements.h"
#include "cavlc.h"

/* nC (9.2.1). Adding NO_BLOCK marks a neighbour as absent without changing the low bits. */
INLINE int nearby_total(const uint8_t *total) {
    int sum = total[-1] + total[-8];
    return (sum < NO_BLOCK ? (sum + 1) >> 1 : sum) & 31;
}

INLINE int read_block(Parser *p, int cabac, int category, uint8_t *total, int size, int chroma) {
    int count = cabac ? cabac_block(p, category, total[-1], total[-8], size, chroma)
                      : cavlc_block(p, nearby_total(total), size, chroma);
    *total = (uint8_t)count;
    return count >= 0;
}

INLINE int cabac_dc_block(Parser *p, int category, int plane, int size) {
    int absent = !is_inter(p->current);
    int left = p->left ? p->left->coded_dc >> plane & 1 : absent;
    int above = p->above ? p->above->coded_dc >> plane & 1 : absent;
    int count = cabac_block(p, category, left, above, size, plane > 0);
    p->current->coded_dc |= (count > 0) << plane;
    return count;
}

/* Under 4:4:4, an 8x8 block takes its context only from neighbours that are 8x8 blocks. */
static void hide_small_blocks(Parser *p, uint8_t *total) {
    int hidden = p->picture.old_x264 && !is_inter(p->current);
    for (int at = 0, row; at < 4; at += 2) {
        const Macroblock *sides[2] = {left_of(p, at, 4, &row), p->above};
        for (int side = 0; side < 2; side++)
            if (sides[side] && !(sides[side]->type & MB_TRANSFORM_8X8))
                total[side ? AT(at, -1) : AT(-1, at)] =
                    p->picture.old_x264 ? hidden : !!(sides[side]->type & MB_PCM);
    }
}

/* Luma, or a chroma plane of 4:4:4. */
INLINE int read_full_plane(Parser *p, int cabac, int plane) {
    int type = p->current->type, chroma = plane > 0, base = chroma ? 2 + 4 * plane : 0;
    int full_chroma = p->picture.chroma_format == 3, ac = !!(type & MB_16X16);
    uint8_t *total = p->total[plane];
    if (ac && (cabac ? cabac_dc_block(p, base, plane, 16)
                     : cavlc_block(p, nearby_total(total + AT(0, 0)), 16, chroma)) < 0)
        return 0;
    if (cabac && full_chroma && type & MB_TRANSFORM_8X8) hide_small_blocks(p, total);
    for (int block = 0; block < 16; block += 4) {
        if (!(p->current->pattern >> (block >> 2) & 1)) continue;
        if (cabac && type & MB_TRANSFORM_8X8) {
            uint8_t *at = total + BLOCK_PLACES[block];
            int category = chroma ? base + 3 : LUMA_8X8;
            int count = full_chroma ? cabac_block(p, category, at[-1], at[-8], 64, chroma)
                                    : cabac_coefficients(p, category, 64, chroma);
            if (count < 0) return 0;
            at[0] = at[1] = at[8] = at[9] = (uint8_t)count;
            continue;
        }
        for (int part = block; part < block + 4; part++)
            if (!read_block(p, cabac, base + LUMA_4X4 - ac, total + BLOCK_PLACES[part], 16 - ac,
                            chroma))
                return 0;
    }
    return 1;
}

/* The chroma of 4:2:0 or 4:2:2, which is two blocks wide. */
INLINE int read_small_planes(Parser *p, int cabac, int rows) {
    int pattern = p->current->pattern >> 4;
    for (int plane = 1; pattern && plane < 3; plane++)
        if ((cabac ? cabac_dc_block(p, CHROMA_DC, plane, 2 * rows)
                   : cavlc_block(p, -rows / 2, 2 * rows, 1)) < 0)
            return 0;
    for (int plane = 1; plane < 3; plane++) {
        if (pattern < 2) {
            memset(p->current->right.total[plane], 0, 4),
                memset(p->current->bottom.total[plane], 0, 4);
            continue;
        }
        load_totals(p, plane, 2, rows, cabac ? !is_inter(p->current) : NO_BLOCK);
        for (int block = 0; block < 2 * rows; block++)
            if (!read_block(p, cabac, CHROMA_AC, p->total[plane] + AT(block & 1, block >> 1), 15,
                            1))
                return 0;
        store_totals(p, plane, 2, rows);
    }
    return 1;
}

INLINE int read_residual(Parser *p, int cabac) {
    int format = p->picture.chroma_format;
    for (int plane = 0; plane < (format == 3 ? 3 : 1); plane++) {
        load_totals(p, plane, 4, 4, cabac ? !is_inter(p->current) : NO_BLOCK);
        if (!read_full_plane(p, cabac, plane)) return 0;
        store_totals(p, plane, 4, 4);
    }
    return format % 3 == 0 || read_small_planes(p, cabac, 2 * format);
}
