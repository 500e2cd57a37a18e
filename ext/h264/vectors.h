/* Motion vector prediction (H.264 8.4.1).

   No syntax depends on it. It is exact for progressive pictures with direct_8x8_inference, and
   close for the others, whose colocated and diagonal neighbours are found as if in a frame. */
#pragma once
#include "neighbours.h"

static const Vector STILL = {0, 0};

INLINE int is_still(Vector v) { return !(v.x | v.y); }
INLINE int16_t median(int a, int b, int c) { return (int16_t)MOST(LEAST(a, b), LEAST(MOST(a, b), c)); }

INLINE void load_vector(Parser *p, int list, int place, const Macroblock *mb, int right, int at) {
    int reference = mb ? UNUSED : UNAVAILABLE;
    Vector vector = STILL;
    if (mb && is_inter(mb)) {
        const Edge *edge = right ? &mb->right : &mb->bottom;
        reference = edge->reference[list][at], vector = edge->vector[list][at];
        if (is_field(mb) != p->field_pair && reference >= 0) {
            reference = p->field_pair ? 2 * reference : reference >> 1;
            vector.y = (int16_t)(p->field_pair ? vector.y / 2 : 2 * vector.y);
        }
    }
    p->reference[list][place] = (int8_t)reference, p->vector[list][place] = vector;
}

/* Fetches the neighbours of a partition that is the whole macroblock. */
INLINE void load_corners(Parser *p, int list) {
    int row;
    const Macroblock *left = left_of(p, 0, 4, &row), *diagonal = above_at(p, C);
    load_vector(p, list, AT(-1, 0), left, 1, row);
    load_vector(p, list, AT(0, -1), p->above, 0, 0);
    load_vector(p, list, AT(4, -1), diagonal, 0, 0);
    if (!diagonal) load_vector(p, list, AT(-1, -1), above_at(p, D), 0, 3);
}

/* Fetches all neighbours. The macroblock's own blocks are unavailable until they are set. */
static void load_border(Parser *p, int list) {
    load_vector(p, list, AT(4, -1), above_at(p, C), 0, 0);
    load_vector(p, list, AT(-1, -1), above_at(p, D), 0, 3);
    for (int at = 0, row; at < 4; at++) {
        const Macroblock *left = left_of(p, at, 4, &row);
        load_vector(p, list, AT(-1, at), left, 1, row);
        load_vector(p, list, AT(at, -1), p->above, 0, at);
        memset(p->reference[list] + AT(0, at), UNAVAILABLE, 5);
    }
}

/* For a partition `width` blocks wide. The neighbour `favoured`, or none if it is D, is taken if
   it has the same reference. */
INLINE Vector predict(const Parser *p, int list, int place, int width, int reference, int favoured) {
    const int8_t *references = p->reference[list];
    int diagonal = references[place - 8 + width] == UNAVAILABLE ? place - 9 : place - 8 + width;
    Vector a = p->vector[list][place - 1], b = p->vector[list][place - 8], c = p->vector[list][diagonal];
    int same = (references[place - 1] == reference) << A | (references[place - 8] == reference) << B |
               (references[diagonal] == reference) << C;
    if (same >> favoured & 1) same = 1 << favoured;
    if (same == 1 << B) return b;
    if (same == 1 << C) return c;
    if (same == 1 << A || (references[place - 8] == UNAVAILABLE && references[diagonal] == UNAVAILABLE))
        return a;
    Vector middle = {median(a.x, b.x, c.x), median(a.y, b.y, c.y)};
    return middle;
}

INLINE void set_blocks(Parser *p, int list, int place, int width, int height, int reference, Vector v) {
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x++)
            p->reference[list][place + x + 8 * y] = (int8_t)reference, p->vector[list][place + x + 8 * y] = v;
}

/* The place in a motion table of one of the macroblock's 8x8 blocks, for list 0. */
INLINE size_t table_place(const Parser *p, int quadrant) {
    const Picture *picture = p->picture;
    int row = picture->mbaff || picture->field ? 2 * p->y + p->lower + picture->bottom : p->y;
    return (size_t)(2 * row + (quadrant >> 1)) * 2 * picture->width + 2 * p->x + (quadrant & 1);
}

INLINE size_t list_size(const Picture *picture) { return (size_t)4 * picture->width * picture->height; }

/* Writes to the motion table, where a field's vectors are scaled to the frame. */
INLINE void record_vector(Parser *p, int list, int quadrant, int reference, Vector vector) {
    size_t at = list * list_size(p->picture) + table_place(p, quadrant);
    vector.y = (int16_t)(vector.y * (1 + (p->field_pair | p->picture->field)));
    p->picture->motion.references[at] = (int8_t)(reference >> p->field_pair);
    p->picture->motion.vectors[at] = vector;
}

/* Keeps the vectors of a macroblock that has been set block by block. */
static void store_vectors(Parser *p, int list) {
    static const uint8_t CORNERS[4] = {AT(0, 0), AT(3, 0), AT(0, 3), AT(3, 3)};
    Macroblock *mb = p->current;
    memcpy(mb->bottom.reference[list], p->reference[list] + AT(0, 3), 4);
    memcpy(mb->bottom.vector[list], p->vector[list] + AT(0, 3), 4 * sizeof(Vector));
    for (int at = 0; at < 4; at++) {
        mb->right.reference[list][at] = p->reference[list][AT(3, at)];
        mb->right.vector[list][at] = p->vector[list][AT(3, at)];
        record_vector(p, list, at, p->reference[list][CORNERS[at]], p->vector[list][CORNERS[at]]);
    }
}

