/* The arithmetic decoder (9.3.4.3). It notes every bin on a tape, from which a slice can be coded
   again or judged without parsing it a second time. */
#ifndef H265_BINS_H
#define H265_BINS_H

#include "h265_contexts.h"

/* The kinds of tape entry, in its top bits, and what the rest holds. */
enum {
    TAPE_BIN = 0 << 28,       /* context << 8 | state before << 1 | value */
    TAPE_BYPASS = 1 << 28,    /* count << 16 | bits */
    TAPE_TERMINATE = 2 << 28, /* value */
    TAPE_BYTE = 3 << 28,      /* a byte of raw samples */
    TAPE_UNIT = 4 << 28,      /* the number of the unit whose syntax follows */
    TAPE_KIND = 7 << 28,
};
enum { DATA_PADDING = 8 }; /* zero bytes that must follow the data */

typedef struct {
    uint64_t value; /* ivlOffset, and `spare` more bits below it */
    uint32_t range;
    int spare;
    size_t at, size; /* `at` runs on past `size`, where zeros are read */
    const uint8_t *data;
    uint32_t *tape;
} Bins;

HOT void refill(Bins *b)
{
    if (b->spare >= 16) return;
    const uint8_t *next = b->data + (b->at < b->size ? b->at : b->size);
    b->value = b->value << 32 | (uint32_t)next[0] << 24 | next[1] << 16 | next[2] << 8 | next[3];
    b->at += 4, b->spare += 32;
}

/* Returns whether the first bits are allowed. */
static int start_bins(Bins *b, size_t at)
{
    b->at = at, b->value = 0, b->spare = -9, b->range = 510;
    refill(b);
    if (b->value >> b->spare < 510) return 1;
    b->value = 0;
    return 0;
}

HOT size_t bits_read(const Bins *b) { return 8 * b->at - b->spare; }

HOT int read_bin(Bins *b, State *states, int context)
{
    State state = states[context];
    uint32_t lps = lps_range(state, b->range), mps = b->range - lps;
    uint64_t scaled = (uint64_t)mps << b->spare, unlikely = b->value >= scaled;
    uint32_t range = mps ^ ((mps ^ lps) & (0 - (uint32_t)unlikely));
    int shift = 8 - highest_bit(range), value = (int)((state ^ unlikely) & 1);
    b->value -= scaled & (0 - unlikely);
    b->range = range << shift, b->spare -= shift;
    states[context] = NEXT_STATE[(uint8_t)state][unlikely];
    *b->tape++ = context << 8 | (uint8_t)state << 1 | value;
    refill(b);
    return value;
}

HOT int read_bypass(Bins *b)
{
    uint64_t scaled = (uint64_t)b->range << --b->spare, value = b->value >= scaled;
    b->value -= scaled & (0 - value);
    *b->tape++ = TAPE_BYPASS | 1 << 16 | (uint32_t)value;
    refill(b);
    return (int)value;
}

/* Up to 16 bypass bins at once. */
HOT int read_bits(Bins *b, int count)
{
    b->spare -= count;
    uint32_t bits = (uint32_t)(b->value >> b->spare) / b->range;
    b->value -= (uint64_t)(bits * b->range) << b->spare;
    *b->tape++ = TAPE_BYPASS | count << 16 | bits;
    refill(b);
    return (int)bits;
}

/* Bypass ones, up to a zero or to `most` of them. */
HOT int read_unary(Bins *b, int most)
{
    int count = 0;
    while (count < most && read_bypass(b)) count++;
    return count;
}

/* An Exp-Golomb code of the given order (9.3.3.5). One that is too long gives over 1 << 15. */
static int read_golomb(Bins *b, int order)
{
    int length = order + read_unary(b, 16 - order);
    return (1 << length) - (1 << order) + read_bits(b, length);
}

/* This bin is not put on the tape. */
static int read_terminate(Bins *b)
{
    if (b->value >= (uint64_t)(b->range - 2) << b->spare) return 1;
    int shift = b->range - 2 < 256;
    b->range = (b->range - 2) << shift, b->spare -= shift;
    refill(b);
    return 0;
}

/* After a terminating one: the byte at which what follows starts, or 0 if the last bit read is
   not a one with only zeros after it in its byte. */
static size_t aligned_end(const Bins *b)
{
    size_t last = bits_read(b) - 1;
    return last / 8 < b->size && (uint8_t)(b->data[last / 8] << last % 8) == 0x80 ? last / 8 + 1
                                                                                  : 0;
}

/* The state of the parser of one picture. */
typedef struct {
    Bins bins;
    Adaptation adaptation;
    Picture *picture;
    const Layout *layout;
    const Segment *segment;
    int faulty;
    /* Of the nearest blocks above and to the left: twice the depth plus the skip flag for every
       8 pixels, and the intra mode for every 4. Only `above` spans more than one tree block. */
    uint8_t *above, left[8], modes_above[16], modes_left[16];
    /* Of the coding unit in hand. */
    int intra, lossless, part_mode, qp_coded, chroma_qp_coded;
    uint8_t luma_modes[4], chroma_modes[4], chroma_follows_luma[4];
} Parser;

HOT int read_flag(Parser *p, int context)
{
    return read_bin(&p->bins, p->adaptation.now.states, context);
}

#endif
