/* What the parts of the H.265 slice data kernel share. Section numbers are those of ITU-T H.265. */
#ifndef H265_TYPES_H
#define H265_TYPES_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef _MSC_VER
#include <intrin.h>
#define HOT static __forceinline
HOT int highest_bit(uint32_t x) { unsigned long at; _BitScanReverse(&at, x); return (int)at; }
#else
#define HOT static inline __attribute__((always_inline))
HOT int highest_bit(uint32_t x) { return 31 - __builtin_clz(x); }
#endif

HOT int least(int a, int b) { return a < b ? a : b; }
HOT int clamp(int x, int low, int high) { return x < low ? low : least(x, high); }

enum { SLICE_B, SLICE_P, SLICE_I };
enum { MAX_REFERENCES = 16, MAX_MERGE = 5 };
enum { PART_2Nx2N, PART_2NxN, PART_Nx2N, PART_NxN, PART_2NxnU, PART_2NxnD, PART_nLx2N, PART_nRx2N };

/* How a segment's data ends. */
typedef enum {
    SOUND,    /* on its last bit, or just where the next segment starts */
    CUT,      /* before its last block does, and there is a sign that the tail is missing */
    GARBLED,  /* anywhere else, or at a value that the standard forbids */
    ORPHANED, /* it depends on a segment that is not sound, so it was not read */
    NO_MEMORY,
} Ending;

/* What the SPS and the PPS say of the slice data. Sizes are logarithms of luma pixels. */
typedef struct {
    int width, height, columns, ctbs, chroma, bit_depth;
    int ctb, min_cb, min_tb, max_tb, depth_inter, depth_intra, asymmetric;
    int pcm_luma_bits, pcm_chroma_bits, min_pcm, max_pcm;
    int skip_context, implicit_rdpcm, explicit_rdpcm, persistent_rice, cross_component;
    int sign_hiding, max_transform_skip /* 0 for never */, transquant_bypass;
    int qp_group /* 0 for none */, chroma_qp_group, chroma_qp_offsets, merge_level, wavefronts;
    const int32_t *addresses; /* of the coding tree blocks, by their rank in coding order */
    const int32_t *tiles;     /* by address */
} Layout;

/* A slice segment: its header, its data, and what reading that showed. */
typedef struct {
    int type, qp, cabac_init, sao_luma, sao_chroma, chroma_qp_offsets;
    int lengths[2], mvd_l1_zero, merge_candidates, temporal, collocated_list;
    int8_t lists[2][MAX_REFERENCES];
    int dependent, cut;
    int rank, limit; /* its first block, and that of the next segment to arrive */
    const uint8_t *data;
    size_t size;
    int count; /* the blocks that were read */
    Ending ending;
} Segment;

typedef struct { int16_t x, y; } Vector;

/* How a block is predicted. A list that it does not use has index -1 and a zero vector. */
typedef struct {
    Vector vector[2];
    int8_t index[2];
    uint8_t doubt; /* 255 if it rests on a guess, and less the more pictures ago that was made */
} Motion;

/* A prediction unit. Reading gives its syntax, which derivation turns into `motion`. */
typedef struct {
    uint16_t x, y;
    uint8_t width, height, cb, part_mode, part, skipped, merged, merge_index;
    int8_t index[2];
    uint8_t predictor[2];
    Vector difference[2];
    uint32_t resume; /* where the tape goes on after this syntax */
    Motion motion;
    int8_t source[2];   /* the references, counted in the picture's own set */
    Vector explicit_[2]; /* differences that code `motion` with no temporal candidate */
} Unit;

/* Where a coding tree block's entries are on the tape and among the units. */
typedef struct { uint32_t tape, tape_end, unit, unit_end; } Span;

/* An array that grows. */
typedef struct { void *items; size_t count, room; } List;

static int reserve(List *list, size_t more, size_t item_size)
{
    if (list->count + more <= list->room) return 1;
    size_t room = list->count + list->count / 2 + more;
    void *items = room > UINT32_MAX / item_size ? NULL : realloc(list->items, room * item_size);
    if (items) list->items = items, list->room = room;
    return items != NULL;
}

/* All that was read of one picture. */
typedef struct {
    Layout layout;
    int keeps;        /* the tape and the units are wanted, and not only the endings */
    List tape, units; /* of uint32_t and of Unit */
    Span *spans;      /* by rank */
    int32_t *regions; /* by address: equal for blocks of one slice and tile, and 0 if unread */
} Picture;

#endif
