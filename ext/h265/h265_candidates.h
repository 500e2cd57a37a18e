/* The candidates from which a block's motion is predicted (8.5.3.2). */
#ifndef H265_CANDIDATES_H
#define H265_CANDIDATES_H

#include "h265_types.h"

enum { UNUSED, SHORT_TERM, LONG_TERM };

/* The motion that a picture keeps of each 16x16 block, for later pictures to predict from. */
typedef struct {
    Vector vector[2];
    int16_t distance[2]; /* in order counts, back to the reference */
    uint8_t kind[2];
    uint8_t doubt, padding;
} Stored;

/* The state of the derivation of one picture's motion. */
typedef struct {
    const Picture *picture;
    const Segment *segment;
    int distances[MAX_REFERENCES];
    uint8_t kinds[MAX_REFERENCES];
    const Stored *collocated; /* or NULL */
    int all_past;             /* no reference of the slice is shown after the picture */
    /* For each 4x4 block on a right or bottom edge of a unit that is derived already, its number
       plus one. No other block is anyone's neighbour, so this also settles what is available. */
    uint32_t *edges;
    uint32_t first; /* the number of the first unit of this slice and tile */
} Deriver;

HOT int same_vector(Vector a, Vector b) { return a.x == b.x && a.y == b.y; }

HOT int same_motion(const Motion *a, const Motion *b)
{
    return a && b && a->index[0] == b->index[0] && a->index[1] == b->index[1]
        && same_vector(a->vector[0], b->vector[0]) && same_vector(a->vector[1], b->vector[1]);
}

HOT const Motion *neighbour(const Deriver *d, int x, int y)
{
    const Layout *l = &d->picture->layout;
    if (x < 0 || y < 0 || x >= l->width || y >= l->height) return NULL;
    uint32_t number = d->edges[(y >> 2) * (l->width >> 2) + (x >> 2)];
    return number > d->first ? &((const Unit *)d->picture->units.items)[number - 1].motion : NULL;
}

static Vector scaled(Vector v, int from, int to)
{
    if (from == to || !from) return v;
    from = clamp(from, -128, 127), to = clamp(to, -128, 127);
    int factor = clamp((to * ((16384 + abs(from) / 2) / from) + 32) >> 6, -4096, 4095);
    int x = factor * v.x, y = factor * v.y;
    return (Vector){(int16_t)clamp((x + 127 + (x < 0)) >> 8, -32768, 32767),
                    (int16_t)clamp((y + 127 + (y < 0)) >> 8, -32768, 32767)};
}

/* A rectangle of luma pixels. */
typedef struct { int x, y, width, height; } Area;

/* The temporal candidate for a reference of `list` (8.5.3.2.8). Returns whether there is one. */
static int temporal_vector(const Deriver *d, Area a, int list, int index, Vector *v, uint8_t *doubt)
{
    const Layout *l = &d->picture->layout;
    if (!d->collocated) return 0;
    int target = d->segment->lists[list][index], x = a.x + a.width, y = a.y + a.height;
    int corner_allowed = x < l->width && y < l->height && y >> l->ctb == a.y >> l->ctb;
    for (int centre = !corner_allowed; centre < 2; centre++) {
        if (centre) x = a.x + a.width / 2, y = a.y + a.height / 2;
        const Stored *s = d->collocated + (y >> 4) * ((l->width + 15) >> 4) + (x >> 4);
        int side = !s->kind[0]   ? 1
                   : !s->kind[1] ? 0
                   : d->all_past ? list
                                 : !d->segment->collocated_list;
        if (s->doubt > *doubt) *doubt = s->doubt;
        if (s->kind[side] != d->kinds[target]) continue;
        *v = s->vector[side];
        if (s->kind[side] == SHORT_TERM) *v = scaled(*v, s->distance[side], d->distances[target]);
        return 1;
    }
    return 0;
}

/* The spatial merge candidates (8.5.3.2.3). Returns how many there are. */
static int spatial_merges(const Deriver *d, Area a, int second_of, Motion *found)
{
    enum { A1, B1, B0, A0, B2 };
    int level = d->picture->layout.merge_level, right = a.x + a.width, bottom = a.y + a.height;
    int xs[5] = {a.x - 1, right - 1, right, a.x - 1, a.x - 1}, count = 0;
    int ys[5] = {bottom - 1, a.y - 1, a.y - 1, bottom, a.y - 1};
    const Motion *m[5];
    for (int n = 0; n < 5; n++) {
        int in_parallel = xs[n] >> level == a.x >> level && ys[n] >> level == a.y >> level;
        m[n] = in_parallel ? NULL : neighbour(d, xs[n], ys[n]);
    }
    if (second_of == PART_Nx2N || second_of >= PART_nLx2N) m[A1] = NULL;
    if (second_of == PART_2NxN || second_of == PART_2NxnU || second_of == PART_2NxnD) m[B1] = NULL;
    for (int n = 0; n < 5 && count < 4; n++) {
        int like_left = n != A1 && n != B0 && same_motion(m[n], m[A1]);
        int like_above = (n == B0 || n == B2) && same_motion(m[n], m[B1]);
        if (m[n] && !like_left && !like_above) found[count++] = *m[n];
    }
    return count;
}

