/* CABAC's arithmetic decoder (H.264 9.3.1 and 9.3.3.2). */
#pragma once
#include "bit_reader.h"
#include "cabac_seeds.h"

typedef struct {
    const uint8_t *data;
    uint32_t size, next; /* in bytes */
    uint64_t value;      /* codIOffset, with `spare` bits that were read ahead behind it */
    int spare;
    uint32_t range;
} Cabac;

/* A context is 2 * pStateIdx + valMPS. It is wider than a byte, which could alias anything. */
typedef uint16_t Context;

/* Table 9-44. */
static const uint8_t LPS_RANGES[64][4] = {
    {128, 176, 208, 240}, {128, 167, 197, 227}, {128, 158, 187, 216}, {123, 150, 178, 205},
    {116, 142, 169, 195}, {111, 135, 160, 185}, {105, 128, 152, 175}, {100, 122, 144, 166},
    {95, 116, 137, 158},  {90, 110, 130, 150},  {85, 104, 123, 142},  {81, 99, 117, 135},
    {77, 94, 111, 128},   {73, 89, 105, 122},   {69, 85, 100, 116},   {66, 80, 95, 110},
    {62, 76, 90, 104},    {59, 72, 86, 99},     {56, 69, 81, 94},     {53, 65, 77, 89},
    {51, 62, 73, 85},     {48, 59, 69, 80},     {46, 56, 66, 76},     {43, 53, 63, 72},
    {41, 50, 59, 69},     {39, 48, 56, 65},     {37, 45, 54, 62},     {35, 43, 51, 59},
    {33, 41, 48, 56},     {32, 39, 46, 53},     {30, 37, 43, 50},     {29, 35, 41, 48},
    {27, 33, 39, 45},     {26, 31, 37, 43},     {24, 30, 35, 41},     {23, 28, 33, 39},
    {22, 27, 32, 37},     {21, 26, 30, 35},     {20, 24, 29, 33},     {19, 23, 27, 31},
    {18, 22, 26, 30},     {17, 21, 25, 28},     {16, 20, 23, 27},     {15, 19, 22, 25},
    {14, 18, 21, 24},     {14, 17, 20, 23},     {13, 16, 19, 22},     {12, 15, 18, 21},
    {12, 14, 17, 20},     {11, 14, 16, 19},     {11, 13, 15, 18},     {10, 12, 15, 17},
    {10, 12, 14, 16},     {9, 11, 13, 15},      {9, 11, 12, 14},      {8, 10, 12, 14},
    {8, 9, 11, 13},       {7, 9, 11, 12},       {7, 9, 10, 12},       {7, 8, 10, 11},
    {6, 8, 9, 11},        {6, 7, 9, 10},        {6, 7, 8, 9},         {2, 2, 2, 2},
};
/* Table 9-45. */
static const uint8_t STATES_AFTER_LPS[64] = {
    0,  0,  1,  2,  2,  4,  4,  5,  6,  7,  8,  9,  9,  11, 11, 12, 13, 13, 15, 15, 16, 16,
    18, 18, 19, 19, 21, 21, 22, 22, 23, 24, 24, 25, 26, 26, 27, 27, 28, 29, 29, 30, 30, 30,
    31, 32, 32, 33, 33, 33, 34, 34, 35, 35, 35, 36, 36, 36, 37, 37, 37, 38, 38, 63,
};
/* By context: its row of LPS_RANGES, the first in the lowest byte; what follows an MPS, an LPS. */
static uint32_t packed_ranges[128];
static uint8_t transitions[128][2];

static void prepare_cabac(void) {
    for (int context = 0; context < 128; context++) {
        int state = context >> 1, mps = context & 1;
        for (int quarter = 0; quarter < 4; quarter++)
            packed_ranges[context] |= (uint32_t)LPS_RANGES[state][quarter] << 8 * quarter;
        transitions[context][0] = (uint8_t)(2 * (state + (state < 62)) + mps);
        transitions[context][1] = (uint8_t)(2 * STATES_AFTER_LPS[state] + (mps ^ !state));
    }
}

static void seed_contexts(Context *contexts, int count, int table, int qp) {
    const int8_t *m = CONTEXT_SEEDS[table][0], *n = CONTEXT_SEEDS[table][1];
    int16_t scale = (int16_t)MOST(qp, 0);
    for (int index = 0; index < count; index++) {
        int16_t state = (int16_t)(((int16_t)(m[index] * scale) >> 4) + n[index]);
        state = LEAST(MOST(state, 1), 126);
        contexts[index] = (Context)(state <= 63 ? 2 * (63 - state) : 2 * (state - 64) + 1);
    }
}

INLINE void consume(Cabac *c, int count) {
    c->spare -= count;
    if (c->spare < 0) {
        c->value = c->value << 32 | eight_bytes(c->data + LEAST(c->next, c->size)) >> 32;
        c->next += 4;
        c->spare += 32;
    }
}

INLINE void start_cabac(Cabac *c, uint32_t byte) {
    c->next = byte, c->value = 0, c->spare = 0, c->range = 510;
    consume(c, 9);
}

/* The bits that the standard's decoder has read. At a slice's end, the last is the stop bit. */
INLINE uint32_t cabac_position(const Cabac *c) { return 8 * c->next - c->spare; }

INLINE int decision(Cabac *c, Context *context) {
    uint32_t state = *context, lps = packed_ranges[state] >> (c->range >> 3 & 24) & 255;
    uint32_t range = c->range - lps;
    uint64_t threshold = (uint64_t)range << c->spare;
    uint32_t unlikely = c->value >= threshold;
    uint64_t mask = 0 - (uint64_t)unlikely;
    c->value -= threshold & mask;
    range ^= (range ^ lps) & (uint32_t)mask;
    *context = transitions[state][unlikely];
    int shift = leading_zeros(range) - 23;
    c->range = range << shift;
    consume(c, shift);
    return (state ^ unlikely) & 1;
}

INLINE int bypass(Cabac *c) {
    consume(c, 1);
    uint64_t threshold = (uint64_t)c->range << c->spare;
    int bin = c->value >= threshold;
    c->value -= threshold & (0 - (uint64_t)bin);
    return bin;
}

INLINE int terminates(Cabac *c) {
    c->range -= 2;
    if (c->value >= (uint64_t)c->range << c->spare) return 1;
    if (c->range < 256) c->range <<= 1, consume(c, 1);
    return 0;
}

/* The suffix of a UEGk code (9.3.2.3). Negative if it is too long. */
INLINE int bypass_golomb(Cabac *c, int order) {
    int value = 0;
    while (bypass(c)) {
        value += 1 << order;
        if (++order > 24) return -1;
    }
    while (order--) value += bypass(c) << order;
    return value;
}
