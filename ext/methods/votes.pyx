"""Score where the edges of a picture lie against those of later pictures' residuals."""

from libc.math cimport fabsf, isnan, sqrtf
from libc.stdint cimport int32_t

import numpy as np

include "images.pxi"

cdef enum:
    SIDE = 8  # of a block, and of the square of shifts that is tried
    PITCH = 24  # of the samples that are read around a block
    SPAN = 2 * SIDE  # of the part of the anchor that the shifts reach

SHIFTS = SIDE


def strengths(residual, const unsigned char[:, ::1] wanted):
    """The mean absolute deviation of each wanted 8x8 block; 0 for the others."""
    cdef Image image = image_of(residual)
    cdef int rows = wanted.shape[0], columns = wanted.shape[1]
    result = np.zeros((rows, columns), np.float32)
    cdef float[:, ::1] found = result
    cdef float block[SIDE * SIDE]
    cdef float level[SIDE * SIDE]
    cdef float mean
    cdef int x, y, i
    with nogil:
        for y in range(rows):
            for x in range(columns):
                if wanted[y, x]:
                    dsp.sample_block(&image, SIDE * x, SIDE * y, SIDE, SIDE, 0, block)
                    mean = sum_of(block, SIDE * SIDE) / (SIDE * SIDE)
                    for i in range(SIDE * SIDE):
                        level[i] = mean
                    found[y, x] = distance_absolute(block, level, SIDE * SIDE) / (SIDE * SIDE)
    return result


def cast(
    float[:, :, ::1] tally, const int32_t[::1] tiles, residual, const float[:, ::1] corners,
    anchor, const float[:, ::1] sources, float unit,
):
    """Adds each witness's log likelihoods of the SHIFTS x SHIFTS shifts to its tile of `tally`.

    A witness is the 8x8 block at `corners` (x, y) of `residual`, which is thought to have come from
    `sources` in `anchor`. The shifts are a pixel apart, about that. `unit` is one 8-bit level.
    """
    cdef Image left = image_of(residual), image = image_of(anchor)
    cdef Py_ssize_t count = tiles.shape[0], n
    if not (
        corners.shape[0] == sources.shape[0] == count and corners.shape[1] == sources.shape[1] == 2
        and tally.shape[1] == tally.shape[2] == SIDE and unit > 0
    ):
        raise ValueError("the arrays do not fit together")
    cdef float wanted[2][SIDE * SIDE]
    cdef float edges[2][SPAN * SPAN]
    cdef float usual, scale
    cdef int way, i
    with nogil:
        for n in range(count):
            if not 0 <= tiles[n] < tally.shape[0] or isnan(sources[n, 0] + sources[n, 1]):
                continue
            _residual_edges(&left, corners[n, 0], corners[n, 1], unit, wanted[0], wanted[1])
            usual = _edges(&image, sources[n, 0], sources[n, 1], edges[0], edges[1])
            scale = 1 / (usual + 8 * unit)
            for way in range(2):
                for i in range(SIDE * SIDE):
                    dsp.add_block(
                        &tally[tiles[n], 0, 0], SIDE, edges[way] + (i >> 3) * SPAN + (i & 7), SPAN,
                        scale * wanted[way][i], SIDE, SIDE,
                    )


cdef inline float _edges(
    const Image* image, float x, float y, float* across, float* down
) noexcept nogil:
    """How sharply the picture changes each way around a block. Returns the mean of both."""
    cdef float patch[(SPAN + 2) * PITCH]
    cdef float start = -1 - 0.5 * (SIDE - 1)
    cdef const float* at
    cdef int i, j
    dsp.sample_block(image, x + start, y + start, PITCH, SPAN + 2, FILTER_CUBIC, patch)
    for j in range(SPAN):
        at = patch + (j + 1) * PITCH + 1
        for i in range(SPAN):
            across[j * SPAN + i] = (
                fabsf(at[i + 1] - at[i - 1]) + fabsf(2 * at[i] - at[i + 1] - at[i - 1])
            )
            down[j * SPAN + i] = (
                fabsf(at[i + PITCH] - at[i - PITCH])
                + fabsf(2 * at[i] - at[i + PITCH] - at[i - PITCH])
            )
    return (sum_of(across, SPAN * SPAN) + sum_of(down, SPAN * SPAN)) / (SPAN * SPAN)


cdef inline void _residual_edges(
    const Image* image, float x, float y, float unit, float* across, float* down
) noexcept nogil:
    """What an edge at each pixel of a block would add to the log likelihood of its residual.

    The factors come from a logistic regression on the true shifts of x264's blocks.
    """
    cdef float r[SIDE * SIDE]
    cdef float mean, scale, before, after, mean_across, mean_down
    cdef int i
    dsp.sample_block(image, x, y, SIDE, SIDE, 0, r)
    mean = sum_of(r, SIDE * SIDE) / (SIDE * SIDE)
    for i in range(SIDE * SIDE):
        r[i] -= mean
    scale = 1 / (SIDE * SIDE * (sqrtf(dot(r, r, SIDE * SIDE) / (SIDE * SIDE)) + 0.5 * unit))
    for i in range(SIDE * SIDE):
        before, after = r[i - (i & 7 > 0)], r[i + (i & 7 < 7)]
        across[i] = _liveliness(before, r[i], after)
        before, after = r[i - SIDE * (i >> 3 > 0)], r[i + SIDE * (i >> 3 < 7)]
        down[i] = _liveliness(before, r[i], after)
    mean_across = sum_of(across, SIDE * SIDE) / (SIDE * SIDE)
    mean_down = sum_of(down, SIDE * SIDE) / (SIDE * SIDE)
    for i in range(SIDE * SIDE):
        across[i], down[i] = scale * (across[i] - mean_across), scale * (down[i] - mean_down)


cdef inline float _liveliness(float before, float own, float after) noexcept nogil:
    return (
        <float>4.3 * fabsf(own) + <float>2.4 * fabsf(2 * own - before - after)
        + <float>1.7 * fabsf(after - before)
    )


def read(const float[:, :, :, ::1] scores, const int32_t[::1] tiles, const float[:, :, ::1] places):
    """From squares of `scores` by kind and tile: those at `places` (x, y), by kind, cell and guess.

    `tiles` has each cell's. A place outside the square, or none, scores 0.
    """
    cdef int side = scores.shape[2], kind, k, left, top
    cdef Py_ssize_t cell, tile
    if not (
        scores.shape[3] == side > 1 and places.shape[0] == tiles.shape[0] and places.shape[2] == 2
    ):
        raise ValueError("the arrays do not fit together")
    result = np.zeros((scores.shape[0], places.shape[0], places.shape[1]), np.float32)
    cdef float[:, :, ::1] out = result
    cdef const float* at
    cdef float x, y
    with nogil:
        for cell in range(places.shape[0]):
            tile = tiles[cell]
            for k in range(places.shape[1] if 0 <= tile < scores.shape[1] else 0):
                x, y = places[cell, k, 0], places[cell, k, 1]
                if not (0 <= x < side - 1 and 0 <= y < side - 1):
                    continue
                left, top = <int>x, <int>y
                x, y = x - left, y - top
                for kind in range(scores.shape[0]):
                    at = &scores[kind, tile, top, left]
                    out[kind, cell, k] = (1 - y) * (at[0] + x * (at[1] - at[0])) + y * (
                        at[side] + x * (at[side + 1] - at[side])
                    )
    return result
