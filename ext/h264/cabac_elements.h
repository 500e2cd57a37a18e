/* Syntax elements under CABAC: their binarisations and contexts (H.264 9.3.2 and 9.3.3.1). */
#pragma once
#include "neighbours.h"

#define BIN(index) decision(&p->cabac, p->contexts + (index))
#define I_PCM 25
/* Beyond this, a neighbour's mvd selects the same context even when halved. */
#define MVD_CEILING 70

/* The suffix that follows a P or B slice's prefix starts at context 17 or 32; an I slice's at 3. */
static int cabac_intra_type(Parser *p, int base) {
    int whole = base == 3;
    if (!BIN(whole ? base + count_without(p, MB_NXN) : base)) return 0;
    if (terminates(&p->cabac)) return I_PCM;
    base += 2 * whole;
    int type = 1 + 12 * BIN(base + 1);
    if (BIN(base + 2)) type += 4 + 4 * BIN(base + 2 + whole);
    type += 2 * BIN(base + 3 + whole);
    return type + BIN(base + 3 + 2 * whole);
}

static int cabac_mb_type(Parser *p) {
    if (p->slice.kind == SLICE_I) return cabac_intra_type(p, 3);
    if (p->slice.kind == SLICE_P) {
        if (BIN(14)) return 5 + cabac_intra_type(p, 17);
        return BIN(15) ? 2 - BIN(17) : 3 * BIN(16);
    }
    if (!BIN(27 + count_without(p, MB_SKIP | MB_DIRECT))) return 0;
    if (!BIN(30)) return 1 + BIN(32);
    int code = BIN(31);
    for (int bin = 0; bin < 3; bin++) code = 2 * code + BIN(32);
    if (code == 13) return 23 + cabac_intra_type(p, 32);
    return code < 8 ? code + 3 : code == 14 ? 11 : code == 15 ? 22 : 2 * code + BIN(32) - 4;
}

static int cabac_sub_mb_type(Parser *p) {
    if (p->slice.kind == SLICE_P) return BIN(21) ? 0 : !BIN(22) ? 1 : 3 - BIN(23);
    if (!BIN(36)) return 0;
    if (!BIN(37)) return 1 + BIN(39);
    int type = 3;
    if (BIN(38)) {
        if (BIN(39)) return 11 + BIN(39);
        type = 7;
    }
    type += 2 * BIN(39);
    return type + BIN(39);
}

INLINE int cabac_skip_flag(Parser *p) {
    return BIN((p->slice.kind == SLICE_B ? 24 : 11) + count_without(p, MB_SKIP));
}

static int cabac_field_flag(Parser *p) {
    return BIN(70 + (p->pairs[A] && is_field(p->pairs[A])) +
               (p->pairs[B] && is_field(p->pairs[B])));
}

static int cabac_transform_flag(Parser *p) {
    return BIN(399 + !!p->left + !!p->above - count_without(p, MB_TRANSFORM_8X8));
}

/* rem_intra_pred_mode, or -1 for the predicted mode. */
INLINE int cabac_intra_mode(Parser *p) {
    if (BIN(68)) return -1;
    int mode = 0;
    for (int bit = 0; bit < 3; bit++) mode |= BIN(69) << bit;
    return mode;
}

static int cabac_chroma_mode(Parser *p) {
    int context = 64 + (p->left && p->left->chroma_mode) + (p->above && p->above->chroma_mode);
    return !BIN(context) ? 0 : !BIN(67) ? 1 : 2 + BIN(67);
}

static int cabac_reference(Parser *p, int list, int place) {
    const uint8_t *coded = p->coded_reference[list];
    int context = 54 + !!coded[place - 1] + 2 * !!coded[place - 8], reference = 0;
    while (reference < 64 && BIN(context)) context = reference++ ? 59 : 58;
    return reference;
}

/* A value that no vector can have if the code is too long. */
INLINE int cabac_mvd(Parser *p, int list, int place, int component) {
    int near = p->mvd[list][place - 1][component] + p->mvd[list][place - 8][component];
    int base = 40 + 7 * component, size = 1;
    if (!BIN(base + (near > 2) + (near > 32))) return 0;
    while (size < 9 && BIN(base + LEAST(size + 2, 6))) size++;
    if (size == 9) {
        int more = bypass_golomb(&p->cabac, 3);
        size += more < 0 ? 1 << 26 : more;
    }
    return bypass(&p->cabac) ? -size : size;
}

static int cabac_pattern(Parser *p) {
    int above = p->above ? p->above->pattern : 15, pattern = 0;
    for (int y = 0, row; y < 2; y++) {
        const Macroblock *left = left_of(p, 2 * y, 4, &row);
        int beside = left ? left->pattern >> (row | 1) : 1, over = y ? pattern : above >> 2;
        int first = BIN(73 + (~beside & 1) + 2 * (~over & 1));
        pattern |= (first | BIN(73 + !first + (~over & 2)) << 1) << 2 * y;
    }
    if (p->picture.chroma_format % 3 == 0) return pattern;
    int a = p->left ? p->left->pattern >> 4 : 0, b = above >> 4;
    if (!BIN(77 + !!a + 2 * !!b)) return pattern;
    return pattern + (16 << BIN(81 + (a >> 1) + (b & 2)));
}

