/* Motion vector prediction (H.264 8.4.1).

   No syntax depends on it. It is exact for progressive pictures with direct_8x8_inference, and
   close for the others, whose colocated and diagonal neighbours are found as if in a frame. */
#pragma once
#include "neighbours.h"

static const Vector STILL = {0, 0};

INLINE int is_still(Vector v) { return !(v.x | v.y); }
INLINE int16_t median(int a, int b, int c) {
    return (int16_t)MOST(LEAST(a, b), LEAST(MOST(a, b), c));
}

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
INLINE Vector predict(const Parser *p, int list, int place, int width, int reference,
                      int favoured) {
    const int8_t *references = p->reference[list];
    int diagonal = references[place - 8 + width] == UNAVAILABLE ? place - 9 : place - 8 + width;
    Vector a = p->vector[list][place - 1], b = p->vector[list][place - 8],
           c = p->vector[list][diagonal];
    int same = (references[place - 1] == reference) << A |
               (references[place - 8] == reference) << B | (references[diagonal] == reference) << C;
    if (same >> favoured & 1) same = 1 << favoured;
    if (same == 1 << B) return b;
    if (same == 1 << C) return c;
    if (same == 1 << A ||
        (references[place - 8] == UNAVAILABLE && references[diagonal] == UNAVAILABLE))
        return a;
    Vector middle = {median(a.x, b.x, c.x), median(a.y, b.y, c.y)};
    return middle;
}

INLINE void set_blocks(Parser *p, int list, int place, int width, int height, int reference,
                       Vector v) {
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x++)
            p->reference[list][place + x + 8 * y] = (int8_t)reference,
                                               p->vector[list][place + x + 8 * y] = v;
}

/* The place in a motion table of the macroblock's first 8x8 block, for list 0. */
INLINE size_t table_place(const Parser *p) {
    int row = p->picture.mbaff | p->picture.field ? 2 * p->y + p->lower + p->picture.bottom : p->y;
    return (size_t)row * 4 * p->picture.width + 2 * p->x;
}

/* Writes the four 8x8 blocks to the motion table, where a field's vectors are scaled to the frame.
 */
INLINE void record_vectors(Parser *p, int list, const int8_t *references, const Vector *vectors) {
    size_t at = list * p->list_size + table_place(p), stride = 2 * (size_t)p->picture.width;
    int8_t *indexes = p->picture.motion.references + at;
    Vector *table = p->picture.motion.vectors + at;
    int halved = p->field_pair | p->picture.field, pair = p->field_pair;
    memcpy(table, vectors, 2 * sizeof(Vector)),
        memcpy(table + stride, vectors + 2, 2 * sizeof(Vector));
    memcpy(indexes, references, 2), memcpy(indexes + stride, references + 2, 2);
    for (int quadrant = 0; halved && quadrant < 4; quadrant++) {
        at = (quadrant >> 1) * stride + (quadrant & 1);
        table[at].y = (int16_t)(2 * table[at].y), indexes[at] >>= pair;
    }
}

/* Keeps the vectors of a macroblock that has been set block by block. */
static void store_vectors(Parser *p, int list) {
    static const uint8_t CORNERS[4] = {AT(0, 0), AT(3, 0), AT(0, 3), AT(3, 3)};
    Macroblock *mb = p->current;
    int8_t references[4];
    Vector vectors[4];
    memcpy(mb->bottom.reference[list], p->reference[list] + AT(0, 3), 4);
    memcpy(mb->bottom.vector[list], p->vector[list] + AT(0, 3), 4 * sizeof(Vector));
    for (int at = 0; at < 4; at++) {
        mb->right.reference[list][at] = p->reference[list][AT(3, at)];
        mb->right.vector[list][at] = p->vector[list][AT(3, at)];
        references[at] = p->reference[list][CORNERS[at]],
        vectors[at] = p->vector[list][CORNERS[at]];
    }
    record_vectors(p, list, references, vectors);
}

/* Keeps one vector for the whole macroblock. */
INLINE void store_vector(Parser *p, int list, int reference, Vector vector) {
    Macroblock *mb = p->current;
    memset(mb->right.reference[list], reference, 4),
        memset(mb->bottom.reference[list], reference, 4);
    uint32_t packed, all[4];
    memcpy(&packed, &vector, sizeof packed);
    for (int at = 0; at < 4; at++) all[at] = packed;
    memcpy(mb->right.vector[list], all, sizeof all),
        memcpy(mb->bottom.vector[list], all, sizeof all);
    if (reference >= 0) record_vectors(p, list, mb->right.reference[list], mb->right.vector[list]);
}

