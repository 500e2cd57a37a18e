/* Parsing a block of transform coefficients, whose values are not kept (7.3.8.11). */
#ifndef H265_RESIDUAL_H
#define H265_RESIDUAL_H

#include "h265_bins.h"

enum { DIAGONAL, HORIZONTAL, VERTICAL };
enum { WHOLE_4X4 = 4, FLAT = 5, MAX_LEVEL = 1 << 15 };

/* For each scan of squares of side 1, 2, 4 and 8: 8 * y + x by step, and the inverse (6.5.3). */
static uint8_t PLACE[3][4][64], STEP[3][4][64];
/* sigCtx by step in a sub-block: for each pattern of coded neighbours, WHOLE_4X4 and FLAT. */
static uint8_t SIGNIFICANCE[3][6][16];

static void prepare_scans(void)
{
    static const uint8_t whole[16] = {0, 1, 4, 5, 2, 3, 4, 5, 6, 6, 8, 8, 7, 7, 8, 8};
    for (int scan = 0; scan < 3; scan++) {
        for (int size = 0; size < 4; size++)
            for (int line = 0, step = 0, side = 1 << size; line < 2 * side; line++)
                for (int along = 0; along < side; along++) {
                    int x = scan == VERTICAL ? line : along;
                    int y = scan == VERTICAL ? along : scan == HORIZONTAL ? line : line - along;
                    if (x >= side || y < 0 || y >= side) continue;
                    PLACE[scan][size][step] = (uint8_t)(8 * y + x);
                    STEP[scan][size][8 * y + x] = (uint8_t)step++;
                }
        for (int step = 0; step < 16; step++) {
            int x = PLACE[scan][2][step] & 7, y = PLACE[scan][2][step] >> 3;
            int by_pattern[5] = {(x + y < 1) + (x + y < 3), 2 - least(y, 2), 2 - least(x, 2), 2,
                                 whole[4 * y + x]};
            for (int pattern = 0; pattern < 5; pattern++)
                SIGNIFICANCE[scan][pattern][step] = (uint8_t)by_pattern[pattern];
        }
    }
}

HOT int read_last_prefix(Bins *b, State *states, int first, int size, int chroma)
{
    int context = first + (chroma ? 15 : 3 * (size - 2) + ((size - 1) >> 2));
    int shift = chroma ? size - 2 : (size + 1) >> 2, prefix = 0;
    while (prefix < 2 * size - 1 && read_bin(b, states, context + (prefix >> shift))) prefix++;
    return prefix;
}

HOT int read_last_suffix(Bins *b, int prefix)
{
    int length = (prefix >> 1) - 1;
    return prefix < 4 ? prefix : ((2 + (prefix & 1)) << length) + read_bits(b, length);
}

/* coeff_abs_level_remaining. One that is too long gives MAX_LEVEL. */
HOT int read_remainder(Bins *b, int rice)
{
    int prefix = read_unary(b, 20), extra = prefix - 3;
    if (extra <= 0) return (prefix << rice) + (rice ? read_bits(b, rice) : 0);
    return extra + rice > 15 ? MAX_LEVEL
                             : (((1 << extra) + 2) << rice) + read_bits(b, extra + rice);
}

/* The levels and signs of a sub-block's `count` coefficients. `set` is ctxSet, and `statistic`
   is NULL unless the Rice parameter persists. Returns whether a flag said "above one", or -1. */
HOT int read_levels(Bins *b, State *states, int count, int signs, int set, int *statistic)
{
    unsigned above_one = 0;
    for (int n = 0, context = 1; n < least(count, 8); n++) {
        int flag = read_bin(b, states, GREATER1 + 4 * set + context);
        above_one |= (unsigned)flag << n;
        context = above_one ? 0 : least(context + 1, 3);
    }
    unsigned first = above_one & (0 - above_one), open = above_one | (((1u << count) - 1) & ~255u);
    if (first && !read_bin(b, states, GREATER2 + set)) open ^= first;
    read_bits(b, signs);
    for (int rice = statistic ? *statistic / 4 : 0, fresh = 1; open; open &= open - 1, fresh = 0) {
        unsigned bit = open & (0 - open);
        int rest = read_remainder(b, rice), level = rest + 1 + (bit < 256) + (bit == first);
        if (level > MAX_LEVEL) return -1;
        if (statistic && fresh)
            *statistic += (rest >= 3 << rice) - (2 * rest < 1 << rice && *statistic);
        rice += level > 3 << rice && (statistic || rice < 4);
    }
    return above_one != 0;
}

