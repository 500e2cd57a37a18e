"""Paint holes with a weighted blend of moved pictures, in overlapping windows."""

from libc.math cimport fabsf, isnan
from libc.stdint cimport int32_t, uint8_t, uint16_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

import numpy as np

include "images.pxi"

cdef enum:
    MAX_GUESSES = 48
    SEAM_ROWS = 56  # by which a correction from the rim has died away


def condense(
    const float[:, :, ::1] guesses,
    const float[:, ::1] weights,
    const float[::1] shares,
    const float[::1] reaches,
    int most,
    float tolerance,
):
    """Turns weighted guesses into at most `most` terms a cell: anchor, dx, dy and weight.

    Terms closer than `tolerance` pixels merge. The lightest give their weight to the nearest.
    """
    cdef Py_ssize_t count = guesses.shape[0], cell
    cdef int total = guesses.shape[1], k, anchor, used, j, lightest, nearest
    if not (
        weights.shape[0] == count and weights.shape[1] == shares.shape[0] == total
        and 2 * total <= MAX_GUESSES and guesses.shape[2] == reaches.shape[0] == 2 and most >= 2
    ):
        raise ValueError("the arrays do not fit together")
    result = np.zeros((count, most, 4), np.float32)
    cdef float[:, :, ::1] out = result
    cdef float terms[MAX_GUESSES][4]
    cdef float weight, distance
    with nogil:
        for cell in range(count):
            used = 0
            for anchor in range(2):
                for k in range(total):
                    weight = weights[cell, k] * (1 - shares[k] if anchor else shares[k])
                    if not weight > 1e-6 or isnan(guesses[cell, k, 0] + guesses[cell, k, 1]):
                        continue
                    terms[used][0], terms[used][3] = anchor, weight
                    terms[used][1] = guesses[cell, k, 0] * reaches[anchor]
                    terms[used][2] = guesses[cell, k, 1] * reaches[anchor]
                    nearest = _nearest(terms, used, used, &distance)
                    if nearest >= 0 and distance < tolerance:
                        _merge(terms[nearest], terms[used], True)
                    else:
                        used += 1
            while used > 1:
                lightest = 0
                for j in range(used):
                    if terms[j][3] < terms[lightest][3]:
                        lightest = j
                if used <= most and terms[lightest][3] > 0.02:
                    break
                nearest = _nearest(terms, used, lightest, &distance)
                if nearest < 0:
                    nearest, distance = (lightest + 1) % used, 1e9
                _merge(terms[nearest], terms[lightest], distance < 1.5)
                used -= 1
                for j in range(4):
                    terms[lightest][j] = terms[used][j]
            for k in range(used):
                for j in range(4):
                    out[cell, k, j] = terms[k][j]
    return result


cdef inline int _nearest(float (*terms)[4], int used, int own, float* least) noexcept nogil:
    cdef int j, nearest = -1
    cdef float distance
    for j in range(used):
        if j != own and terms[j][0] == terms[own][0]:
            distance = fabsf(terms[j][1] - terms[own][1]) + fabsf(terms[j][2] - terms[own][2])
            if nearest < 0 or distance < least[0]:
                nearest, least[0] = j, distance
    return nearest


cdef inline void _merge(float* kept, const float* gone, bint average) noexcept nogil:
    kept[3] += gone[3]
    if average:
        kept[1] += (gone[1] - kept[1]) * gone[3] / kept[3]
        kept[2] += (gone[2] - kept[2]) * gone[3] / kept[3]


cdef struct Canvas:
    # Sums of weighted samples and of weights, for a band of the plane and a margin around it.
    float* sums
    float* weights
    int left, top, width, height


