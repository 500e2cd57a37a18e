"""Estimate the motion of 8x8 cells from pixels."""

from libc.math cimport INFINITY, fabsf, isnan
from libc.stdint cimport uint8_t, uint16_t

import numpy as np

include "images.pxi"

cdef enum:
    SIDE = 16
    AREA = 256

# The share of a difference in brightness that does not count against a match.
cdef float FORGIVEN = 0.9

cdef struct Pair:
    Image one, two
    float reach_one, reach_two
    float x, y


def shrink(plane, int factor, int shift):
    """An 8-bit copy of `plane`, `factor` (1 or 2) times smaller, without its `shift` low bits."""
    cdef Image image = image_of(plane)
    if image.size == 4 or factor not in (1, 2) or not 0 <= shift <= 8:
        raise ValueError("expected integer samples and a factor of 1 or 2")
    result = np.empty((image.height // factor, image.width // factor), np.uint8)
    cdef uint8_t[:, ::1] small = result
    cdef int x, y, width = small.shape[1], last = factor - 1
    cdef const uint8_t* a
    cdef const uint8_t* b
    cdef const uint16_t* wide_a
    cdef const uint16_t* wide_b
    cdef uint8_t* out
    with nogil:
        for y in range(small.shape[0] if width else 0):
            a = <const uint8_t*>image.data + factor * y * image.stride
            b, out = a + last * image.stride, &small[y, 0]
            wide_a, wide_b = <const uint16_t*>a, <const uint16_t*>b
            if image.size == 2:
                for x in range(width):
                    out[x] = (
                        wide_a[factor * x] + wide_a[factor * x + last]
                        + wide_b[factor * x] + wide_b[factor * x + last]
                    ) >> (2 + shift)
            elif factor == 2:
                dsp.halve_rows(out, a, b, width)
            else:
                for x in range(width):
                    out[x] = a[x]
    return result


def search(
    one,
    float reach_one,
    two,
    float reach_two,
    const uint8_t[:, ::1] wanted,
    const uint8_t[:, ::1] avoid,
    const float[:, :, :, ::1] starts,
    int stride,
    float stiffness,
    float[:, ::1] errors=None,
):
    """For each wanted cell, the v for which `one` at reach_one * v best matches `two` at
    reach_two * v, in a 16x16 window that keeps off the cells to `avoid`.

    Takes the best of `starts`, walks from it in steps of `stride` pixels down to one (0 for no
    walk), and ends with a Lucas-Kanade step that `stiffness` holds back where there is little
    texture. Returns the vectors, NaN where not wanted. `errors` gets their mean squared differences,
    with little regard to brightness.
    """
    cdef Pair pair
    cdef int rows = wanted.shape[0], columns = wanted.shape[1], x, y, index, step, side, moves
    if not (
        avoid.shape[0] == starts.shape[1] == rows and avoid.shape[1] == starts.shape[2] == columns
        and starts.shape[3] == 2 and reach_one != reach_two
        and (errors is None or (errors.shape[0] == rows and errors.shape[1] == columns))
    ):
        raise ValueError("expected grids of one size, and pictures at different times")
    pair.one, pair.two = image_of(one), image_of(two)
    pair.reach_one, pair.reach_two = reach_one, reach_two
    vector_array = np.full((rows, columns, 2), np.nan, np.float32)
    cdef float[:, :, ::1] vectors = vector_array
    cdef float best[3]
    cdef float a[AREA]
    cdef float b[AREA]
    cdef bint measured = errors is not None
    cdef float error, centre_x, centre_y, unit = 1 / fabsf(reach_two - reach_one)
    with nogil:
        for y in range(rows):
            for x in range(columns):
                if not wanted[y, x]:
                    continue
                pair.x = 8 * x - 4 + _keep_off(avoid, y, x - 1) - _keep_off(avoid, y, x + 1)
                pair.y = 8 * y - 4 + _keep_off(avoid, y - 1, x) - _keep_off(avoid, y + 1, x)
                best[0], best[1], best[2] = 0, 0, INFINITY
                dsp.sample_block(&pair.one, pair.x, pair.y, SIDE, SIDE, FILTER_LINEAR, a)
                for index in range(starts.shape[0]):
                    _try(&pair, starts[index, y, x, 0], starts[index, y, x, 1], 1, best, a, b)
                if stride:
                    if x:
                        _try(&pair, vectors[y, x - 1, 0], vectors[y, x - 1, 1], 1.05, best, a, b)
                    if y:
                        _try(&pair, vectors[y - 1, x, 0], vectors[y - 1, x, 1], 1.05, best, a, b)
                step, moves = stride if best[2] > 12 * AREA else min(stride, 1), 0
                while step:
                    centre_x, centre_y = best[0], best[1]
                    for side in range(4):
                        _try(
                            &pair,
                            centre_x + unit * step * ((side == 0) - (side == 1)),
                            centre_y + unit * step * ((side == 2) - (side == 3)),
                            1.08, best, a, b,
                        )
                    moves += 1
                    if moves > 12 or (centre_x == best[0] and centre_y == best[1]):
                        step //= 2
                error = _polish(&pair, best, stiffness, a, b)
                if measured:
                    errors[y, x] = error
                vectors[y, x, 0], vectors[y, x, 1] = best[0], best[1]
    return vector_array


cdef inline int _keep_off(const uint8_t[:, ::1] avoid, int y, int x) noexcept nogil:
    """How far a window must move to stay out of this neighbouring cell."""
    if 0 <= y < avoid.shape[0] and 0 <= x < avoid.shape[1] and not avoid[y, x]:
        return 0
    return 4


cdef inline void _fetch(
    const Pair* pair, float dx, float dy, int filter, float* a, float* b
) noexcept nogil:
    if pair.reach_one != 0:
        dsp.sample_block(
            &pair.one, pair.x + pair.reach_one * dx, pair.y + pair.reach_one * dy, SIDE, SIDE,
            filter, a,
        )
    dsp.sample_block(
        &pair.two, pair.x + pair.reach_two * dx, pair.y + pair.reach_two * dy, SIDE, SIDE, filter, b
    )


cdef void _try(
    const Pair* pair, float dx, float dy, float handicap, float* best, float* a, float* b
) noexcept nogil:
    if isnan(dx) or isnan(dy):
        return
    if best[2] != INFINITY and fabsf(dx - best[0]) + fabsf(dy - best[1]) < 0.05:
        return
    _fetch(pair, dx, dy, FILTER_LINEAR, a, b)
    cdef float offset = sum_of_differences(a, b, AREA)
    cdef float cost = distance_squared(a, b, AREA) - FORGIVEN * offset * offset / AREA
    if cost * handicap < best[2]:
        best[0], best[1], best[2] = dx, dy, cost


cdef float _polish(const Pair* pair, float* best, float stiffness, float* a, float* b) noexcept nogil:
    cdef float across[AREA]
    cdef float down[AREA]
    cdef float change[AREA]
    cdef int i, count = AREA - 2 * SIDE
    _fetch(pair, best[0], best[1], FILTER_CUBIC, a, b)
    for i in range(count):
        across[i] = <float>0.25 * (a[i + SIDE + 1] - a[i + SIDE - 1] + b[i + SIDE + 1] - b[i + SIDE - 1])
        down[i] = <float>0.25 * (a[i + 2 * SIDE] - a[i] + b[i + 2 * SIDE] - b[i])
        change[i] = a[i + SIDE] - b[i + SIDE]
    cdef float offset = FORGIVEN * sum_of(change, count) / count
    for i in range(count):
        change[i] -= offset
    for i in range(SIDE - 2):
        across[i * SIDE] = across[i * SIDE + SIDE - 1] = 0
    cdef float error = dot(change, change, count), hold = stiffness * (count + error / 8)
    cdef float xx = dot(across, across, count) + hold, yy = dot(down, down, count) + hold
    cdef float xy = dot(across, down, count)
    cdef float xt = dot(across, change, count), yt = dot(down, change, count)
    cdef float determinant = xx * yy - xy * xy
    if not determinant > 0:
        return error / count
    cdef float dx = min(max((yy * xt - xy * yt) / determinant, -1), 1)
    cdef float dy = min(max((xx * yt - xy * xt) / determinant, -1), 1)
    best[0] += dx / (pair.reach_two - pair.reach_one)
    best[1] += dy / (pair.reach_two - pair.reach_one)
    return max(error - dx * xt - dy * yt, error / 4) / count