/* `mode` is the intra prediction mode, if there is one. */
static void read_residual(Parser *p, int size, int chroma, int mode)
{
    const Layout *l = p->layout;
    State *states = p->adaptation.now.states;
    int untransformed = p->lossless, hides = l->sign_hiding && !p->lossless, scan = DIAGONAL;
    if (!p->lossless && size <= l->max_transform_skip)
        untransformed = read_flag(p, TRANSFORM_SKIP + chroma);
    if (untransformed && !p->intra && l->explicit_rdpcm && read_flag(p, RDPCM + chroma))
        hides = 0, read_flag(p, RDPCM + 2 + chroma);
    if (untransformed && p->intra && l->implicit_rdpcm && (mode == 10 || mode == 26)) hides = 0;
    if (p->intra && (size == 2 || (size == 3 && (!chroma || l->chroma == 3))))
        scan = abs(mode - 10) <= 4 ? VERTICAL : abs(mode - 26) <= 4 ? HORIZONTAL : DIAGONAL;
    int *statistic = p->adaptation.now.rice_statistics + 2 * !chroma + untransformed;
    int flat = untransformed && l->skip_context;
    int corner = SIGNIFICANT + (flat ? 42 + chroma : 27 * chroma), others = corner;
    if (!flat && size > 2) others += size > 3 ? (chroma ? 12 : 21) : chroma || !scan ? 9 : 15;

    Bins local = p->bins, *b = &local; /* so that it stays in registers */
    int x = read_last_prefix(b, states, LAST_X, size, chroma);
    int y = read_last_prefix(b, states, LAST_Y, size, chroma);
    x = read_last_suffix(b, x), y = read_last_suffix(b, y);
    if (scan == VERTICAL) { int swapped = x; x = y, y = swapped; }
    int last = STEP[scan][size - 2][8 * (y >> 2) + (x >> 2)], large = 0;
    uint64_t coded = 0;
    for (int sub = last; sub >= 0 && large >= 0; sub--) {
        int place = PLACE[scan][size - 2][sub], step = 15;
        int pattern = ((place & 7) < 7 && coded >> place & 2) | (coded >> place & 256 ? 2 : 0);
        unsigned significant = 0;
        if (sub == last)
            step = STEP[scan][2][8 * (y & 3) + (x & 3)], significant = 1u << step--;
        else if (sub && !read_bin(b, states, SUB_BLOCK + 2 * chroma + (pattern > 0)))
            continue;
        coded |= (uint64_t)1 << place;
        const uint8_t *contexts = SIGNIFICANCE[scan][flat ? FLAT : size == 2 ? WHOLE_4X4 : pattern];
        int base = others + (sub && !chroma && !flat ? 3 : 0), count = significant != 0;
        for (; step > 0; step--) {
            int flag = read_bin(b, states, base + contexts[step]);
            significant |= (unsigned)flag << step, count += flag;
        }
        if (step == 0
            && ((sub && !count) || read_bin(b, states, sub ? base + contexts[0] : corner)))
            significant |= 1, count++;
        if (!count) continue;
        int spread = highest_bit(significant) - highest_bit(significant & (0 - significant));
        int set = (chroma ? 4 : sub ? 2 : 0) + large;
        large = read_levels(b, states, count, count - (hides && spread > 3), set,
                            l->persistent_rice ? statistic : NULL);
    }
    p->faulty |= large < 0;
    p->bins = local;
}

#endif
