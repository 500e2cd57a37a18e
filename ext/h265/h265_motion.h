/* Deriving each prediction unit's motion from its syntax, and laying it out on grids. */
#ifndef H265_MOTION_H
#define H265_MOTION_H

#include "h265_candidates.h"

static Motion predicted_motion(const Deriver *d, const Unit *u)
{
    Motion motion = {{{0, 0}, {0, 0}}, {u->index[0], u->index[1]}, 0};
    for (int list = 0; list < 2; list++) {
        Predictor found[2], *chosen = found + u->predictor[list];
        if (u->index[list] < 0) continue;
        if (spatial_predictors(d, u, list, u->index[list], found) == u->predictor[list]) {
            Area a = {u->x, u->y, u->width, u->height};
            temporal_vector(d, a, list, u->index[list], &chosen->vector, &chosen->doubt);
        }
        motion.vector[list] = (Vector){(int16_t)(chosen->vector.x + u->difference[list].x),
                                       (int16_t)(chosen->vector.y + u->difference[list].y)};
        if (chosen->doubt > motion.doubt) motion.doubt = chosen->doubt;
    }
    return motion;
}

/* With `explicitly`, also works out the differences that code the motion on its own. */
static void derive_unit(Deriver *d, uint32_t number, int explicitly)
{
    Unit *u = (Unit *)d->picture->units.items + number;
    Motion *m = &u->motion;
    *m = u->merged ? merged_motion(d, u) : predicted_motion(d, u);
    if (u->width + u->height == 12 && m->index[0] >= 0)
        m->index[1] = -1, m->vector[1] = (Vector){0, 0};
    for (int list = 0; list < 2; list++) {
        Predictor found[2];
        u->source[list] = m->index[list] < 0 ? -1 : d->segment->lists[list][m->index[list]];
        if (!explicitly || m->index[list] < 0) continue;
        spatial_predictors(d, u, list, m->index[list], found);
        u->explicit_[list] = (Vector){(int16_t)(m->vector[list].x - found->vector.x),
                                      (int16_t)(m->vector[list].y - found->vector.y)};
    }
    int stride = d->picture->layout.width / 4, columns = u->width / 4, rows = u->height / 4;
    uint32_t *corner = d->edges + (u->y / 4 + rows - 1) * stride + u->x / 4 + columns - 1;
    for (int n = 0; n < columns; n++) corner[-n] = number + 1;
    for (int n = 1; n < rows; n++) corner[-n * stride] = number + 1;
}

static void store_unit(const Deriver *d, const Unit *u, Stored *table)
{
    Stored stored = {{u->motion.vector[0], u->motion.vector[1]},
                     {0, 0},
                     {0, 0},
                     (uint8_t)(u->motion.doubt * 7 / 8),
                     0};
    for (int list = 0; list < 2; list++)
        if (u->source[list] >= 0) {
            stored.distance[list] = (int16_t)clamp(d->distances[u->source[list]], -32768, 32767);
            stored.kind[list] = d->kinds[u->source[list]];
        }
    for (int y = (u->y + 15) / 16; 16 * y < u->y + u->height; y++)
        for (int x = (u->x + 15) / 16; 16 * x < u->x + u->width; x++)
            table[y * ((d->picture->layout.width + 15) / 16) + x] = stored;
}

/* Fills `table`, which starts out empty. `collocated` is the table that temporal candidates come
   from, or NULL. Returns 0 if memory runs out. */
static int derive_picture(Deriver *d, const Segment *segments, int count, const Stored *collocated,
                          int explicitly, Stored *table)
{
    const Picture *p = d->picture;
    const Layout *l = &p->layout;
    if (!(d->edges = (uint32_t *)calloc((size_t)l->width * l->height / 16, sizeof(uint32_t))))
        return 0;
    int32_t region = 0;
    for (const Segment *s = segments; s < segments + count; s++) {
        d->segment = s, d->collocated = s->temporal ? collocated : NULL, d->all_past = 1;
        for (int list = 0; list < 2; list++)
            for (int n = 0; n < s->lengths[list]; n++)
                d->all_past &= d->distances[s->lists[list][n]] > 0;
        for (int rank = s->rank; rank < s->rank + s->count; rank++) {
            if (p->regions[l->addresses[rank]] != region)
                region = p->regions[l->addresses[rank]], d->first = p->spans[rank].unit;
            for (uint32_t n = p->spans[rank].unit; n < p->spans[rank].unit_end; n++) {
                derive_unit(d, n, explicitly);
                store_unit(d, (const Unit *)p->units.items + n, table);
            }
        }
    }
    free(d->edges);
    return 1;
}

/* Writes the vectors of a segment's units, in pixels, on a grid of `rows` by `columns` 8x8 blocks
   for each list. A block has the motion of its top left corner. */
static void export_segment(const Picture *p, const Segment *s, int rows, int columns,
                           float *vectors, int8_t *sources, uint8_t *doubts)
{
    if (!s->count) return;
    const Unit *units = (const Unit *)p->units.items;
    const Unit *end = units + p->spans[s->rank + s->count - 1].unit_end;
    for (const Unit *u = units + p->spans[s->rank].unit; u < end; u++)
        for (int list = 0; list < 2; list++)
            for (int y = (u->y + 7) / 8; u->source[list] >= 0 && 8 * y < u->y + u->height; y++)
                for (int x = (u->x + 7) / 8; 8 * x < u->x + u->width; x++) {
                    size_t at = ((size_t)list * rows + y) * columns + x;
                    vectors[2 * at] = u->motion.vector[list].x * 0.25f;
                    vectors[2 * at + 1] = u->motion.vector[list].y * 0.25f;
                    sources[at] = u->source[list];
                    doubts[y * columns + x] = u->motion.doubt;
                }
}

#endif
