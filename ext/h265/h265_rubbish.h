/* Evidence of where a garbled segment turns to rubbish.

   Random bytes decode to bins that follow the coder's own probabilities exactly. An encoder's bins
   do not: they have habits that the contexts miss. So a model that learns those habits, from the
   bins before, beats the coder on true data and loses to it on rubbish. */
#ifndef H265_RUBBISH_H
#define H265_RUBBISH_H

#include <math.h>

#include "h265_bins.h"

enum { VIEWS = 4, HABIT_BITS = 16 };
static const float LEARNING_RATE = 0.3f, PRIOR_WEIGHT = 4.0f;

/* What to add to the coder's log odds of a one in some situation, and how well that is known. */
typedef struct { float shift, weight; } Habit;

static float LOG_ODDS[128];

static void prepare_odds(void)
{
    for (int state = 0; state < 128; state++) {
        double unlikely = 0.5 * pow(0.01875 / 0.5, (state >> 1) / 63.0);
        LOG_ODDS[state] = (float)log((1 - unlikely) / unlikely) * (state & 1 ? 1 : -1);
    }
}

/* Returns by how much the model beats the coder on this bin, in nats, and learns from it. */
static float judge_bin(Habit *habits, const uint32_t *views, float odds, int value, int learns)
{
    Habit *seen[VIEWS];
    float shift = 0;
    for (int n = 0; n < VIEWS; n++) {
        seen[n] = habits + ((views[n] * VIEWS + n) * 2654435761u >> (32 - HABIT_BITS));
        shift += seen[n]->shift;
    }
    float sign = value ? -1.0f : 1.0f;
    float coder = 1 / (1 + expf(sign * odds)), model = 1 / (1 + expf(sign * (odds + shift)));
    for (int n = 0; n < VIEWS && learns; n++) {
        seen[n]->weight += model * (1 - model);
        seen[n]->shift -=
            sign * LEARNING_RATE * (1 - model) / (PRIOR_WEIGHT + LEARNING_RATE * seen[n]->weight);
    }
    return logf(model / coder);
}

/* Writes the model's gain on each of the segment's blocks. It learns from the first `trusted`. */
static void judge_segment(const Picture *p, const Segment *s, Habit *habits, int trusted,
                          float *gains)
{
    const uint32_t *tape = (const uint32_t *)p->tape.items;
    for (int n = 0; n < s->count; n++) {
        const Span *span = p->spans + s->rank + n;
        uint32_t past = 0, block = 0, run = 0, bypassed = 0;
        gains[n] = 0;
        for (uint32_t at = span->tape; at < span->tape_end; at++) {
            uint32_t entry = tape[at], kind = entry & TAPE_KIND, value = entry & 1;
            int coded = kind == TAPE_BIN;
            if (!coded && entry >> 16 != (TAPE_BYPASS >> 16 | 1)) continue;
            bypassed = coded ? 0 : bypassed + 1;
            uint32_t context = coded ? entry >> 8 : CONTEXTS + least(bypassed, 20);
            uint32_t state = coded ? entry >> 1 & 127 : 0, base = context * 3 + s->type;
            uint32_t views[VIEWS] = {base * 32 + (state >> 3) * 2 + (state & 1),
                                     base * 512 + (past & 511), base * 262147 + (past & 0x3FFFF),
                                     (base * 256 + block) * 64 + (run & 63)};
            gains[n] += judge_bin(habits, views, LOG_ODDS[state], value, n < trusted);
            past = past << 9 | context << 1 | value, run = run << 1 | value;
            if (context < LAST_X + 18) block = context;
        }
    }
}

#endif
