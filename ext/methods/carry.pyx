"""Carry errors, and corrections for them, from picture to picture along the motion."""

from libc.math cimport isnan
from libc.stdint cimport int8_t, uint8_t
from libc.string cimport memset

import numpy as np

include "images.pxi"


def inherit(
    const float[:, :, ::1] earlier,
    const int8_t[:, :, ::1] slots,
    const float[:, :, :, ::1] vectors,
    const uint8_t[:, ::1] lost,
    float leak,
):
    """The error variance that each 8x8 block takes over from its references.

    `slots` has, by list and block, an index into `earlier`; -1 if the list is unused, and past the
    end for a reference without error. An intra block takes `leak` of what its neighbours have.
    """
    cdef int rows = lost.shape[0], columns = lost.shape[1], x, y, side, used, slot, left, top
    if not (
        slots.shape[0] == vectors.shape[0] == vectors.shape[3] == 2
        and earlier.shape[1] == slots.shape[1] == vectors.shape[1] == rows
        and earlier.shape[2] == slots.shape[2] == vectors.shape[2] == columns
    ):
        raise ValueError("expected grids of one size")
    result = np.zeros((rows, columns), np.float32)
    cdef float[:, ::1] out = result
    cdef float total, at_x, at_y
    cdef int right, bottom
    with nogil:
        for y in range(rows):
            for x in range(columns):
                total, used = 0, 0
                for side in range(2):
                    slot = slots[side, y, x]
                    at_x, at_y = x + vectors[side, y, x, 0] / 8, y + vectors[side, y, x, 1] / 8
                    if slot < 0 or isnan(at_x + at_y):
                        continue
                    used += 1
                    if slot < earlier.shape[0]:
                        at_x, at_y = min(max(at_x, 0), columns - 1), min(max(at_y, 0), rows - 1)
                        left, top = <int>at_x, <int>at_y
                        right, bottom = min(left + 1, columns - 1), min(top + 1, rows - 1)
                        at_x, at_y = at_x - left, at_y - top
                        total += (1 - at_y) * (
                            (1 - at_x) * earlier[slot, top, left] + at_x * earlier[slot, top, right]
                        ) + at_y * (
                            (1 - at_x) * earlier[slot, bottom, left]
                            + at_x * earlier[slot, bottom, right]
                        )
                if used:
                    total /= used
                elif not lost[y, x]:
                    if x and not lost[y, x - 1]:
                        total += leak / 2 * out[y, x - 1]
                    if y and not lost[y - 1, x]:
                        total += leak / 2 * out[y - 1, x]
                out[y, x] = total if total > 0.01 else 0
    return result


cdef struct Tiling:
    int rows, columns, tall, wide, padded


cdef Tiling _tiling(const Image* image, const uint8_t[:, ::1] active) except *:
    cdef Tiling tiling
    tiling.rows, tiling.columns = active.shape[0], active.shape[1]
    if tiling.rows < 1 or tiling.columns < 1:
        raise ValueError("the grid is empty")
    tiling.tall, tiling.wide = image.height // tiling.rows, image.width // tiling.columns
    tiling.padded = (tiling.wide + 7) // 8 * 8
    if not (
        tiling.tall * tiling.rows == image.height and tiling.wide * tiling.columns == image.width
        and tiling.tall <= MAX_SIDE and tiling.wide <= MAX_SIDE and tiling.wide % 4 == 0
    ):
        raise ValueError("the grid does not fit the plane")
    return tiling


cdef inline float* _floats(const Image* image, int x, int y) noexcept nogil:
    return <float*>(image.data + y * image.stride) + x


cdef int _check_floats(const Image* image, const Image* like) except -1:
    if image.size != 4 or image.width != like.width or image.height != like.height:
        raise ValueError("expected a float32 plane of the same size")
    return 0


def add_warped(
    target, source, const float[:, :, ::1] vectors, float weight, const uint8_t[:, ::1] active
):
    """Adds `weight` times `source`, moved by `vectors`, to the active cells of `target`.

    Vectors are in eighths of a cell, so one field serves planes of any size.
    """
    cdef Image out = image_of(target, True), image = image_of(source)
    cdef Tiling t = _tiling(&image, active)
    _check_floats(&out, &image)
    if vectors.shape[0] != t.rows or vectors.shape[1] != t.columns or vectors.shape[2] != 2:
        raise ValueError("expected one vector for each cell")
    cdef float block[MAX_SIDE * MAX_SIDE]
    cdef int x, y
    with nogil:
        for y in range(t.rows):
            for x in range(t.columns):
                if not active[y, x]:
                    continue
                dsp.sample_block(
                    &image, t.wide * (x + vectors[y, x, 0] / 8), t.tall * (y + vectors[y, x, 1] / 8),
                    t.padded, t.tall, FILTER_SHARP, block,
                )
                dsp.add_block(
                    _floats(&out, x * t.wide, y * t.tall), out.stride // 4, block, t.padded,
                    weight, t.wide, t.tall,
                )


