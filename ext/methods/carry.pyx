"""Carry errors, and corrections for them, from picture to picture along the motion."""

from libc.math cimport isnan
from libc.stdint cimport int8_t
from libc.string cimport memcpy, memset

import numpy as np

include "cells.pxi"


def inherit(
    list earlier,
    const int8_t[:, :, :] sources,
    const float[:, :, :, :] vectors,
    const uint8_t[:, ::1] lost,
    float side,
    float leak,
):
    """The error variance that each cell of `side` pixels takes over from its references.

    `earlier` has, for each of the two lists, the variances of its references, or None for one
    without error. `sources` has, by list and cell, an index into that, or -1 if the list is unused.
    An intra cell takes `leak` of what its neighbours have.
    """
    cdef int rows = lost.shape[0], columns = lost.shape[1], x, y, way, used, index
    if not (
        len(earlier) == sources.shape[0] == vectors.shape[0] == vectors.shape[3] == 2
        and sources.shape[1] == vectors.shape[1] == rows
        and sources.shape[2] == vectors.shape[2] == columns
    ):
        raise ValueError("expected grids of one size")
    cdef const float* grids[2][128]
    cdef const float[:, ::1] grid
    memset(grids, 0, sizeof(grids))
    for way in range(2):
        for index, variance in enumerate(earlier[way][:128]):
            if variance is not None:
                grid = variance
                if grid.shape[0] != rows or grid.shape[1] != columns:
                    raise ValueError("expected grids of one size")
                grids[way][index] = &grid[0, 0]
    result = np.zeros((rows, columns), np.float32)
    cdef float[:, ::1] out = result
    cdef float total, at_x, at_y, unit = 1 / side
    with nogil:
        for y in range(rows):
            for x in range(columns):
                total, used = 0, 0
                for way in range(2):
                    index = sources[way, y, x]
                    at_x, at_y = x + vectors[way, y, x, 0] * unit, y + vectors[way, y, x, 1] * unit
                    if index >= 0 and not isnan(at_x + at_y):
                        used += 1
                        if grids[way][index] != NULL:
                            total += _between_cells(grids[way][index], rows, columns, at_x, at_y)
                if used:
                    total /= used
                elif not lost[y, x]:
                    if x and not lost[y, x - 1]:
                        total, used = out[y, x - 1], 1
                    if y and not lost[y - 1, x]:
                        total, used = total + out[y - 1, x], used + 1
                    total *= leak / max(used, 1)
                out[y, x] = total if total > 0.01 else 0
    return result


cdef inline float _between_cells(
    const float* grid, int rows, int columns, float x, float y
) noexcept nogil:
    x, y = min(max(x, 0), columns - 1), min(max(y, 0), rows - 1)
    cdef int left = <int>x, top = <int>y, right = min(left + 1, columns - 1)
    cdef const float* above = grid + top * columns
    cdef const float* below = grid + min(top + 1, rows - 1) * columns
    x, y = x - left, y - top
    cdef float upper = above[left] + x * (above[right] - above[left])
    return upper + y * (below[left] + x * (below[right] - below[left]) - upper)


def moved(
    source, const float[:, :, ::1] vectors, const uint8_t[:, ::1] active, less=None, into=None
):
    """`source` moved by `vectors`, less the float plane `less`, in the active cells.

    The other cells are zero, or stay as they are in the float plane `into`.
    Vectors are in eighths of a cell, so one field serves planes of any size.
    """
    cdef Image image = image_of(source), base
    cdef Tiling t = _tiling(&image, active)
    if vectors.shape[0] != t.rows or vectors.shape[1] != t.columns or vectors.shape[2] != 2:
        raise ValueError("expected one vector for each cell")
    cdef bint difference = less is not None
    if difference:
        base = image_of(less)
        _check_floats(&base, &image)
    result = np.zeros((image.height, image.width), np.float32) if into is None else into
    cdef Image out = image_of(result, True)
    _check_floats(&out, &image)
    cdef float block[MAX_SIDE * MAX_SIDE]
    cdef float* target
    cdef int x, y, i, j
    with nogil:
        for y in range(t.rows):
            for x in range(t.columns):
                if not active[y, x]:
                    continue
                dsp.sample_block(
                    &image, t.wide * (x + vectors[y, x, 0] / 8), t.tall * (y + vectors[y, x, 1] / 8),
                    t.padded, t.tall, FILTER_SHARP, block,
                )
                if difference:
                    dsp.add_block(
                        block, t.padded, _floats(&base, x * t.wide, y * t.tall), base.stride // 4,
                        -1, t.wide, t.tall,
                    )
                for j in range(t.tall):
                    target = _floats(&out, x * t.wide, y * t.tall + j)
                    for i in range(t.wide // 4):
                        memcpy(target + 4 * i, block + j * t.padded + 4 * i, 4 * sizeof(float))
    return result


def correct_between(
    plane, sources, const float[:, :, ::1] vectors, const float[::1] reaches,
    const float[::1] weights, const uint8_t[:, ::1] active, int peak,
):
    """Adds two `sources` to the active cells of an integer plane, each moved by its reach times
    `vectors` and weighted. A source without weight is not looked at."""
    cdef Image out = image_of(plane, True)
    cdef Image images[2]
    cdef Tiling t = _tiling(&out, active)
    cdef int x, y, j, side, left, right
    if not (
        vectors.shape[0] == t.rows and vectors.shape[1] == t.columns and out.size < 4
        and vectors.shape[2] == reaches.shape[0] == weights.shape[0] == 2
    ):
        raise ValueError("the arrays do not fit together")
    for side in range(2):
        if weights[side]:
            images[side] = image_of(sources[side])
    cdef float[:, ::1] band = np.zeros((t.tall + 1, out.width), np.float32)
    cdef float block[MAX_SIDE * MAX_SIDE]
    with nogil:
        for y in range(t.rows):
            right = 0
            while _next_run(active, y, &left, &right):
                for x in range(left, right):
                    for side in range(2):
                        if weights[side]:
                            dsp.sample_block(
                                &images[side], t.wide * (x + reaches[side] * vectors[y, x, 0] / 8),
                                t.tall * (y + reaches[side] * vectors[y, x, 1] / 8), t.padded,
                                t.tall, FILTER_CUBIC, block,
                            )
                            dsp.add_block(
                                &band[0, x * t.wide], out.width, block, t.padded, weights[side],
                                t.wide, t.tall,
                            )
                for j in range(t.tall):
                    _add_rounded(
                        &out, left * t.wide, y * t.tall + j, &band[j, left * t.wide],
                        (right - left) * t.wide, peak, &band[t.tall, 0],
                    )
                    memset(&band[j, left * t.wide], 0, (right - left) * t.wide * sizeof(float))


def correct(plane, correction, const uint8_t[:, ::1] active, int peak):
    """Adds `correction` to the active cells of an integer plane, rounded and clipped."""
    cdef Image out = image_of(plane, True), extra = image_of(correction)
    cdef Tiling t = _tiling(&out, active)
    _check_floats(&extra, &out)
    if out.size == 4:
        raise ValueError("expected integer samples")
    cdef float[::1] spare = np.empty(out.width, np.float32)
    cdef int y, j, left, right
    with nogil:
        for y in range(t.rows):
            right = 0
            while _next_run(active, y, &left, &right):
                for j in range(y * t.tall, (y + 1) * t.tall):
                    _add_rounded(
                        &out, left * t.wide, j, _floats(&extra, left * t.wide, j),
                        (right - left) * t.wide, peak, &spare[0],
                    )
