/* A macroblock's neighbours (H.264 6.4.9 to 6.4.12), with the frame and field pairs of MBAFF. */
#pragma once
#include "parser.h"

enum { A, B, C, D };

INLINE int is_field(const Macroblock *mb) { return mb->type >> 7; }
INLINE int is_inter(const Macroblock *mb) { return !(mb->type & MB_INTRA); }

/* Finds the pairs around the current address. Without MBAFF, a pair has one macroblock. */
INLINE void find_pairs(Parser *p) {
    int width = p->picture.width, x = p->x, behind = p->address - p->slice.first;
    Macroblock *row = p->rows + (p->y & 1) * 2 * width, *over = p->rows + (~p->y & 1) * 2 * width;
    p->current = row + 2 * x;
    p->pairs[A] = x && behind ? row + 2 * x - 2 : NULL;
    p->pairs[B] = behind >= width ? over + 2 * x : NULL;
    p->pairs[C] = x + 1 < width && behind + 1 >= width ? over + 2 * x + 2 : NULL;
    p->pairs[D] = x && behind > width ? over + 2 * x - 2 : NULL;
}

/* The macroblock left of row `y`, of `rows` rows of blocks, and the row in it (Table 6-4). */
INLINE const Macroblock *left_of(const Parser *p, int y, int rows, int *row) {
    const Macroblock *pair = p->pairs[A];
    *row = y;
    if (!pair || !p->picture.mbaff) return pair;
    if (is_field(pair) == p->field_pair) return pair + p->lower;
    *row = p->field_pair ? 2 * y % rows : (y + p->lower * rows) >> 1;
    return pair + (p->field_pair && 2 * y >= rows);
}

/* The macroblock whose bottom edge is neighbour B, C or D. */
INLINE const Macroblock *above_at(const Parser *p, int side) {
    const Macroblock *pair = p->pairs[side];
    if (!p->picture.mbaff) return pair;
    if (p->lower && !p->field_pair)
        return side == B ? p->current - 1 : side == D ? p->pairs[A] : NULL;
    return pair ? pair + (p->lower || !p->field_pair || !is_field(pair)) : NULL;
}

INLINE void find_neighbours(Parser *p) {
    int row;
    p->left = left_of(p, 0, 4, &row);
    p->above = above_at(p, B);
}

/* How many of the neighbours A and B exist, and have none of these type flags. */
INLINE int count_without(const Parser *p, int flags) {
    return (p->left && !(p->left->type & flags)) + (p->above && !(p->above->type & flags));
}

/* What a block's count of coefficients is taken as under CAVLC, where there is no block. */
#define NO_BLOCK 64

/* Clears the counts of a plane that is `columns` by `rows` blocks, and fetches their border. */
INLINE void load_totals(Parser *p, int plane, int columns, int rows, uint8_t absent) {
    uint8_t *total = p->total[plane];
    const Macroblock *above = p->above;
    if (above && !(above->type & MB_SKIP)) memcpy(total + AT(0, -1), above->bottom.total[plane], 4);
    else memset(total + AT(0, -1), above ? 0 : absent, 4);
    for (int y = 0, row; y < rows; y++) {
        const Macroblock *left = left_of(p, y, rows, &row);
        total[AT(-1, y)] = !left                  ? absent
                           : left->type & MB_SKIP ? 0
                                                  : left->right.total[plane][row];
        memset(total + AT(0, y), 0, columns);
    }
}

INLINE void store_totals(Parser *p, int plane, int columns, int rows) {
    memcpy(p->current->bottom.total[plane], p->total[plane] + AT(0, rows - 1), 4);
    for (int y = 0; y < rows; y++)
        p->current->right.total[plane][y] = p->total[plane][AT(columns - 1, y)];
}

/* Whether intra prediction may use the samples of `mb`. */
INLINE int lends_samples(const Parser *p, const Macroblock *mb) {
    return mb && !(p->slice.constrained_intra_pred && is_inter(mb));
}

/* Fetches the border of intra prediction modes: -1 where there are no samples. */
INLINE void load_modes(Parser *p) {
    enum { DC = 2 };
    const Macroblock *above = p->above;
    if (above && above->type & MB_NXN) memcpy(p->mode + AT(0, -1), above->bottom.mode, 4);
    else memset(p->mode + AT(0, -1), lends_samples(p, above) ? DC : -1, 4);
    for (int y = 0, row; y < 4; y++) {
        const Macroblock *left = left_of(p, y, 4, &row);
        p->mode[AT(-1, y)] = left && left->type & MB_NXN ? left->right.mode[row]
                             : lends_samples(p, left)    ? DC
                                                         : -1;
    }
}

INLINE void load_context(Parser *p, int list, int place, const Macroblock *mb, int right, int at) {
    uint8_t reference = 0, across = 0, down = 0;
    if (mb && !(mb->type & (MB_INTRA | MB_SKIP | MB_DIRECT))) {
        const Edge *edge = right ? &mb->right : &mb->bottom;
        reference = edge->coded_reference[list][at];
        across = edge->mvd[list][at][0], down = edge->mvd[list][at][1];
        if (is_field(mb) > p->field_pair) reference >>= 1, down <<= 1;
        if (is_field(mb) < p->field_pair) down >>= 1;
    }
    p->coded_reference[list][place] = reference;
    p->mvd[list][place][0] = across, p->mvd[list][place][1] = down;
}

/* Fetches what selects CABAC's contexts for ref_idx and mvd, and clears the macroblock's own. */
INLINE void load_motion_contexts(Parser *p, int list) {
    for (int at = 0, row; at < 4; at++) {
        const Macroblock *left = left_of(p, at, 4, &row);
        load_context(p, list, AT(-1, at), left, 1, row);
        load_context(p, list, AT(at, -1), p->above, 0, at);
        memset(p->coded_reference[list] + AT(0, at), 0, 4);
        memset(p->mvd[list] + AT(0, at), 0, 8);
    }
}

INLINE void store_motion_contexts(Parser *p, int list) {
    Macroblock *mb = p->current;
    memcpy(mb->bottom.coded_reference[list], p->coded_reference[list] + AT(0, 3), 4);
    memcpy(mb->bottom.mvd[list], p->mvd[list] + AT(0, 3), 8);
    for (int y = 0; y < 4; y++) {
        mb->right.coded_reference[list][y] = p->coded_reference[list][AT(3, y)];
        memcpy(mb->right.mvd[list][y], p->mvd[list][AT(3, y)], 2);
    }
}
