/* The arithmetic encoder (9.3.5). Its caller makes room for the bytes. */
#ifndef H265_ENCODER_H
#define H265_ENCODER_H

#include "h265_contexts.h"

typedef struct {
    uint64_t low; /* 9 bits, and `queued` more above them that are not yet written */
    uint32_t range;
    int queued;
    List bytes;
    Adaptation adaptation;
} Encoder;

HOT void start_encoding(Encoder *e) { e->low = 0, e->range = 510, e->queued = 0; }

HOT void put_byte(Encoder *e, unsigned byte)
{
    ((uint8_t *)e->bytes.items)[e->bytes.count++] = (uint8_t)byte;
}

HOT void drain(Encoder *e)
{
    while (e->queued >= 8) {
        e->queued -= 8;
        unsigned top = (unsigned)(e->low >> (e->queued + 9));
        e->low &= ((uint64_t)1 << (e->queued + 9)) - 1;
        for (size_t at = e->bytes.count; top > 255 && at && !++((uint8_t *)e->bytes.items)[--at];) {
        }
        put_byte(e, top);
    }
}

HOT void narrow(Encoder *e, uint32_t offset, uint32_t range)
{
    int shift = 8 - highest_bit(range);
    e->low = (e->low + offset) << shift, e->range = range << shift, e->queued += shift;
    drain(e);
}

HOT void put_bin(Encoder *e, int context, int value)
{
    State *state = e->adaptation.now.states + context;
    uint32_t lps = lps_range(*state, e->range), mps = e->range - lps;
    uint32_t unlikely = (uint32_t)(*state ^ value) & 1, mask = 0 - unlikely;
    *state = NEXT_STATE[(uint8_t)*state][unlikely];
    narrow(e, mps & mask, mps ^ ((mps ^ lps) & mask));
}

/* Up to 32 bypass bins. */
HOT void put_bits(Encoder *e, uint32_t bits, int count)
{
    e->low = (e->low << count) + (uint64_t)bits * e->range, e->queued += count;
    drain(e);
}

static void put_golomb(Encoder *e, int value, int order)
{
    int length = highest_bit(value + (1 << order));
    put_bits(e, (2u << (length - order)) - 2, length - order + 1);
    put_bits(e, value + (1 << order) - (1 << length), length);
}

/* A one ends the code with a stop bit and zeros up to a whole byte, and starts the next. */
static void put_terminate(Encoder *e, int value)
{
    if (!value) {
        narrow(e, 0, e->range - 2);
        return;
    }
    int shift = 9 + (-(e->queued + 9) & 7);
    e->low = ((e->low + e->range - 2) | 1) << shift, e->queued += shift;
    drain(e);
    start_encoding(e);
}

#endif
