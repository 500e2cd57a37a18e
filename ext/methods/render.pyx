"""Paint holes with a weighted blend of moved pictures, in overlapping windows."""

from libc.stdint cimport int32_t, uint16_t
from libc.string cimport memcmp, memcpy, memmove, memset

import numpy as np

include "cells.pxi"

cdef enum:
    SEAM_ROWS = 56  # by which a correction from the rim has died away

cdef struct Canvas:
    # Sums of weighted samples and of weights, for one row of cells and a margin around it.
    float* sums
    float* weights
    int stride, tall, wide, down, across


def paint(
    plane,
    anchors,
    const uint8_t[:, ::1] lost,
    int top,
    int bottom,
    const int32_t[:, ::1] places,
    const float[:, :, ::1] terms,
    const float[:, ::1] flat,
    const float[::1] scale,
    const float[::1] seam,
    int margin,
    int peak,
    int taps,
):
    """Fills the lost cells in rows `top` to `bottom` of the grid `lost`.

    `places` has each cell's index into `terms`, or -1, with a border of one cell. A cell adds its
    terms, whose vectors `scale` turns into this plane's pixels, and a level from `flat` (weight,
    level) to a window `margin` wider than itself. The interpolation filter has 2, 4 or 6 `taps`.
    `seam` holds the gain and the decay per pixel with which a sharp and a smooth part of the error
    on the hole's rim are carried inward.
    """
    cdef Image target = image_of(plane, True)
    cdef Image images[2]
    cdef Canvas c
    cdef int rows = lost.shape[0], columns = lost.shape[1], row, column, k, i, x, y, cell
    if rows < 1 or columns < 1 or target.height % rows or target.width % columns:
        raise ValueError("the grid does not fit the plane")
    c.tall, c.wide, c.stride = target.height // rows, target.width // columns, target.width + 48
    c.down, c.across = min(margin, (MAX_SIDE - c.tall) // 2), min(margin, (MAX_SIDE - c.wide) // 2)
    if not (
        0 <= top < bottom <= rows and 2 <= min(c.tall, c.wide) <= max(c.tall, c.wide) <= MAX_SIDE - 4
        and margin >= 2 and places.shape[0] == rows + 2 and places.shape[1] == columns + 2
        and np.max(places) < terms.shape[0] == flat.shape[0] and terms.shape[2] == seam.shape[0] == 4
        and flat.shape[1] == scale.shape[0] == 2 and target.size < 4
    ):
        raise ValueError("the arrays do not fit together")
    images[0], images[1] = image_of(anchors[0]), image_of(anchors[1])
    cdef float[:, :, ::1] canvas = np.zeros((2, c.tall + 2 * c.down, c.stride), np.float32)
    c.sums, c.weights = &canvas[0, 0, c.across], &canvas[1, 0, c.across]
    # The blend on the two lines above and the two below each boundary between rows of cells.
    cdef float[:, :, ::1] rims = np.empty((bottom - top + 1, 4, target.width), np.float32)
    cdef float[:, ::1] windows = np.empty((16, MAX_SIDE * MAX_SIDE), np.float32)
    cdef float[:, ::1] scratch = np.zeros((5, target.width), np.float32)
    cdef int filter = FILTER_LINEAR if taps == 2 else FILTER_CUBIC if taps == 4 else FILTER_CODEC
    cdef int height, width, ends, made = 0
    cdef float block[MAX_SIDE * MAX_SIDE]
    cdef float blend[MAX_SIDE * MAX_SIDE]
    cdef float weight, level
    with nogil:
        for row in range(top, bottom):
            for column in range(columns):
                cell = places[row + 1, column + 1]
                if cell < 0:
                    continue
                # A window need not overlap a neighbour that is painted in the very same way.
                ends = (
                    _differs(terms, flat, cell, places[row + 1, column])
                    | _differs(terms, flat, cell, places[row + 1, column + 2]) << 1
                    | _differs(terms, flat, cell, places[row, column + 1]) << 2
                    | _differs(terms, flat, cell, places[row + 2, column + 1]) << 3
                )
                width = (c.wide + c.across * ((ends & 1) + (ends >> 1 & 1)) + 7) // 8 * 8
                height = c.tall + c.down * ((ends >> 2 & 1) + (ends >> 3))
                if not made >> ends & 1:
                    made |= 1 << ends
                    for i in range(width * height):
                        windows[ends, i] = _taper(i // width, c.tall, c.down, ends >> 2) * _taper(
                            i % width, c.wide, c.across, ends
                        )
                x, y = column * c.wide - c.across * (ends & 1), -c.down * (ends >> 2 & 1)
                level = flat[cell, 0] * flat[cell, 1]
                for i in range(width * height):
                    blend[i] = level
                for k in range(terms.shape[1]):
                    weight = terms[cell, k, 3]
                    if weight > 0:
                        dsp.sample_block(
                            &images[terms[cell, k, 0] > 0], x + scale[0] * terms[cell, k, 1],
                            row * c.tall + y + scale[1] * terms[cell, k, 2], width, height, filter,
                            block,
                        )
                        dsp.add_times(blend, block, weight, width * height)
                i = (y + c.down) * c.stride + x
                dsp.add_windowed(
                    c.sums + i, c.weights + i, c.stride, &windows[ends, 0], blend, width, height
                )
            for i in range(c.tall if row + 1 < bottom else c.tall + 2 * c.down):
                _finish_line(
                    &target, &c, i, row * c.tall - c.down + i, lost, top, bottom, rims, &seam[0], peak
                )
            for k in range(2):
                memmove(&canvas[k, 0, 0], &canvas[k, c.tall, 0], 2 * c.down * c.stride * 4)
                memset(&canvas[k, 2 * c.down, 0], 0, c.tall * c.stride * 4)
        for k in range(-1, 2, 2):
            _close_seams(&target, lost, top, bottom, k, rims, &seam[0], peak, scratch)


cdef inline int _differs(
    const float[:, :, ::1] terms, const float[:, ::1] flat, Py_ssize_t cell, Py_ssize_t other
) noexcept nogil:
    if other < 0 or flat[cell, 0] > 1e-4:
        return 1
    return memcmp(&terms[cell, 0, 0], &terms[other, 0, 0], terms.shape[1] * 4 * sizeof(float)) != 0


cdef inline float _taper(int at, int side, int margin, int ends) noexcept nogil:
    """Ramps that cross at the cell's edges, so that neighbouring windows add up to one.

    The two low bits of `ends` say which edges have one.
    """
    cdef float place = at + 0.5 - margin * (ends & 1)
    cdef float rise = (place + margin) / (2 * margin) if ends & 1 else 1
    cdef float fall = (side + margin - place) / (2 * margin) if ends & 2 else place < side
    return max(min(rise, fall, 1), 0)


cdef inline float _sample(const Image* target, int x, int y) noexcept nogil:
    cdef const char* row = target.data + y * target.stride
    return (<const uint8_t*>row)[x] if target.size == 1 else (<const uint16_t*>row)[x]


cdef void _finish_line(
    const Image* target, const Canvas* c, int line, int y, const uint8_t[:, ::1] lost, int top,
    int bottom, float[:, :, ::1] rims, const float* seam, int peak,
) noexcept nogil:
    """Stores a line of the canvas as line `y`, with the seams at the holes' sides closed."""
    if not 0 <= y < target.height:
        return
    cdef float* values = c.sums + line * c.stride
    cdef int row = y // c.tall, edge, left, right = 0, i
    cdef float gain = (seam[0] + seam[2]) * 0.8, miss
    dsp.normalise(values, c.weights + line * c.stride, target.width)
    for edge in range(max(row, top, 1), min(row + 1, bottom, lost.shape[0] - 1) + 1):
        i = y - edge * c.tall + 2
        if 0 <= i < 4 and memcmp(&lost[edge - 1, 0], &lost[edge, 0], lost.shape[1]):
            memcpy(&rims[edge - top, i, 0], values, target.width * sizeof(float))
    while top <= row < bottom and _next_run(lost, row, &left, &right):
        if left > 0:
            miss = gain * (_sample(target, left * c.wide - 1, y) - values[left * c.wide - 1])
            for i in range(c.wide):
                miss *= seam[1]
                values[left * c.wide + i] += miss
        if right < lost.shape[1]:
            miss = gain * (_sample(target, right * c.wide, y) - values[right * c.wide])
            for i in range(c.wide):
                miss *= seam[1]
                values[right * c.wide - 1 - i] += miss
        store_row(target, left * c.wide, y, values + left * c.wide, (right - left) * c.wide, peak)


cdef void _close_seams(
    const Image* target, const uint8_t[:, ::1] lost, int top, int bottom, int way,
    const float[:, :, ::1] rims, const float* seam, int peak, float[:, ::1] scratch,
) noexcept nogil:
    """Carries the blend's error on the rim into the holes: down if `way` is 1, up if it is -1."""
    cdef int tall = target.height // lost.shape[0], wide = target.width // lost.shape[1]
    cdef int width = target.width, n, y, x, i, row, before, edge, left, right, remaining = 0
    cdef float* sharp = &scratch[0, 0]
    cdef float* smooth = &scratch[1, 0]
    cdef float* spare = &scratch[2, 0]
    cdef float level
    for n in range((bottom - top) * tall):
        y = top * tall + n if way > 0 else bottom * tall - 1 - n
        row, before = y // tall, y // tall - way
        edge = max(row, before) - top
        for x in range(lost.shape[1] if n % tall == 0 and 0 <= before < lost.shape[0] else 0):
            if lost[row, x] and not lost[before, x]:
                if remaining <= 0:
                    memset(sharp, 0, width * sizeof(float))
                    memset(smooth, 0, width * sizeof(float))
                level, remaining = 0, SEAM_ROWS
                for i in range(x * wide, (x + 1) * wide):
                    sharp[i] = _sample(target, i, y - way) - rims[edge, 1 + (way < 0), i]
                    level += sharp[i] + _sample(target, i, y - 2 * way) - rims[edge, 3 * (way < 0), i]
                for i in range(x * wide, (x + 1) * wide):
                    smooth[i] = level / (2 * wide)
        if remaining <= 0:
            continue
        remaining, right = remaining - 1, 0
        dsp.soften(spare, sharp, width, 1, seam[1])
        sharp, spare = spare, sharp
        dsp.soften(spare, smooth, width, max(wide // 4, 1), seam[3])
        smooth, spare = spare, smooth
        memset(&scratch[3, 0], 0, width * sizeof(float))
        dsp.add_times(&scratch[3, 0], sharp, seam[0], width)
        dsp.add_times(&scratch[3, 0], smooth, seam[2], width)
        while _next_run(lost, row, &left, &right):
            _add_rounded(
                target, left * wide, y, &scratch[3, left * wide], (right - left) * wide, peak,
                &scratch[4, 0],
            )
