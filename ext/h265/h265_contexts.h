/* The adaptive contexts of the arithmetic coder, and where they start anew (9.3.1, 9.3.2). */
#ifndef H265_CONTEXTS_H
#define H265_CONTEXTS_H

#include "h265_types.h"

/* The first context of each syntax element. */
enum {
    SAO_MERGE = 0, SAO_TYPE = 1, SPLIT_CU = 2, TRANSQUANT_BYPASS = 5, SKIP = 6, PRED_MODE = 9,
    PART_MODE = 10, PREV_INTRA = 14, CHROMA_MODE = 15, ROOT_CBF = 16, MERGE = 17, MERGE_INDEX = 18,
    DIRECTION = 19, REF_INDEX = 24, PREDICTOR = 26, MVD = 27, SPLIT_TRANSFORM = 29, CBF_LUMA = 32,
    CBF_CHROMA = 34, QP_DELTA = 39, CHROMA_QP = 41, RESIDUAL_SCALE = 43, TRANSFORM_SKIP = 53,
    RDPCM = 55, LAST_X = 59, LAST_Y = 77, SUB_BLOCK = 95, SIGNIFICANT = 99, GREATER1 = 143,
    GREATER2 = 167, CONTEXTS = 173,
};

/* initValue for each initType (Tables 9-5 to 9-37). */
static const uint8_t INITIAL[3][CONTEXTS] = {
    {
        153, 200, 139, 141, 157, 154, 154, 154, 154, 154, 184, 154, 154, 154, 184, 63, 154, 154,
        154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 153, 138, 138, 111, 141, 94, 138,
        182, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 139,
        139, 139, 139, 139, 139, 110, 110, 124, 125, 140, 153, 125, 127, 140, 109, 111, 143, 127,
        111, 79, 108, 123, 63, 110, 110, 124, 125, 140, 153, 125, 127, 140, 109, 111, 143, 127, 111,
        79, 108, 123, 63, 91, 171, 134, 141, 111, 111, 125, 110, 110, 94, 124, 108, 124, 107, 125,
        141, 179, 153, 125, 107, 125, 141, 179, 153, 125, 107, 125, 141, 179, 153, 125, 140, 139,
        182, 182, 152, 136, 152, 136, 153, 136, 139, 111, 136, 139, 111, 141, 111, 140, 92, 137,
        138, 140, 152, 138, 139, 153, 74, 149, 92, 139, 107, 122, 152, 140, 179, 166, 182, 140, 227,
        122, 197, 138, 153, 136, 167, 152, 152,
    },
    {
        153, 185, 107, 139, 126, 154, 197, 185, 201, 149, 154, 139, 154, 154, 154, 152, 79, 110,
        122, 95, 79, 63, 31, 31, 153, 153, 168, 140, 198, 124, 138, 94, 153, 111, 149, 107, 167,
        154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 139, 139,
        139, 139, 139, 139, 125, 110, 94, 110, 95, 79, 125, 111, 110, 78, 110, 111, 111, 95, 94,
        108, 123, 108, 125, 110, 94, 110, 95, 79, 125, 111, 110, 78, 110, 111, 111, 95, 94, 108,
        123, 108, 121, 140, 61, 154, 155, 154, 139, 153, 139, 123, 123, 63, 153, 166, 183, 140, 136,
        153, 154, 166, 183, 140, 136, 153, 154, 166, 183, 140, 136, 153, 154, 170, 153, 123, 123,
        107, 121, 107, 121, 167, 151, 183, 140, 151, 183, 140, 140, 140, 154, 196, 196, 167, 154,
        152, 167, 182, 182, 134, 149, 136, 153, 121, 136, 137, 169, 194, 166, 167, 154, 167, 137,
        182, 107, 167, 91, 122, 107, 167,
    },
    {
        153, 160, 107, 139, 126, 154, 197, 185, 201, 134, 154, 139, 154, 154, 183, 152, 79, 154,
        137, 95, 79, 63, 31, 31, 153, 153, 168, 169, 198, 224, 167, 122, 153, 111, 149, 92, 167,
        154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 154, 139, 139,
        139, 139, 139, 139, 125, 110, 124, 110, 95, 94, 125, 111, 111, 79, 125, 126, 111, 111, 79,
        108, 123, 93, 125, 110, 124, 110, 95, 94, 125, 111, 111, 79, 125, 126, 111, 111, 79, 108,
        123, 93, 121, 140, 61, 154, 170, 154, 139, 153, 139, 123, 123, 63, 124, 166, 183, 140, 136,
        153, 154, 166, 183, 140, 136, 153, 154, 166, 183, 140, 136, 153, 154, 170, 153, 138, 138,
        122, 121, 122, 121, 167, 151, 183, 140, 151, 183, 140, 140, 140, 154, 196, 167, 167, 154,
        152, 167, 182, 182, 134, 149, 136, 153, 121, 136, 122, 169, 208, 166, 167, 154, 152, 167,
        182, 107, 167, 91, 107, 107, 167,
    },
};