def corrected_between(
    plane, sources, const float[:, :, ::1] vectors, const float[::1] reaches,
    const float[::1] weights, const uint8_t[:, ::1] active, int peak,
):
    """A copy of an integer plane, to whose active cells two `sources` are added, each moved by its
    reach times `vectors` and weighted. A source without weight is not looked at."""
    result = np.array(plane)
    cdef Image out = image_of(result, True)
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
    cdef float[:, ::1] band = np.empty((t.tall + 1, out.width), np.float32)
    cdef float block[MAX_SIDE * MAX_SIDE]
    with nogil:
        for y in range(t.rows):
            left, right = _extent(active, y)
            if left == right:
                continue
            memset(&band[0, 0], 0, t.tall * out.width * sizeof(float))
            for x in range(left, right):
                for side in range(2 if active[y, x] else 0):
                    if weights[side]:
                        dsp.sample_block(
                            &images[side], t.wide * (x + reaches[side] * vectors[y, x, 0] / 8),
                            t.tall * (y + reaches[side] * vectors[y, x, 1] / 8), t.padded, t.tall,
                            FILTER_CUBIC, block,
                        )
                        dsp.add_block(
                            &band[0, x * t.wide], out.width, block, t.padded, weights[side],
                            t.wide, t.tall,
                        )
            left, right = left * t.wide, right * t.wide
            for j in range(t.tall):
                dsp.load_plus(
                    &band[t.tall, 0], out.data + (y * t.tall + j) * out.stride + left * out.size,
                    out.size, &band[j, left], right - left,
                )
                store_row(&out, left, y * t.tall + j, &band[t.tall, 0], right - left, peak)
    return result


def energy(plane, const uint8_t[:, ::1] active):
    """The mean square of each active cell; zero for the others."""
    cdef Image image = image_of(plane)
    cdef Tiling t = _tiling(&image, active)
    _check_floats(&image, &image)
    result = np.zeros((t.rows, t.columns), np.float32)
    cdef float[:, ::1] out = result
    cdef float[::1] sums = np.empty(image.width, np.float32)
    cdef const float* row
    cdef int x, y, i, j, left, right
    with nogil:
        for y in range(t.rows):
            left, right = _extent(active, y)
            for i in range(left * t.wide, right * t.wide):
                sums[i] = 0
            for j in range(t.tall):
                row = _floats(&image, left * t.wide, y * t.tall + j)
                dsp.add_squares(&sums[0] + left * t.wide, row, (right - left) * t.wide)
            for x in range(left, right):
                for i in range(t.wide if active[y, x] else 0):
                    out[y, x] += sums[x * t.wide + i] / (t.wide * t.tall)
    return result


cdef inline (int, int) _extent(const uint8_t[:, ::1] active, int y) noexcept nogil:
    cdef int left = 0, right = active.shape[1]
    while left < right and not active[y, left]:
        left += 1
    while left < right and not active[y, right - 1]:
        right -= 1
    return left, right


def add_scaled(target, source, const float[:, :] gains, const uint8_t[:, ::1] active):
    """Adds `source` to the active cells of `target`, with a gain that glides from cell to cell."""
    cdef Image out = image_of(target, True), image = image_of(source)
    cdef Tiling t = _tiling(&out, active)
    _check_floats(&out, &image)
    _check_floats(&image, &out)
    if gains.shape[0] != t.rows or gains.shape[1] != t.columns:
        raise ValueError("expected one gain for each cell")
    cdef float[:, ::1] lines = np.empty((3, out.width), np.float32)
    cdef float share
    cdef int x, y, j, left, right, start, row
    with nogil:
        for y in range(t.rows):
            left, right = _extent(active, y)
            start = left * t.wide
            for j in range(3):
                row = clamp(y + j - 1, 0, t.rows - 1)
                for x in range(left, right):
                    _glide(gains, row, x, t.wide, active[y, x], &lines[j, x * t.wide])
            for j in range(t.tall if left < right else 0):
                share, row = (j + 0.5) / t.tall - 0.5, y * t.tall + j
                dsp.add_gained(
                    _floats(&out, start, row), _floats(&image, start, row), &lines[1, start],
                    &lines[2 if share > 0 else 0, start], abs(share), (right - left) * t.wide,
                )


cdef inline void _glide(
    const float[:, :] gains, int y, int x, int wide, bint active, float* out
) noexcept nogil:
    cdef float own = gains[y, x] * active, step = <float>1 / wide
    cdef float before = gains[y, max(x - 1, 0)] * active - own
    cdef float after = gains[y, min(x + 1, gains.shape[1] - 1)] * active - own
    cdef int i
    for i in range(wide // 2):
        out[i] = own + before * (<float>0.5 - (i + <float>0.5) * step)
        out[wide // 2 + i] = own + after * (i + <float>0.5) * step


def corrected(plane, correction, int peak):
    """A copy of an integer plane with `correction` added, rounded and clipped."""
    result = np.empty(plane.shape, plane.dtype)
    cdef Image image = image_of(plane), extra = image_of(correction), out = image_of(result, True)
    _check_floats(&extra, &image)
    if image.size == 4:
        raise ValueError("expected integer samples")
    cdef float[::1] values = np.empty(image.width, np.float32)
    cdef int y
    with nogil:
        for y in range(image.height):
            dsp.load_plus(
                &values[0], image.data + y * image.stride, image.size, _floats(&extra, 0, y),
                image.width,
            )
            store_row(&out, 0, y, &values[0], image.width, peak)
    return result
