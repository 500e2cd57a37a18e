"""Measure how well each guess at a lost cell's motion agrees with the pixels that are known."""

from libc.math cimport fabsf, isnan
from libc.stdint cimport int32_t
from libc.string cimport memcpy

import numpy as np

include "images.pxi"

cdef enum:
    MAX_GUESSES = 32
    MAX_REACH = 10  # cells; a rim further off says nothing

cdef enum:
    RIM
    NEAR_RIM
    PAIR
    STRAY
    MEASURES

cdef struct Anchors:
    Image first, second
    float reach_first, reach_second
    bint paired


def measure(
    picture,
    first,
    float reach_first,
    second,
    float reach_second,
    const int32_t[:, ::1] cells,
    const int32_t[:, ::1] reach,
    const float[:, :, ::1] guesses,
    const float[::1] shares,
    bint keep_blocks,
):
    """Tries `guesses` (by cell and guess; NaN for none) on the 8x8 `cells` (row, column).

    A guess v predicts shares * first(reach_first * v) + (1 - shares) * second(reach_second * v).
    `reach` has the cells from each one to a received one above, below, left and right.

    Returns mean squared differences by cell and guess: on the received rims, weighted by their
    nearness; on the nearest rim; between the two anchors; and from the mean of all guesses.
    Then for each cell: that mean's level, its variance and its squared gradient, and the variance
    of the nearest rim. Last, if asked, the predicted blocks.
    """
    cdef Py_ssize_t count = cells.shape[0], cell
    cdef int total = guesses.shape[1], k, twin, i, side, nearest, live
    if not (
        reach.shape[0] == guesses.shape[0] == count and cells.shape[1] == guesses.shape[2] == 2
        and reach.shape[1] == 4 and shares.shape[0] == total <= MAX_GUESSES
    ):
        raise ValueError("the arrays do not fit together")
    cdef Image image = image_of(picture)
    cdef Anchors anchors
    anchors.first, anchors.paired = image_of(first), second is not None
    anchors.second = image_of(second) if anchors.paired else anchors.first
    anchors.reach_first, anchors.reach_second = reach_first, reach_second
    error_array = np.zeros((MEASURES, count, total), np.float32)
    look_array = np.zeros((count, 4), np.float32)
    block_array = np.zeros((count if keep_blocks else 1, total, 64), np.float32)
    cdef float[:, :, ::1] errors = error_array, blocks = block_array
    cdef float[:, ::1] looks = look_array
    cdef float rims[4][64]
    cdef float rim_x[4]
    cdef float rim_y[4]
    cdef float pull[4]
    cdef float mean[64]
    cdef float other[64]
    cdef float guess[64]
    cdef float* block
    cdef const float* vector
    cdef float x, y, error, pulls, level
    with nogil:
        for cell in range(count):
            x, y = 8.0 * cells[cell, 1], 8.0 * cells[cell, 0]
            nearest, pulls, live = -1, 0, 0
            for side in range(4):
                pull[side] = 0
                if 0 < reach[cell, side] <= (MAX_REACH if side < 2 else 3):
                    # Above and below, the four lines next to the hole; beside it, a whole cell.
                    rim_x[side] = x + 8 * reach[cell, side] * ((side == 3) - (side == 2))
                    rim_y[side] = y + 8 * reach[cell, side] * ((side == 1) - (side == 0))
                    rim_y[side] += 4 * (side == 0)
                    dsp.sample_block(&image, rim_x[side], rim_y[side], 8, _depth(side), 0, rims[side])
                    pull[side] = 1.0 / reach[cell, side]
                    pulls += pull[side]
                    if nearest < 0 or pull[side] > pull[nearest]:
                        nearest = side
            for i in range(64):
                mean[i] = 0
            for k in range(total):
                vector, block = &guesses[cell, k, 0], &blocks[cell * keep_blocks, k, 0]
                if isnan(vector[0]):
                    continue
                twin = _twin(&guesses[cell, 0, 0], &shares[0], k, reach_first)
                if twin < k:
                    memcpy(block, &blocks[cell * keep_blocks, twin, 0], sizeof(mean))
                    for i in range(STRAY):
                        errors[i, cell, k] = errors[i, cell, twin]
                else:
                    errors[PAIR, cell, k] = _predict(
                        &anchors, x, y, 8, vector, shares[k], True, block, other
                    )
                    for side in range(4):
                        if pull[side]:
                            _predict(
                                &anchors, rim_x[side], rim_y[side], _depth(side), vector, shares[k],
                                False, guess, other,
                            )
                            error = distance_squared(guess, rims[side], 8 * _depth(side))
                            error /= 8 * _depth(side)
                            errors[RIM, cell, k] += error * pull[side] / pulls
                            if side == nearest:
                                errors[NEAR_RIM, cell, k] = error
                live += 1
                for i in range(64):
                    mean[i] += block[i]
            level = <float>1 / max(live, 1)
            for i in range(64):
                mean[i] *= level
            for k in range(total):
                if not isnan(guesses[cell, k, 0]):
                    block = &blocks[cell * keep_blocks, k, 0]
                    errors[STRAY, cell, k] = distance_squared(block, mean, 64) / 64
            looks[cell, 0], looks[cell, 1] = sum_of(mean, 64) / 64, _variance(mean, 64)
            for i in range(56):
                other[i] = mean[i + 1] if i % 8 < 7 else mean[i]
            looks[cell, 2] = (
                distance_squared(mean, mean + 8, 56) + distance_squared(mean, other, 56)
            ) / 56
            if nearest >= 0:
                looks[cell, 3] = _variance(rims[nearest], 8 * _depth(nearest))
    return error_array, look_array, block_array