/* rangeTabLps and transIdxLps. */
static const uint8_t LPS_RANGE[64][4] = {
    {128, 176, 208, 240}, {128, 167, 197, 227}, {128, 158, 187, 216}, {123, 150, 178, 205},
    {116, 142, 169, 195}, {111, 135, 160, 185}, {105, 128, 152, 175}, {100, 122, 144, 166},
    {95, 116, 137, 158}, {90, 110, 130, 150}, {85, 104, 123, 142}, {81, 99, 117, 135},
    {77, 94, 111, 128}, {73, 89, 105, 122}, {69, 85, 100, 116}, {66, 80, 95, 110},
    {62, 76, 90, 104}, {59, 72, 86, 99}, {56, 69, 81, 94}, {53, 65, 77, 89}, {51, 62, 73, 85},
    {48, 59, 69, 80}, {46, 56, 66, 76}, {43, 53, 63, 72}, {41, 50, 59, 69}, {39, 48, 56, 65},
    {37, 45, 54, 62}, {35, 43, 51, 59}, {33, 41, 48, 56}, {32, 39, 46, 53}, {30, 37, 43, 50},
    {29, 35, 41, 48}, {27, 33, 39, 45}, {26, 31, 37, 43}, {24, 30, 35, 41}, {23, 28, 33, 39},
    {22, 27, 32, 37}, {21, 26, 30, 35}, {20, 24, 29, 33}, {19, 23, 27, 31}, {18, 22, 26, 30},
    {17, 21, 25, 28}, {16, 20, 23, 27}, {15, 19, 22, 25}, {14, 18, 21, 24}, {14, 17, 20, 23},
    {13, 16, 19, 22}, {12, 15, 18, 21}, {12, 14, 17, 20}, {11, 14, 16, 19}, {11, 13, 15, 18},
    {10, 12, 15, 17}, {10, 12, 14, 16}, {9, 11, 13, 15}, {9, 11, 12, 14}, {8, 10, 12, 14},
    {8, 9, 11, 13}, {7, 9, 11, 12}, {7, 9, 10, 12}, {7, 8, 10, 11}, {6, 8, 9, 11}, {6, 7, 9, 10},
    {6, 7, 8, 9}, {2, 2, 2, 2},
};
static const uint8_t AFTER_LPS[64] = {
    0, 0, 1, 2, 2, 4, 4, 5, 6, 7, 8, 9, 9, 11, 11, 12, 13, 13, 15, 15, 16, 16, 18, 18, 19, 19, 21,
    21, 22, 22, 23, 24, 24, 25, 26, 26, 27, 27, 28, 29, 29, 30, 30, 30, 31, 32, 32, 33, 33, 33, 34,
    34, 35, 35, 35, 36, 36, 36, 37, 37, 37, 38, 38, 63,
};

/* A context's state holds pStateIdx and valMps in its low 7 bits, and its row of LPS_RANGE in
   the high half, which saves a load on the decoder's critical path. */
typedef uint64_t State;
static State NEXT_STATE[128][2]; /* after the more probable value, and after the other */

static State state_of(int index, int probable)
{
    State state = (State)(2 * index + probable);
    for (int quarter = 0; quarter < 4; quarter++)
        state |= (State)LPS_RANGE[index][quarter] << (32 + 8 * quarter);
    return state;
}

HOT uint32_t lps_range(State state, uint32_t range)
{
    return (uint8_t)(state >> (range >> 3 & 56));
}

static void prepare_states(void)
{
    for (int state = 0; state < 128; state++) {
        int index = state >> 1, probable = state & 1;
        NEXT_STATE[state][0] = state_of(least(index + 1, 62), probable);
        NEXT_STATE[state][1] = state_of(AFTER_LPS[index], probable ^ (index == 0));
    }
}

typedef struct { State states[CONTEXTS]; int rice_statistics[4]; } Contexts;

static void initialise(Contexts *contexts, const Segment *segment)
{
    int type =
        segment->type == SLICE_I ? 0 : 1 + ((segment->type == SLICE_B) ^ segment->cabac_init);
    for (int n = 0; n < CONTEXTS; n++) {
        int slope = (INITIAL[type][n] >> 4) * 5 - 45, offset = (INITIAL[type][n] & 15) * 8 - 16;
        int level = clamp((slope * clamp(segment->qp, 0, 51) >> 4) + offset, 1, 126);
        contexts->states[n] = level > 63 ? state_of(level - 64, 1) : state_of(63 - level, 0);
    }
    memset(contexts->rice_statistics, 0, sizeof contexts->rice_statistics);
}

HOT int starts_tile(const Layout *l, int rank)
{
    return !rank || l->tiles[l->addresses[rank]] != l->tiles[l->addresses[rank - 1]];
}

HOT int starts_row(const Layout *l, int address)
{
    return address % l->columns == 0 || l->tiles[address] != l->tiles[address - 1];
}

HOT int starts_substream(const Layout *l, int rank)
{
    return starts_tile(l, rank) || (l->wavefronts && starts_row(l, l->addresses[rank]));
}

/* The contexts in use, and those that the next row of wavefronts starts with. */
typedef struct { Contexts now, saved; } Adaptation;

static void enter_block(Adaptation *a, const Picture *p, const Segment *segment, int rank)
{
    const Layout *l = &p->layout;
    int address = l->addresses[rank], above_right = address - l->columns + 1;
    if (starts_tile(l, rank) || (rank == segment->rank && !segment->dependent))
        initialise(&a->now, segment);
    else if (l->wavefronts && starts_row(l, address)) {
        if (above_right % l->columns && p->regions[above_right] == p->regions[address])
            a->now = a->saved;
        else
            initialise(&a->now, segment);
    }
}

static void leave_block(Adaptation *a, const Layout *l, int address)
{
    if (l->wavefronts && !starts_row(l, address) && starts_row(l, address - 1)) a->saved = a->now;
}

#endif