def paint(
    plane,
    anchors,
    const uint8_t[:, ::1] lost,
    int top,
    int bottom,
    const int32_t[:, ::1] cells,
    const float[:, :, ::1] terms,
    const float[:, ::1] flat,
    const float[::1] scale,
    const float[::1] seam,
    int margin,
    int peak,
):
    """Fills the lost cells in rows `top` to `bottom` of the grid `lost`.

    Each of `cells` adds its `terms`, whose vectors `scale` turns into this plane's pixels, and a
    level from `flat` (weight, level) to a window `margin` wider than itself. `seam` holds the gain
    and the decay per pixel with which a sharp and a smooth part of the error on the hole's rim
    are carried inward.
    """
    cdef Image target = image_of(plane, True)
    cdef Image images[2]
    cdef Py_ssize_t count = cells.shape[0], cell
    cdef int rows = lost.shape[0], columns = lost.shape[1], k, i, x, y
    if rows < 1 or columns < 1 or target.height % rows or target.width % columns:
        raise ValueError("the grid does not fit the plane")
    cdef int tall = target.height // rows, wide = target.width // columns
    cdef int down = min(margin, (MAX_SIDE - tall) // 2), across = min(margin, (MAX_SIDE - wide) // 2)
    cdef int height = tall + 2 * down, width = (wide + 2 * across + 7) // 8 * 8
    if not (
        0 <= top < bottom <= rows and 2 <= min(tall, wide) <= max(tall, wide) <= MAX_SIDE - 4
        and margin >= 2
        and terms.shape[0] == flat.shape[0] == count and terms.shape[2] == seam.shape[0] == 4
        and cells.shape[1] == flat.shape[1] == scale.shape[0] == 2 and target.size < 4
    ):
        raise ValueError("the arrays do not fit together")
    images[0], images[1] = image_of(anchors[0]), image_of(anchors[1])
    cdef Canvas canvas
    canvas.left, canvas.top = -across, top * tall - down
    canvas.width, canvas.height = target.width + MAX_SIDE + 8, (bottom - top) * tall + 2 * down
    cdef size_t area = <size_t>canvas.width * canvas.height
    canvas.sums = <float*>calloc(2 * area + 3 * canvas.width, sizeof(float))
    if canvas.sums == NULL:
        raise MemoryError
    canvas.weights = canvas.sums + area
    cdef float window[MAX_SIDE * MAX_SIDE]
    cdef float block[MAX_SIDE * MAX_SIDE]
    cdef float blend[MAX_SIDE * MAX_SIDE]
    cdef float weight, level
    with nogil:
        for y in range(height):
            for x in range(width):
                window[y * width + x] = _taper(y, tall, down) * _taper(x, wide, across)
        for cell in range(count):
            if not (top <= cells[cell, 0] < bottom and 0 <= cells[cell, 1] < columns):
                continue
            x, y = cells[cell, 1] * wide - across, cells[cell, 0] * tall - down
            level = flat[cell, 0] * flat[cell, 1]
            for i in range(width * height):
                blend[i] = level
            for k in range(terms.shape[1]):
                weight = terms[cell, k, 3]
                if weight > 0:
                    dsp.sample_block(
                        &images[terms[cell, k, 0] > 0], x + scale[0] * terms[cell, k, 1],
                        y + scale[1] * terms[cell, k, 2], width, height, FILTER_CODEC, block,
                    )
                    dsp.add_times(blend, block, weight, width * height)
            dsp.add_windowed(
                _row(&canvas, canvas.sums, y) + x, _row(&canvas, canvas.weights, y) + x,
                canvas.width, window, blend, width, height,
            )
        dsp.normalise(canvas.sums, canvas.weights, area)
        _close_seams(&target, &canvas, lost, top, bottom, &seam[0], canvas.weights + area)
        _store(&target, &canvas, lost, top, bottom, peak)
        free(canvas.sums)


cdef inline float _taper(int at, int side, int margin) noexcept nogil:
    """Ramps that cross at the cell's edges, so that neighbouring windows add up to one."""
    return max(min(min(at + 0.5, side + 2 * margin - at - 0.5) / (2 * margin), 1), 0)


cdef inline float* _row(const Canvas* canvas, float* data, int y) noexcept nogil:
    return data + <size_t>(y - canvas.top) * canvas.width - canvas.left


cdef inline float _miss(const Image* target, const Canvas* canvas, int x, int y) noexcept nogil:
    """How far the blend is from a received sample."""
    cdef const char* row = target.data + y * target.stride
    cdef float truth = (<const uint8_t*>row)[x] if target.size == 1 else (<const uint16_t*>row)[x]
    return truth - _row(canvas, canvas.sums, y)[x]


cdef void _close_seams(
    const Image* target, const Canvas* canvas, const uint8_t[:, ::1] lost, int top, int bottom,
    const float* seam, float* scratch,
) noexcept nogil:
    """Leaves in `canvas.weights` what to add to the blend, so that it meets the hole's rim."""
    cdef int tall = target.height // lost.shape[0], wide = target.width // lost.shape[1]
    cdef int width = target.width, way, n, y, x, i, row, before, edge, left
    cdef float* sharp = scratch
    cdef float* smooth = sharp + canvas.width
    cdef float* spare = smooth + canvas.width
    cdef float* out
    cdef float level, miss
    for way in range(-1, 2, 2):
        left = 0
        for n in range((bottom - top) * tall):
            y = top * tall + n if way > 0 else bottom * tall - 1 - n
            row, before = y // tall, y // tall - way
            for x in range(lost.shape[1] if n % tall == 0 and 0 <= before < lost.shape[0] else 0):
                if lost[row, x] and not lost[before, x]:
                    if left <= 0:
                        memset(sharp, 0, width * sizeof(float))
                        memset(smooth, 0, width * sizeof(float))
                    level, left = 0, SEAM_ROWS
                    for i in range(x * wide, (x + 1) * wide):
                        sharp[i] = _miss(target, canvas, i, y - way)
                        level += sharp[i] + _miss(target, canvas, i, y - 2 * way)
                    for i in range(x * wide, (x + 1) * wide):
                        smooth[i] = level / (2 * wide)
            if left > 0:
                left -= 1
                dsp.soften(spare, sharp, width, 1, seam[1])
                sharp, spare = spare, sharp
                dsp.soften(spare, smooth, width, max(wide // 4, 1), seam[3])
                smooth, spare = spare, smooth
                dsp.add_times(_row(canvas, canvas.weights, y), sharp, seam[0], width)
                dsp.add_times(_row(canvas, canvas.weights, y), smooth, seam[2], width)
    for y in range(top * tall, bottom * tall):
        out, row = _row(canvas, canvas.weights, y), y // tall
        for x in range(1, lost.shape[1]):
            if lost[row, x] != lost[row, x - 1]:
                way = 1 if lost[row, x] else -1
                edge = x * wide - (way < 0)
                miss = _miss(target, canvas, edge - way, y) * (seam[0] + seam[2]) * 0.8
                for i in range(wide):
                    miss *= seam[1]
                    out[edge + way * i] += miss


cdef void _store(
    const Image* target, const Canvas* canvas, const uint8_t[:, ::1] lost, int top, int bottom,
    float peak,
) noexcept nogil:
    cdef int tall = target.height // lost.shape[0], wide = target.width // lost.shape[1]
    cdef int y, start, end
    cdef float* values
    cdef const float* extra
    for y in range(top * tall, bottom * tall):
        values, extra, end = _row(canvas, canvas.sums, y), _row(canvas, canvas.weights, y), 0
        dsp.add_times(values, extra, 1, target.width)
        while end < lost.shape[1]:
            start = end
            while end < lost.shape[1] and lost[y // tall, end]:
                end += 1
            store_row(target, start * wide, y, values + start * wide, (end - start) * wide, peak)
            end += 1
