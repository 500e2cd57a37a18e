/* A macroblock's prediction syntax (H.264 7.3.5.1 and 7.3.5.2). Each reading function returns 0
   if it meets something that no encoder could have written. */
#pragma once
#include "cabac_elements.h"
#include "vectors.h"

/* The intra modes that need the samples above, and those that need the samples to the left. */
enum {
    NXN_ABOVE = 0xF9,
    NXN_LEFT = 0x172,
    LUMA_ABOVE = 9,
    LUMA_LEFT = 10,
    CHROMA_ABOVE = 12,
    CHROMA_LEFT = 10
};

INLINE int has_samples(const Parser *p, int mode, int need_above, int need_left) {
    return (lends_samples(p, p->above) || !(need_above >> mode & 1)) &&
           (lends_samples(p, p->left) || !(need_left >> mode & 1));
}

INLINE int read_intra_modes(Parser *p, int cabac) {
    int large = p->current->type & MB_TRANSFORM_8X8;
    load_modes(p);
    for (int block = 0; block < 16; block += large ? 4 : 1) {
        int8_t *at = p->mode + BLOCK_PLACES[block];
        int mode = LEAST(at[-1], at[-8]) < 0 ? 2 : LEAST(at[-1], at[-8]);
        int other = cabac                    ? cabac_intra_mode(p)
                    : read_bits(&p->bits, 1) ? -1
                                             : (int)read_bits(&p->bits, 3);
        if (other >= 0) mode = other + (other >= mode);
        if ((at[-8] < 0 && NXN_ABOVE >> mode & 1) || (at[-1] < 0 && NXN_LEFT >> mode & 1)) return 0;
        at[0] = (int8_t)mode;
        if (large) at[1] = at[8] = at[9] = (int8_t)mode;
    }
    memcpy(p->current->bottom.mode, p->mode + AT(0, 3), 4);
    for (int y = 0; y < 4; y++) p->current->right.mode[y] = p->mode[AT(3, y)];
    return 1;
}

/* A partition of a macroblock, or an 8x8 block with its own partitions. Sizes are in 4x4 blocks.
   `lists` has a bit for each list that it uses, and none in direct mode. */
typedef struct {
    uint8_t lists, width, height;
} Shape;

/* Tables 7-17 and 7-18. */
static const Shape SUB_SHAPES[2][13] = {
    {{1, 2, 2}, {1, 2, 1}, {1, 1, 2}, {1, 1, 1}},
    {{0, 2, 2},
     {1, 2, 2},
     {2, 2, 2},
     {3, 2, 2},
     {1, 2, 1},
     {1, 1, 2},
     {2, 2, 1},
     {2, 1, 2},
     {3, 2, 1},
     {3, 1, 2},
     {1, 1, 1},
     {2, 1, 1},
     {3, 1, 1}},
};
/* Table 7-14, from mb_type 4, for which 16x8 and 8x16 take turns. */
static const uint8_t HALVES_LISTS[9][2] = {{1, 1}, {2, 2}, {1, 2}, {2, 1}, {1, 3},
                                           {2, 3}, {3, 1}, {3, 2}, {3, 3}};

typedef struct {
    int count, width, height;
    int references_coded;
    Shape shapes[4];
    int8_t references[2][4];
} Partitions;

INLINE int place_of(const Partitions *parts, int index) {
    return parts->width == 4 ? AT(0, 2 * index) : AT(2 * (index & 1), index & 2);
}

INLINE int read_partitions(Parser *p, int cabac, int type, Partitions *parts) {
    int b_slice = p->slice.kind == SLICE_B;
    int split = !b_slice ? LEAST(type, 3) : type < 4 ? 0 : type < 22 ? 1 + (type & 1) : 3;
    parts->width = split & 2 ? 2 : 4, parts->height = split & 1 ? 2 : 4;
    parts->count = split == 3 ? 4 : split ? 2 : 1;
    parts->references_coded = b_slice || type != 4;
    for (int index = 0; index < parts->count; index++) {
        Shape shape = {1, (uint8_t)parts->width, (uint8_t)parts->height};
        if (split == 3) {
            int sub_type = cabac ? cabac_sub_mb_type(p) : read_ue(&p->bits);
            if (sub_type > (b_slice ? 12 : 3)) return 0;
            shape = SUB_SHAPES[b_slice][sub_type];
        } else if (b_slice) {
            shape.lists = split ? HALVES_LISTS[type / 2 - 2][index] : (uint8_t)type;
        }
        parts->shapes[index] = shape;
    }
    return 1;
}

