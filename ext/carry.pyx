"""Carry errors, and corrections for them, from picture to picture along the motion."""

from libc.math cimport isnan
from libc.stdint cimport int8_t, uint8_t

import numpy as np

include "sample.pxi"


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


def warp(source, const float[:, :, ::1] vectors, float reach, const uint8_t[:, ::1] active):
    """`source` moved, cell by cell, by `reach` times `vectors`. Zero in cells not active."""
    cdef Image image = image_of(source)
    cdef int rows = active.shape[0], columns = active.shape[1], x, y, i, j
    cdef int tall = image.height // rows, wide = image.width // columns
    cdef int padded = (wide + 7) // 8 * 8
    result = np.zeros((image.height, image.width), np.float32)
    cdef float[:, ::1] out = result
    cdef float block[MAX_SIDE * MAX_SIDE]
    with nogil:
        for y in range(rows):
            for x in range(columns):
                if active[y, x]:
                    sample_block(&image, x * wide + reach * vectors[y, x, 0], y * tall + reach * vectors[y, x, 1], padded, tall, FILTER_SHARP, block)
                    for j in range(tall):
                        for i in range(wide):
                            out[y * tall + j, x * wide + i] = block[j * padded + i]
    return result


def scatter(source, const float[:, :, ::1] vectors, float reach, const float[:, ::1] weight):
    cdef Image image = image_of(source)
    cdef int rows = weight.shape[0], columns = weight.shape[1], x, y, i, j, left, top
    result = np.zeros((2, image.height, image.width), np.float32)
    cdef float[:, :, ::1] out = result
    cdef float block[MAX_SIDE * MAX_SIDE]
    cdef float dx, dy, w
    with nogil:
        for y in range(rows):
            for x in range(columns):
                if weight[y, x] > 0:
                    dx, dy = reach * vectors[y, x, 0], reach * vectors[y, x, 1]
                    left, top = <int>(8 * x + dx + 4096.5) - 4096, <int>(8 * y + dy + 4096.5) - 4096
                    sample_block(&image, left - dx, top - dy, 8, 8, FILTER_SHARP, block)
                    w = weight[y, x]
                    for j in range(max(0, -top), min(8, image.height - top)):
                        for i in range(max(0, -left), min(8, image.width - left)):
                            out[0, top + j, left + i] += w * block[j * 8 + i]
                            out[1, top + j, left + i] += w
    return result
