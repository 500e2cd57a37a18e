"""Measure float planes cell by cell, and mix them with gains that vary from cell to cell."""

from libc.string cimport memcpy, memset

import numpy as np

include "cells.pxi"


def add(into, plane, extra, const uint8_t[:, ::1] active):
    """Sets the active cells of a float plane to an integer plane plus the float `extra`, if any."""
    cdef Image image = image_of(plane), out = image_of(into, True), more = out
    cdef Tiling t = _tiling(&image, active)
    cdef float[::1] zeros = np.zeros(image.width, np.float32)
    if extra is None:
        more.data, more.stride = <char*>&zeros[0], 0
    else:
        more = image_of(extra)
    _check_floats(&more, &image)
    _check_floats(&out, &image)
    if image.size == 4:
        raise ValueError("expected integer samples")
    cdef int y, j, left, right
    with nogil:
        for y in range(t.rows):
            right = 0
            while _next_run(active, y, &left, &right):
                for j in range(y * t.tall, (y + 1) * t.tall):
                    dsp.load_plus(
                        _floats(&out, left * t.wide, j),
                        image.data + j * image.stride + left * t.wide * image.size, image.size,
                        _floats(&more, left * t.wide, j), (right - left) * t.wide,
                    )


def relit(plane, float gain, float offset, int peak):
    """A copy of an integer plane, times `gain` plus `offset`."""
    result = np.empty(plane.shape, plane.dtype)
    cdef Image image = image_of(plane), out = image_of(result, True)
    if image.size == 4:
        raise ValueError("expected integer samples")
    cdef float[:, ::1] rows = np.zeros((3, image.width), np.float32)
    cdef int x, y
    with nogil:
        for y in range(image.height):
            dsp.load_plus(
                &rows[1, 0], image.data + y * image.stride, image.size, &rows[0, 0], image.width
            )
            for x in range(image.width):
                rows[2, x] = offset
            dsp.add_times(&rows[2, 0], &rows[1, 0], gain, image.width)
            store_row(&out, 0, y, &rows[2, 0], image.width, peak)
    return result


def means(plane, const uint8_t[:, ::1] active, times=None, bint every_line=False):
    """The mean of each active cell, or of its product with the plane `times`. Zero elsewhere.

    Of a cell that is over 8 lines tall, every other line is read, unless `every_line` is asked for.
    """
    cdef Image image = image_of(plane), other = image if times is None else image_of(times)
    cdef Tiling t = _tiling(&image, active)
    _check_floats(&image, &other)
    _check_floats(&other, &image)
    result = np.zeros((t.rows, t.columns), np.float32)
    cdef float[:, ::1] out = result
    cdef float[::1] sums = np.empty(image.width, np.float32)
    cdef bint product = times is not None
    cdef int x, y, i, j, left, right, start, count, step = 1 + (t.tall > 8 and not every_line)
    cdef float unit = <float>step / (t.wide * t.tall), total
    cdef const float* row
    with nogil:
        for y in range(t.rows):
            right = 0
            while _next_run(active, y, &left, &right):
                start, count = left * t.wide, (right - left) * t.wide
                memset(&sums[start], 0, count * sizeof(float))
                for i in range(t.tall // step):
                    j = y * t.tall + i * step
                    row = _floats(&image, start, j)
                    if product:
                        dsp.add_products(&sums[start], row, _floats(&other, start, j), count)
                    else:
                        dsp.add_times(&sums[start], row, 1, count)
                for x in range(left, right):
                    row, total = &sums[x * t.wide], 0
                    for i in range(t.wide // 4):
                        total += (row[4 * i] + row[4 * i + 1]) + (row[4 * i + 2] + row[4 * i + 3])
                    out[y, x] = total * unit
    return result


def mix(into, list terms):
    """Adds `terms` to a float plane: each a float plane, its gain by cell, and the cells to add to.

    A gain glides from the middle of one cell to the next. None stands for a plane of ones.
    The first may be `into` itself.
    """
    cdef Image out = image_of(into, True)
    _check_floats(&out, &out)
    cdef float[:, ::1] lines = np.ones((5, out.width), np.float32)
    for source, gains, active in terms:
        _add_scaled(&out, source, gains, active, lines)


cdef int _add_scaled(
    const Image* out, source, const float[:, :] gains, const uint8_t[:, ::1] active,
    float[:, ::1] lines,
) except -1:
    """`lines` are scratch, but for the fourth, which holds ones."""
    cdef Image image = out[0]
    cdef Tiling t = _tiling(out, active)
    if source is None:
        image.data, image.stride = <char*>&lines[3, 0], 0
    else:
        image = image_of(source)
    _check_floats(&image, out)
    if gains.shape[0] != t.rows or gains.shape[1] != t.columns:
        raise ValueError("expected one gain for each cell")
    cdef float share, own
    cdef float* values
    cdef float before[MAX_SIDE]
    cdef float after[MAX_SIDE]
    cdef int x, y, i, j, left, right, start, row
    with nogil:
        for i in range(t.wide):
            share = (i + 0.5) / t.wide - 0.5
            before[i], after[i] = max(-share, 0), max(share, 0)
        for y in range(t.rows):
            right = 0
            while _next_run(active, y, &left, &right):
                start = left * t.wide
                for j in range(3):
                    row = clamp(y + j - 1, 0, t.rows - 1)
                    for x in range(left, right):
                        own = gains[row, x]
                        _glide(
                            own, gains[row, max(x - 1, 0)] - own,
                            gains[row, min(x + 1, t.columns - 1)] - own, before, after, t.wide,
                            &lines[j, x * t.wide],
                        )
                for j in range(t.tall):
                    share, row = (j + 0.5) / t.tall - 0.5, y * t.tall + j
                    values = _floats(&image, start, row)
                    if image.data == out.data:
                        values = <float*>memcpy(&lines[4, 0], values, (right - left) * t.wide * 4)
                    dsp.add_gained(
                        _floats(out, start, row), values, &lines[1, start],
                        &lines[2 if share > 0 else 0, start], abs(share), (right - left) * t.wide,
                    )
    return 0


cdef inline void _glide(
    float own, float to_left, float to_right, const float* before, const float* after, int wide,
    float* out,
) noexcept nogil:
    cdef int i
    for i in range(wide):
        out[i] = own + to_left * before[i] + to_right * after[i]
