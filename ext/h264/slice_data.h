/* Slice data (H.264 7.3.4), parsed without reconstructing a sample. */
#pragma once
#include "macroblock.h"

/* Encoders end CABAC data loosely, and FFmpeg lets them. */
#define SLACK_BITS 16

INLINE void enter(Parser *p) {
    p->lower = 0, p->predicted_at = UINT32_MAX;
    find_pairs(p);
    if (p->picture.mbaff) { /* mb_field_decoding_flag is inferred until it is read */
        const Macroblock *model = p->pairs[A] ? p->pairs[A] : p->pairs[B];
        p->field_pair = model && is_field(model);
    }
    find_neighbours(p);
}

INLINE void move_within_pair(Parser *p, int lower) {
    p->current += lower - p->lower;
    p->lower = lower;
    find_neighbours(p);
}

INLINE void advance(Parser *p) {
    p->address++;
    if (++p->x == p->picture.width) p->x = 0, p->y++;
}

/* For a macroblock that could not be read. `available` bits arrived. */
static int stop_short(const Parser *p, Extent *extent, uint32_t position, uint32_t available) {
    int ran_out = position + 32 * !p->slice.cabac > available; /* CAVLC looks ahead */
    extent->salvaged =
        (ran_out || p->slice.cut) && !p->picture.mbaff && p->predicted_at <= available;
    return ran_out ? RUNS_OUT : BREAKS;
}

static int read_cabac_pair(Parser *p) {
    int skippable = p->slice.kind != SLICE_I, upper_skipped = skippable && cabac_skip_flag(p),
        lower_skipped = 0;
    if (upper_skipped) {
        begin_macroblock(p, MB_SKIP);
        move_within_pair(p, 1);
        lower_skipped = cabac_skip_flag(p);
    }
    if (!lower_skipped) p->field_pair = cabac_field_flag(p);
    move_within_pair(p, 0);
    if (upper_skipped) skip_macroblock(p);
    else if (!read_cabac_macroblock(p)) return 0;
    move_within_pair(p, 1);
    if (upper_skipped ? lower_skipped : skippable && cabac_skip_flag(p))
        return skip_macroblock(p), 1;
    return read_cabac_macroblock(p);
}

static int read_cabac_slice(Parser *p, Extent *extent, uint32_t stop_bit) {
    const Slice *slice = &p->slice;
    Cabac *c = &p->cabac;
    uint32_t available = 8 * c->size + SLACK_BITS * !slice->cut;
    int table = slice->kind == SLICE_I ? 3 : slice->cabac_init_idc;
    seed_contexts(p->contexts, p->picture.chroma_format == 3 ? CONTEXT_COUNT : 460, table,
                  slice->qp);
    start_cabac(c, (slice->data_start + 7) / 8);
    if (c->value >> c->spare >= c->range) return BREAKS;
    for (;; advance(p)) {
        int sound = 1;
        enter(p);
        if (p->picture.mbaff) sound = read_cabac_pair(p);
        else if (slice->kind != SLICE_I && cabac_skip_flag(p)) skip_macroblock(p);
        else sound = read_cabac_macroblock(p);
        uint32_t position = cabac_position(c);
        if (!sound || position > available || c->value >> c->spare >= c->range)
            return stop_short(p, extent, position, available);
        extent->count++, extent->position = position;
        extent->closing = (int)(c->range - 2) - (int)(c->value >> c->spare);
        int last = p->address + 1 == slice->limit;
        /* Rubbish hardly ever stops just where it should, so data left over there is padding. */
        if (terminates(c))
            return last || position + SLACK_BITS >= stop_bit ? ENDS_WELL : LEAVES_DATA;
        if (last)
            return position + SLACK_BITS >= stop_bit && position <= stop_bit + SLACK_BITS
                       ? ENDS_WELL
                       : OVERRUNS;
    }
}

/* Moves on from a macroblock. If that completes an address, the slice could be ended there by
   keeping `position` bits and appending a run of `skipped`. Returns whether there is room left. */