/* The vectors of a macroblock's four 8x8 blocks in direct mode. */
typedef struct {
    int8_t reference[2][4];
    Vector vector[2][4];
} Direct;

/* The colocated block's reference index, with its list and its vector. UNUSED if it is intra. */
INLINE int colocated(const Parser *p, int quadrant, int *list, Vector *vector) {
    const MotionTable *table = &p->picture.colocated;
    if (!table->references) return UNUSED;
    size_t at = table_place(p) + (quadrant & 2) * p->picture.width + (quadrant & 1);
    *list = table->references[at] < 0;
    at += *list * p->list_size;
    *vector = table->vectors[at];
    return table->references[at];
}

/* The reference and the vector of one list in spatial direct mode, but for resting blocks. */
INLINE int spatial_prediction(Parser *p, int list, Vector *vector) {
    load_corners(p, list);
    const uint8_t *near = (const uint8_t *)p->reference[list]; /* so that negatives are large */
    uint8_t diagonal = near[(int8_t)near[AT(4, -1)] == UNAVAILABLE ? AT(-1, -1) : AT(4, -1)];
    int reference = (int8_t)LEAST(LEAST(near[AT(-1, 0)], near[AT(0, -1)]), diagonal);
    *vector = reference < 0 ? STILL : predict(p, list, AT(0, 0), 4, reference, D);
    return MOST(reference, UNUSED);
}

/* Returns a bit for each 8x8 block that does not move in a list whose reference is the first. */
INLINE int spatial_direct(Parser *p, int *references, Vector *vectors) {
    int resting = 0, side;
    references[0] = spatial_prediction(p, 0, vectors),
    references[1] = spatial_prediction(p, 1, vectors + 1);
    if (references[0] < 0 && references[1] < 0) references[0] = references[1] = 0;
    if ((references[0] || is_still(vectors[0])) && (references[1] || is_still(vectors[1])))
        return 0;
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        Vector v = STILL;
        resting |= (!colocated(p, quadrant, &side, &v) & ((uint16_t)(v.x + 1) < 3) &
                    ((uint16_t)(v.y + 1) < 3))
                   << quadrant;
    }
    return resting;
}

INLINE void spread_direct(Direct *direct, const int *references, const Vector *vectors,
                          int resting) {
    for (int list = 0; list < 2; list++)
        for (int quadrant = 0; quadrant < 4; quadrant++) {
            direct->reference[list][quadrant] = (int8_t)references[list];
            direct->vector[list][quadrant] =
                resting >> quadrant & !references[list] ? STILL : vectors[list];
        }
}

INLINE void temporal_direct(const Parser *p, Direct *direct) {
    for (int quadrant = 0, list; quadrant < 4; quadrant++) {
        Vector v = STILL, forward = STILL, backward = STILL;
        int reference = colocated(p, quadrant, &list, &v), own = 0;
        if (reference >= 0) {
            const int16_t *entry = p->picture.temporal[list][reference & 31];
            int down = v.y / (1 + (p->field_pair | p->picture.field));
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
    int references[2];
    Vector vectors[2];
    if (p->slice.direct_spatial)
        spread_direct(direct, references, vectors, spatial_direct(p, references, vectors));
    else temporal_direct(p, direct);
}

/* For B_Skip and B_Direct_16x16. */
static void store_direct(Parser *p) {
    Direct direct;
    Macroblock *mb = p->current;
    if (p->slice.direct_spatial) {
        int references[2];
        Vector vectors[2];
        int resting = spatial_direct(p, references, vectors);
        if (resting % 15 == 0) {
            store_vector(p, 0, references[0], resting && !references[0] ? STILL : vectors[0]);
            store_vector(p, 1, references[1], resting && !references[1] ? STILL : vectors[1]);
            return;
        }
        spread_direct(&direct, references, vectors, resting);
    } else {
        temporal_direct(p, &direct);
    }
    for (int list = 0; list < 2; list++) {
        const int8_t *references = direct.reference[list];
        const Vector *vectors = direct.vector[list];
        for (int at = 0; at < 4; at++) {
            mb->right.reference[list][at] = references[at | 1];
            mb->right.vector[list][at] = vectors[at | 1];
            mb->bottom.reference[list][at] = references[2 + (at >> 1)];
            mb->bottom.vector[list][at] = vectors[2 + (at >> 1)];
        }
        record_vectors(p, list, references, vectors);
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