static int cabac_qp_delta(Parser *p) {
    int code = 0;
    for (int context = 60 + !!p->last_qp_delta; code < 256 && BIN(context);)
        context = code++ ? 63 : 62;
    return code & 1 ? (code + 1) >> 1 : -(code >> 1);
}

/* ctxBlockCat (Table 9-42). Under 4:4:4, Cb and Cr each have the four kinds that luma has. */
enum { LUMA_DC, LUMA_AC, LUMA_4X4, CHROMA_DC, CHROMA_AC, LUMA_8X8 };

/* For each ctxBlockCat, the first context of coded_block_flag, of the significance map and its
   end in frames and in fields, and of levels (Tables 9-34 and 9-40). */
static const struct {
    uint16_t coded, significant[2], last[2], level;
} BLOCK_CONTEXTS[14] = {
    {85, {105, 277}, {166, 338}, 227},   {89, {120, 292}, {181, 353}, 237},
    {93, {134, 306}, {195, 367}, 247},   {97, {149, 321}, {210, 382}, 257},
    {101, {152, 324}, {213, 385}, 266},  {1012, {402, 436}, {417, 451}, 426},
    {460, {484, 776}, {572, 864}, 952},  {464, {499, 791}, {587, 879}, 962},
    {468, {513, 805}, {601, 893}, 972},  {1016, {660, 675}, {690, 699}, 708},
    {472, {528, 820}, {616, 908}, 982},  {476, {543, 835}, {631, 923}, 992},
    {480, {557, 849}, {645, 937}, 1002}, {1020, {718, 733}, {748, 757}, 766},
};
/* Table 9-43: in frames, in fields, and for the end of the map. */
static const uint8_t STEPS_8X8[3][63] = {
    {0,  1,  2, 3, 4, 5,  5,  4,  4,  3, 3, 4,  4,  4,  5,  5,  4,  4,  4,  4,  3,
     3,  6,  7, 7, 7, 8,  9,  10, 9,  8, 7, 7,  6,  11, 12, 13, 11, 6,  7,  8,  9,
     14, 10, 9, 8, 6, 11, 12, 13, 11, 6, 9, 14, 10, 9,  11, 12, 13, 11, 14, 10, 12},
    {0,  1,  1,  2,  2,  3,  3,  4,  5,  6,  7,  7,  7, 8,  4,  5,  6,  9,  10, 10, 8,
     11, 12, 11, 9,  9,  10, 10, 8,  11, 12, 11, 9,  9, 10, 10, 8,  11, 12, 11, 9,  9,
     10, 10, 8,  13, 13, 9,  9,  10, 10, 8,  13, 13, 9, 9,  10, 10, 14, 14, 14, 14, 14},
    {0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2,
     3, 3, 3, 3, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4, 5, 5, 5, 5, 6, 6, 6, 6, 7, 7, 7, 7, 8, 8, 8},
};
static const uint8_t STEPS_4X4[15] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14};
static const uint8_t STEPS_DC_422[7] = {0, 0, 1, 1, 2, 2, 2};

/* Reads a block that has coefficients, up to `size`. Returns their number, or -1. */
static int cabac_coefficients(Parser *p, int category, int size, int chroma) {
    Cabac c = p->cabac;
    int field = p->field_pair | p->picture.field, total = 0, index;
    Context *significant = p->contexts + BLOCK_CONTEXTS[category].significant[field];
    Context *last = p->contexts + BLOCK_CONTEXTS[category].last[field];
    Context *levels = p->contexts + BLOCK_CONTEXTS[category].level;
    const uint8_t *steps = size == 64 ? STEPS_8X8[field] : size == 8 ? STEPS_DC_422 : STEPS_4X4;
    const uint8_t *last_steps = size == 64 ? STEPS_8X8[2] : steps;
    for (index = 0; index < size - 1; index++)
        if (decision(&c, significant + steps[index])) {
            if (decision(&c, last + last_steps[index])) break;
            total++;
        }
    int ones = 0, larger = 0, energy = 0;
    for (index = total++; index >= 0; index--) {
        if (!decision(&c, levels + (larger ? 0 : LEAST(1 + ones, 4)))) {
            ones++;
        } else {
            Context *context = levels + 5 + LEAST(larger, 4 - (category == CHROMA_DC));
            int level = 2, more = 0;
            while (level < 15 && decision(&c, context)) level++;
            if (level == 15 && (more = bypass_golomb(&c, 0)) < 0) return -1;
            larger++, energy += square(level + more);
        }
        bypass(&c); /* the sign */
    }
    p->cabac = c;
    p->coefficients += total, p->energy[chroma] += energy + ones;
    return total;
}

INLINE int cabac_block(Parser *p, int category, int left, int above, int size, int chroma) {
    if (!BIN(BLOCK_CONTEXTS[category].coded + !!left + 2 * !!above)) return 0;
    return cabac_coefficients(p, category, size, chroma);
}