INLINE int finish_cavlc_macroblock(Parser *p, Extent *extent, uint32_t position, int skipped) {
    if (p->picture.mbaff && !p->lower) return move_within_pair(p, 1), 1;
    extent->count++, extent->position = position, extent->closing = skipped;
    advance(p);
    if (p->address == p->slice.limit) return 0;
    return enter(p), 1;
}

/* For a slice that has filled its place and has not stopped. It may have lost its stop bit alone.
 */
static int beyond_limit(const Parser *p) {
    return p->slice.cut && p->bits.position + 8 > 8 * p->bits.size ? RUNS_OUT : OVERRUNS;
}

static int read_cavlc_slice(Parser *p, Extent *extent, uint32_t stop_bit) {
    BitReader *bits = &p->bits;
    int mbaff = p->picture.mbaff, room = 1;
    int addresses = p->picture.width * p->picture.height >> (mbaff | p->picture.field);
    uint32_t available = p->slice.cut ? 8 * bits->size : stop_bit;
    enter(p);
    while (room) {
        int run = 0;
        if (p->slice.kind != SLICE_I) {
            uint32_t start = bits->position;
            run = read_ue(bits);
            if (bits->position > available || run > addresses << mbaff)
                return stop_short(p, extent, bits->position, available);
            for (int done = 1; done <= run; done++) {
                if (mbaff && !p->lower && done == run)
                    p->field_pair = peek(bits) >> 31, find_neighbours(p);
                skip_macroblock(p);
                if (!finish_cavlc_macroblock(p, extent, start, done))
                    return bits->position == stop_bit && (done == run || p->address == addresses)
                               ? ENDS_WELL
                               : beyond_limit(p);
            }
            if (run && bits->position == available)
                return p->lower || p->slice.cut ? RUNS_OUT : ENDS_WELL;
        }
        if (mbaff && (!p->lower || run))
            p->field_pair = (int)read_bits(bits, 1), find_neighbours(p);
        if (!read_cavlc_macroblock(p) || bits->position > available)
            return stop_short(p, extent, bits->position, available);
        room = finish_cavlc_macroblock(p, extent, bits->position, 0);
        if (bits->position == stop_bit && !(p->slice.cut && room))
            return p->lower && room ? RUNS_OUT : ENDS_WELL;
    }
    return beyond_limit(p);
}

/* Copies a NAL unit's payload without its emulation prevention bytes, and pads it. */
static uint32_t unescape(const uint8_t *nal, size_t size, uint8_t *payload) {
    const uint8_t *from = nal + 1, *end = nal + size, *three = from;
    uint8_t *to = payload;
    while (three < end && (three = (const uint8_t *)memchr(three, 3, end - three))) {
        if (three - from >= 2 && !three[-1] && !three[-2]) {
            memcpy(to, from, three - from);
            to += three - from, from = three + 1;
        }
        three++;
    }
    memcpy(to, from, end - from);
    to += end - from;
    memset(to, 0, PADDING);
    return (uint32_t)(to - payload);
}

/* `payload` is room for `size` + PADDING bytes, and `p->rows` for four rows of macroblocks. */
static Extent read_slice(Parser *p, const Slice *slice, const uint8_t *nal, size_t size,
                         uint8_t *payload) {
    Extent extent = {0};
    uint32_t length = unescape(nal, size, payload), stop_bit = 8 * length;
    while (stop_bit && !payload[(stop_bit - 1) / 8]) stop_bit -= 8;
    while (stop_bit && (stop_bit--, !(payload[stop_bit / 8] >> (7 - stop_bit % 8) & 1))) {
    }
    p->list_size = (size_t)4 * p->picture.width * p->picture.height;
    p->slice = *slice, p->qp = slice->qp, p->last_qp_delta = p->field_pair = 0;
    p->address = slice->first, p->x = slice->first % p->picture.width,
    p->y = slice->first / p->picture.width;
    p->bits.data = p->cabac.data = payload, p->bits.size = p->cabac.size = length;
    p->bits.position = slice->data_start;
    extent.ending = (slice->cabac ? read_cabac_slice : read_cavlc_slice)(p, &extent, stop_bit);
    return extent;
}
