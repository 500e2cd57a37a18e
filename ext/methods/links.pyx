"""Find the picture that each exported vector points to, by comparing pixels."""

from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int8_t

import numpy as np

include "images.pxi"

cdef enum:
    MAX_CHOICES = 4


def resolve(
    luma,
    tuple references,
    const float[:, ::1] distances,
    float[:, :, :, ::1] vectors,
    bint interlaced,
    float good_enough,
):
    """Returns each block's index into each list of `references` (-1 for none), and its velocity.

    `distances` has the frame periods back to each reference. Vectors of field macroblocks are
    scaled to frame lines, and those of a list that a block does not use are cleared, in place.
    A mean difference below `good_enough` ends the search. If it is infinite, no pixel is read.
    """
    cdef Image picture = image_of(luma)
    cdef Image planes[2][MAX_CHOICES]
    cdef int counts[2]
    cdef int side, index, x, y, rows = vectors.shape[1], columns = vectors.shape[2]
    cdef float costs[2]
    cdef float block[64]
    cdef bint compare
    if vectors.shape[0] != 2 or vectors.shape[3] != 2 or distances.shape[0] != 2:
        raise ValueError("expected two lists of vectors")
    for side in range(2):
        counts[side] = min(len(references[side]), MAX_CHOICES, distances.shape[1])
        for index in range(counts[side]):
            planes[side][index] = image_of(references[side][index])
    source_array = np.full((2, rows, columns), -1, np.int8)
    velocity_array = np.empty((rows, columns, 2), np.float32)
    cdef int8_t[:, :, ::1] sources = source_array
    cdef float[:, :, ::1] velocity = velocity_array
    with nogil:
        for y in range(rows):
            for x in range(columns):
                compare = False
                for side in range(2):
                    if counts[side] and not isnan(vectors[side, y, x, 0]):
                        sources[side, y, x] = 0
                        # With no motion, the reference makes no odds to the velocity.
                        compare |= (counts[side] > 1 or interlaced) and not _still(
                            &vectors[side, y, x, 0]
                        )
                if sources[0, y, x] == 0 and sources[1, y, x] == 0:
                    compare |= _still(&vectors[0, y, x, 0]) != _still(&vectors[1, y, x, 0])
                if compare and good_enough == INFINITY:
                    for side in range(2):
                        if sources[1 - side, y, x] == 0 and _still(&vectors[side, y, x, 0]):
                            sources[side, y, x] = -1
                elif compare:
                    dsp.sample_block(&picture, 8 * x, 8 * y, 8, 8, FILTER_LINEAR, block)
                    for side in range(2):
                        costs[side] = INFINITY
                        if sources[side, y, x] == 0:
                            sources[side, y, x] = _choose(
                                block, planes[side], counts[side], 8 * x, 8 * y,
                                &vectors[side, y, x, 0], interlaced, 64 * good_enough, &costs[side],
                            )
                    # FFmpeg exports a zero vector where only another part of the macroblock
                    # uses the list.
                    for side in range(2):
                        if _still(&vectors[side, y, x, 0]) and (
                            costs[side] > 1.25 * costs[1 - side]
                        ):
                            sources[side, y, x] = -1
                _set_velocity(vectors, sources, distances, y, x, &velocity[y, x, 0])
    return source_array, velocity_array


def velocity_from(
    float[:, :, :, ::1] vectors, int8_t[:, :, ::1] sources, const float[:, ::1] distances
):
    """Each block's velocity, where `sources` already names the reference of each vector.

    A source with no distance is set to -1, and its vector cleared, in place.
    """
    cdef int side, x, y, rows = vectors.shape[1], columns = vectors.shape[2]
    if (vectors.shape[0], vectors.shape[3], distances.shape[0], sources.shape[0]) != (2, 2, 2, 2):
        raise ValueError("expected two lists of vectors")
    if sources.shape[1] != rows or sources.shape[2] != columns:
        raise ValueError("expected a source for each vector")
    velocity_array = np.empty((rows, columns, 2), np.float32)
    cdef float[:, :, ::1] velocity = velocity_array
    with nogil:
        for y in range(rows):
            for x in range(columns):
                for side in range(2):
                    if sources[side, y, x] >= distances.shape[1] or isnan(vectors[side, y, x, 0]):
                        sources[side, y, x] = -1
                    elif sources[side, y, x] >= 0 and distances[side, sources[side, y, x]] == 0:
                        sources[side, y, x] = -1
                _set_velocity(vectors, sources, distances, y, x, &velocity[y, x, 0])
    return velocity_array


cdef inline void _set_velocity(
    float[:, :, :, ::1] vectors, int8_t[:, :, ::1] sources, const float[:, ::1] distances,
    int y, int x, float* velocity,
) noexcept nogil:
    cdef float span = 0, dx = 0, dy = 0
    cdef int side
    for side in range(2):
        if sources[side, y, x] < 0:
            vectors[side, y, x, 0] = vectors[side, y, x, 1] = NAN
        elif distances[side, sources[side, y, x]] > 0:
            span += distances[side, sources[side, y, x]]
            dx, dy = dx + vectors[side, y, x, 0], dy + vectors[side, y, x, 1]
        else:
            span -= distances[side, sources[side, y, x]]
            dx, dy = dx - vectors[side, y, x, 0], dy - vectors[side, y, x, 1]
    velocity[0] = dx / span if span > 0 else NAN
    velocity[1] = dy / span if span > 0 else NAN


cdef inline bint _still(const float* vector) noexcept nogil:
    return vector[0] == 0 and vector[1] == 0


cdef int _choose(
    const float* block, const Image* planes, int count, int x, int y, float* vector,
    bint interlaced, float good_enough, float* least,
) noexcept nogil:
    cdef float guess[64]
    cdef float cost, dy = vector[1]
    cdef int index, stretch, best = 0
    for index in range(count):
        for stretch in range(1, 3 if interlaced and dy != 0 else 2):
            dsp.sample_block(&planes[index], x + vector[0], y + stretch * dy, 8, 8, FILTER_LINEAR, guess)
            cost = distance_absolute(block, guess, 64)
            # Encoders favour the first choice, which is the cheapest to name.
            if cost * (1 if index == 0 and stretch == 1 else 1.15) < least[0]:
                best, least[0], vector[1] = index, cost, stretch * dy
        if least[0] < good_enough:
            break
    return best