/* Keeps one vector for the whole macroblock. */
INLINE void store_vector(Parser *p, int list, int reference, Vector vector) {
    Macroblock *mb = p->current;
    memset(mb->right.reference[list], reference, 4), memset(mb->bottom.reference[list], reference, 4);
    for (int at = 0; at < 4; at++) mb->right.vector[list][at] = mb->bottom.vector[list][at] = vector;
    if (reference >= 0)
        for (int at = 0; at < 4; at++) record_vector(p, list, at, reference, vector);
}

/* The vectors of a macroblock's four 8x8 blocks in direct mode. */
typedef struct { int8_t reference[2][4]; Vector vector[2][4]; } Direct;

/* The colocated block's reference index, with its list and its vector. UNUSED if it is intra. */
INLINE int colocated(const Parser *p, int quadrant, int *list, Vector *vector) {
    const MotionTable *table = &p->picture->colocated;
    if (!table->references) return UNUSED;
    size_t at = table_place(p, quadrant);
    *list = table->references[at] < 0;
    at += *list * list_size(p->picture);
    *vector = table->vectors[at];
    return table->references[at];
}

INLINE void spatial_direct(Parser *p, Direct *direct) {
    int8_t chosen[2];
    Vector predicted[2] = {STILL, STILL};
    for (int list = 0; list < 2; list++) {
        load_corners(p, list);
        const uint8_t *near = (const uint8_t *)p->reference[list];  /* so that negatives are large */
        uint8_t diagonal = near[(int8_t)near[AT(4, -1)] == UNAVAILABLE ? AT(-1, -1) : AT(4, -1)];
        chosen[list] = (int8_t)LEAST(LEAST(near[AT(-1, 0)], near[AT(0, -1)]), diagonal);
        if (chosen[list] >= 0) predicted[list] = predict(p, list, AT(0, 0), 4, chosen[list], D);
        else chosen[list] = UNUSED;
    }
    if (chosen[0] < 0 && chosen[1] < 0) chosen[0] = chosen[1] = 0;
    for (int quadrant = 0, side; quadrant < 4; quadrant++) {
        Vector v;
        int rests = !colocated(p, quadrant, &side, &v) && abs(v.x) <= 1 && abs(v.y) <= 1;
        for (int list = 0; list < 2; list++) {
            direct->reference[list][quadrant] = chosen[list];
            direct->vector[list][quadrant] = rests && !chosen[list] ? STILL : predicted[list];
        }
    }
}

INLINE void temporal_direct(const Parser *p, Direct *direct) {
    for (int quadrant = 0, list; quadrant < 4; quadrant++) {
        Vector v = STILL, forward = STILL, backward = STILL;
        int reference = colocated(p, quadrant, &list, &v), own = 0;
        if (reference >= 0) {
            const int16_t *entry = p->picture->temporal[list][reference & 31];
            int down = v.y / (1 + (p->field_pair | p->picture->field));
            own = entry[0] << p->field_pair;
            forward.x = (int16_t)((entry[1] * v.x + 128) >> 8);
            forward.y = (int16_t)((entry[1] * down + 128) >> 8);
            backward.x = (int16_t)(forward.x - v.x), backward.y = (int16_t)(forward.y - down);
        }
        direct->reference[0][quadrant] = (int8_t)own, direct->reference[1][quadrant] = 0;
        direct->vector[0][quadrant] = forward, direct->vector[1][quadrant] = backward;
    }
}

static void derive_direct(Parser *p, Direct *direct) {
    if (p->slice.direct_spatial) spatial_direct(p, direct);
    else temporal_direct(p, direct);
}

/* For B_Skip and B_Direct_16x16. */
static void store_direct(Parser *p) {
    Direct direct;
    Macroblock *mb = p->current;
    derive_direct(p, &direct);
    for (int list = 0; list < 2; list++)
        for (int at = 0; at < 4; at++) {
            const int8_t *references = direct.reference[list];
            const Vector *vectors = direct.vector[list];
            mb->right.reference[list][at] = references[at | 1];
            mb->right.vector[list][at] = vectors[at | 1];
            mb->bottom.reference[list][at] = references[2 + (at >> 1)];
            mb->bottom.vector[list][at] = vectors[2 + (at >> 1)];
            record_vector(p, list, at, references[at], vectors[at]);
        }
}

/* For P_Skip (8.4.1.1). */
INLINE void store_skipped(Parser *p) {
    load_corners(p, 0);
    int a = p->reference[0][AT(-1, 0)], b = p->reference[0][AT(0, -1)];
    int rests = a == UNAVAILABLE || b == UNAVAILABLE || (!a && is_still(p->vector[0][AT(-1, 0)])) ||
                (!b && is_still(p->vector[0][AT(0, -1)]));
    store_vector(p, 0, 0, rests ? STILL : predict(p, 0, AT(0, 0), 4, 0, D));
}
