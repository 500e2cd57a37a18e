/* The state of the slice data parser, and what goes in and out of it. */
#pragma once
#include <stdlib.h>
#include <string.h>

#include "cabac.h"

enum { SLICE_P, SLICE_B, SLICE_I };
enum {
    MB_INTRA = 1,
    MB_NXN = 2,
    MB_16X16 = 4,
    MB_PCM = 8,
    MB_SKIP = 16,
    MB_DIRECT = 32,
    MB_TRANSFORM_8X8 = 64,
    MB_FIELD = 128,
};
/* How a slice ends. The last four are the marks of damage. */
enum { ENDS_WELL, RUNS_OUT, BREAKS, LEAVES_DATA, OVERRUNS };
/* What is recorded of each macroblock, on request. */
enum { FACT_TYPE, FACT_QP, FACT_BITS, FACT_COEFFICIENTS, FACT_LUMA, FACT_CHROMA, FACT_MVD, FACTS };
/* Reference indexes that name no picture. */
enum { UNUSED = -1, UNAVAILABLE = -2 };

typedef struct {
    int16_t x, y;
} Vector;

/* Vectors by list, row and column of 8x8 blocks, with the reference index of each. */
typedef struct {
    Vector *vectors;
    int8_t *references;
} MotionTable;

/* What all slices of a frame or field share. */
typedef struct {
    int width, height; /* of the frame, in macroblocks */
    int chroma_format, bit_depth, mbaff, field, bottom, direct_8x8_inference;
    int old_x264;                  /* it chose other contexts for the 8x8 blocks of 4:4:4 */
    MotionTable motion, colocated; /* either may be absent */
    /* For temporal direct prediction, by the colocated block's list and reference index: the
       index in list 0, and DistScaleFactor. */
    int16_t temporal[2][32][2];
    int32_t (*facts)[FACTS]; /* may be absent */
} Picture;

typedef struct {
    int kind, cabac, cabac_init_idc, qp, transform_8x8_mode, constrained_intra_pred, switching;
    int direct_spatial, active[2];
    int first, limit; /* addresses, of pairs under MBAFF: its first, and the next slice's */
    int data_start;   /* in bits */
    int cut;          /* its tail is missing, so its last set bit is no stop bit */
} Slice;

/* How far a slice is sound, and what would end it there. */
typedef struct {
    int ending, count;
    int salvaged;      /* the vectors of the next macroblock were read too */
    uint32_t position; /* the bits to keep */
    int closing;       /* under CAVLC a skip run to append; under CABAC a number to add */
} Extent;

/* The 4x4 blocks along one side of a macroblock, as its neighbours need them. */
typedef struct {
    uint8_t total[3][4];
    int8_t mode[4];
    uint8_t coded_reference[2][4], mvd[2][4][2];
    int8_t reference[2][4];
    Vector vector[2][4];
} Edge;

typedef struct {
    uint8_t type, pattern, coded_dc, chroma_mode;
    Edge right, bottom;
} Macroblock;

/* The place of a 4x4 block in the arrays below, which have room for a border of neighbours. */
#define AT(x, y) (12 + (x) + 8 * (y))
#define PLACES 48

typedef struct {
    Picture picture;
    Slice slice;
    BitReader bits;
    Cabac cabac;
    Context contexts[CONTEXT_COUNT];
    size_t list_size; /* the entries for one list in a motion table */
    Macroblock *rows; /* the last two rows of pairs */

    int address, x, y, lower; /* `lower` is 1 in the second macroblock of a pair */
    int field_pair, qp, last_qp_delta;
    uint32_t predicted_at; /* the bits read when the latest prediction was complete */
    Macroblock *current;
    const Macroblock *pairs[4]; /* A, B, C and D; null where unavailable */
    const Macroblock *left, *above;

    uint8_t total[3][PLACES], coded_reference[2][PLACES], mvd[2][PLACES][2];
    int8_t mode[PLACES], reference[2][PLACES];
    Vector vector[2][PLACES];
    int32_t coefficients, energy[2], mvd_size;
} Parser;

/* Where each 4x4 block lies, in the order that they are coded in (6.4.3). */
static const uint8_t BLOCK_PLACES[16] = {
    AT(0, 0), AT(1, 0), AT(0, 1), AT(1, 1), AT(2, 0), AT(3, 0), AT(2, 1), AT(3, 1),
    AT(0, 2), AT(1, 2), AT(0, 3), AT(1, 3), AT(2, 2), AT(3, 2), AT(2, 3), AT(3, 3),
};

/* The sum of squares stops short of overflow, whatever the levels. */
INLINE int32_t square(int level) { return level < 1024 ? level * level : 1 << 20; }