INLINE int read_references(Parser *p, int cabac, int list, Partitions *parts) {
    int choices = p->slice.active[list] << p->field_pair;
    for (int index = 0; index < parts->count; index++) {
        int place = place_of(parts, index),
            reference = parts->shapes[index].lists >> list & 1 ? 0 : UNUSED;
        if (!reference && choices > 1 && parts->references_coded)
            reference = cabac          ? cabac_reference(p, list, place)
                        : choices == 2 ? !read_bits(&p->bits, 1)
                                       : read_ue(&p->bits);
        if (reference >= choices) return 0;
        parts->references[list][index] = (int8_t)reference;
        for (int y = 0; cabac && reference > 0 && y < parts->height; y++)
            for (int x = 0; x < parts->width; x++)
                p->coded_reference[list][place + x + 8 * y] = (uint8_t)reference;
    }
    return 1;
}

INLINE int read_mvd(Parser *p, int cabac, int list, int place, Shape shape, Vector *mvd) {
    int x = cabac ? cabac_mvd(p, list, place, 0) : read_se(&p->bits);
    int y = cabac ? cabac_mvd(p, list, place, 1) : read_se(&p->bits);
    if (MOST(abs(x), abs(y)) > 1 << 16) return 0;
    uint8_t sizes[2] = {(uint8_t)LEAST(abs(x), MVD_CEILING), (uint8_t)LEAST(abs(y), MVD_CEILING)};
    for (int row = 0; cabac && (x | y) && row < shape.height; row++)
        for (int column = 0; column < shape.width; column++)
            memcpy(p->mvd[list][place + column + 8 * row], sizes, 2);
    p->mvd_size += abs(x) + abs(y);
    mvd->x = (int16_t)x, mvd->y = (int16_t)y;
    return 1;
}

INLINE Vector add(Vector one, Vector two) {
    Vector sum = {(int16_t)(one.x + two.x), (int16_t)(one.y + two.y)};
    return sum;
}

/* For a macroblock that is one partition. */
INLINE int read_vector(Parser *p, int cabac, int list, const Partitions *parts) {
    int reference = parts->references[list][0];
    Vector vector = STILL;
    if (reference >= 0 && !read_mvd(p, cabac, list, AT(0, 0), parts->shapes[0], &vector)) return 0;
    if (!p->picture.motion.vectors) return 1;
    if (reference >= 0)
        load_corners(p, list), vector = add(vector, predict(p, list, AT(0, 0), 4, reference, D));
    store_vector(p, list, reference, vector);
    return 1;
}

INLINE int read_vectors(Parser *p, int cabac, int list, const Partitions *parts,
                        const Direct *direct) {
    int derives = !!p->picture.motion.vectors;
    if (derives) load_border(p, list);
    for (int index = 0; index < parts->count; index++) {
        Shape shape = parts->shapes[index];
        int corner = place_of(parts, index), reference = parts->references[list][index];
        int favoured = parts->count == 4 ? D : parts->width == 4 ? (index ? A : B) : index ? C : A;
        if (derives && reference < 0)
            set_blocks(p, list, corner, parts->width, parts->height,
                       shape.lists ? UNUSED : direct->reference[list][index],
                       shape.lists ? STILL : direct->vector[list][index]);
        for (int y = 0; reference >= 0 && y < parts->height; y += shape.height)
            for (int x = 0; x < parts->width; x += shape.width) {
                int place = corner + x + 8 * y;
                Vector mvd;
                if (!read_mvd(p, cabac, list, place, shape, &mvd)) return 0;
                if (derives)
                    set_blocks(p, list, place, shape.width, shape.height, reference,
                               add(mvd, predict(p, list, place, shape.width, reference, favoured)));
            }
    }
    if (derives) store_vectors(p, list);
    return 1;
}

/* `*small` is set if a partition is smaller than 8x8, which rules out the 8x8 transform. */
INLINE int read_inter_prediction(Parser *p, int cabac, int type, int *small) {
    Partitions parts;
    Direct direct = {{{0}}, {{{0, 0}}}};
    int lists = 1 + (p->slice.kind == SLICE_B), any_direct = 0;
    if (!read_partitions(p, cabac, type, &parts)) return 0;
    for (int index = 0; index < parts.count; index++) {
        Shape shape = parts.shapes[index];
        any_direct |= !shape.lists;
        *small |=
            shape.lists ? LEAST(shape.width, shape.height) < 2 : !p->picture.direct_8x8_inference;
    }
    if (any_direct && p->picture.motion.vectors) derive_direct(p, &direct);
    for (int list = 0; list < lists; list++) {
        if (cabac) load_motion_contexts(p, list);
        if (!read_references(p, cabac, list, &parts)) return 0;
    }
    for (int list = 0; list < lists; list++) {
        if (!(parts.count == 1 ? read_vector(p, cabac, list, &parts)
                               : read_vectors(p, cabac, list, &parts, &direct)))
            return 0;
        if (cabac) store_motion_contexts(p, list);
    }
    return 1;
}