/* The candidate that a merged unit names (8.5.3.2.2). */
static Motion merged_motion(const Deriver *d, const Unit *u)
{
    static const uint8_t pairs[12][2] = {{0, 1}, {1, 0}, {0, 2}, {2, 0}, {1, 2}, {2, 1},
                                         {0, 3}, {3, 0}, {1, 3}, {3, 1}, {2, 3}, {3, 2}};
    const Segment *s = d->segment;
    int shared = d->picture->layout.merge_level > 2 && u->cb == 3, both = s->type == SLICE_B;
    Area a = shared ? (Area){u->x & ~7, u->y & ~7, 8, 8} : (Area){u->x, u->y, u->width, u->height};
    Motion found[MAX_MERGE], next = {{{0, 0}, {0, 0}}, {-1, -1}, 0};
    int count = spatial_merges(d, a, u->part == 1 && !shared ? u->part_mode : PART_2Nx2N, found);
    if (u->merge_index < count) return found[u->merge_index];
    for (int list = 0; list <= both; list++)
        if (temporal_vector(d, a, list, 0, &next.vector[list], &next.doubt)) next.index[list] = 0;
    if (!next.index[0] || !next.index[1]) found[count++] = next;
    for (int n = 0, tries = both * count * (count - 1); n < tries && count <= u->merge_index; n++) {
        const Motion *one = found + pairs[n][0], *two = found + pairs[n][1];
        if (one->index[0] < 0 || two->index[1] < 0) continue;
        if (s->lists[0][one->index[0]] != s->lists[1][two->index[1]]
            || !same_vector(one->vector[0], two->vector[1]))
            found[count++] = (Motion){{one->vector[0], two->vector[1]},
                                      {one->index[0], two->index[1]},
                                      one->doubt > two->doubt ? one->doubt : two->doubt};
    }
    if (u->merge_index < count) return found[u->merge_index];
    int index = u->merge_index - count;
    if (index >= (both ? least(s->lengths[0], s->lengths[1]) : s->lengths[0])) index = 0;
    return (Motion){{{0, 0}, {0, 0}}, {(int8_t)index, (int8_t)(both ? index : -1)}, next.doubt};
}

typedef struct { Vector vector; uint8_t found, doubt; } Predictor;

/* From the first of `count` neighbours that points to `target`, or that can be scaled to. */
static Predictor spatial_predictor(
    const Deriver *d, const Motion *const *m, int count, int list, int target, int scales)
{
    for (int n = 0; n < count; n++)
        for (int turn = 0; m[n] && turn < 2; turn++) {
            int side = list ^ turn;
            if (m[n]->index[side] < 0) continue;
            int source = d->segment->lists[side][m[n]->index[side]];
            if (scales ? d->kinds[source] != d->kinds[target] : source != target) continue;
            Vector v = m[n]->vector[side];
            if (d->kinds[target] == SHORT_TERM)
                v = scaled(v, d->distances[source], d->distances[target]);
            return (Predictor){v, 1, m[n]->doubt};
        }
    return (Predictor){{0, 0}, 0, 0};
}

/* The distinct spatial predictors of a unit's vector (8.5.3.2.7). Returns how many there are. */
static int spatial_predictors(const Deriver *d, const Unit *u, int list, int index,
                              Predictor *found)
{
    int right = u->x + u->width, bottom = u->y + u->height, target = d->segment->lists[list][index];
    const Motion *left[2] = {neighbour(d, u->x - 1, bottom), neighbour(d, u->x - 1, bottom - 1)};
    const Motion *above[3] = {neighbour(d, right, u->y - 1), neighbour(d, right - 1, u->y - 1),
                              neighbour(d, u->x - 1, u->y - 1)};
    Predictor a = spatial_predictor(d, left, 2, list, target, 0);
    Predictor b = spatial_predictor(d, above, 3, list, target, 0);
    if (!left[0] && !left[1])
        a = b, b = spatial_predictor(d, above, 3, list, target, 1);
    else if (!a.found)
        a = spatial_predictor(d, left, 2, list, target, 1);
    int count = 0;
    found[0] = found[1] = (Predictor){{0, 0}, 0, 0};
    if (a.found) found[count++] = a;
    if (b.found && !(a.found && same_vector(a.vector, b.vector))) found[count++] = b;
    return count;
}

#endif