cdef inline int _depth(int side) noexcept nogil:
    return 4 if side < 2 else 8


cdef inline float _variance(const float* values, int count) noexcept nogil:
    cdef float mean = sum_of(values, count) / count
    return max(dot(values, values, count) / count - mean * mean, 0)


cdef inline int _twin(const float* vectors, const float* shares, int k, float reach) noexcept nogil:
    """The first guess that is the same as guess `k` for all purposes."""
    cdef int j
    for j in range(k):
        if shares[j] == shares[k] and fabsf(reach) * (
            fabsf(vectors[2 * j] - vectors[2 * k]) + fabsf(vectors[2 * j + 1] - vectors[2 * k + 1])
        ) < 0.04:
            return j
    return k


cdef inline float _predict(
    const Anchors* anchors, float x, float y, int height, const float* vector, float share,
    bint compare, float* out, float* other,
) noexcept nogil:
    """Returns how much the anchors differ, if asked to `compare` them."""
    cdef float difference = 0
    cdef int i
    dsp.sample_block(
        &anchors.first, x + anchors.reach_first * vector[0], y + anchors.reach_first * vector[1],
        8, height, FILTER_CUBIC, out,
    )
    if anchors.paired and (compare or share != 1):
        dsp.sample_block(
            &anchors.second, x + anchors.reach_second * vector[0],
            y + anchors.reach_second * vector[1], 8, height, FILTER_CUBIC, other,
        )
        if compare:
            difference = distance_squared(out, other, 8 * height) / (8 * height)
        if share != 1:
            for i in range(8 * height):
                out[i] = share * out[i] + (1 - share) * other[i]
    return difference


def levels(plane, int height, int width, const unsigned char[:, ::1] wanted):
    """The mean of each wanted cell of this size; NaN for the others."""
    cdef Image image = image_of(plane)
    if not (0 < height <= MAX_SIDE and 0 < width <= MAX_SIDE):
        raise ValueError("the cells are too large")
    result = np.full((wanted.shape[0], wanted.shape[1]), np.nan, np.float32)
    cdef float[:, ::1] means = result
    cdef float block[MAX_SIDE * MAX_SIDE]
    cdef int x, y, i, j, padded = (width + 7) // 8 * 8
    cdef float total
    with nogil:
        for y in range(wanted.shape[0]):
            for x in range(wanted.shape[1]):
                if wanted[y, x]:
                    dsp.sample_block(&image, x * width, y * height, padded, height, 0, block)
                    total = 0
                    for j in range(height):
                        for i in range(width):
                            total += block[j * padded + i]
                    means[y, x] = total / (width * height)
    return result
