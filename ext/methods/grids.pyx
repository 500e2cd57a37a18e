"""Filters for grids with a few floats to a cell, such as motion fields. NaN means unknown."""

from libc.math cimport NAN, fabsf, isnan, sqrtf
from libc.stdint cimport int32_t, uint8_t

import numpy as np


def spread(const float[:, :, ::1] grid):
    """Fills unknown cells smoothly from the known ones, through a pyramid. Zero if none is."""
    cdef int rows = grid.shape[0], columns = grid.shape[1], depth = grid.shape[2]
    result = np.array(grid)
    coarse_array = np.full(((rows + 1) // 2, (columns + 1) // 2, depth), np.nan, np.float32)
    cdef float[:, :, ::1] filled = result, coarse = coarse_array
    cdef int x, y, i, j, d, count, near_x, near_y, far_x, far_y
    cdef bint complete = True
    with nogil:
        for y in range(coarse.shape[0]):
            for x in range(coarse.shape[1]):
                count = 0
                for j in range(2 * y, min(2 * y + 2, rows)):
                    for i in range(2 * x, min(2 * x + 2, columns)):
                        if depth and isnan(grid[j, i, 0]):
                            complete = False
                            continue
                        for d in range(depth):
                            coarse[y, x, d] = grid[j, i, d] + (coarse[y, x, d] if count else 0)
                        count += 1
                for d in range(depth if count else 0):
                    coarse[y, x, d] /= count
    if complete:
        return result
    if rows * columns == 1:
        return np.zeros_like(result)
    coarse = spread(coarse)
    with nogil:
        for y in range(rows):
            near_y = y // 2
            far_y = min(max(near_y + (1 if y & 1 else -1), 0), coarse.shape[0] - 1)
            for x in range(columns):
                if isnan(grid[y, x, 0]):
                    near_x = x // 2
                    far_x = min(max(near_x + (1 if x & 1 else -1), 0), coarse.shape[1] - 1)
                    for d in range(depth):
                        filled[y, x, d] = (
                            9 * coarse[near_y, near_x, d] + coarse[far_y, far_x, d]
                            + 3 * (coarse[near_y, far_x, d] + coarse[far_y, near_x, d])
                        ) / 16
    return result


def blur(const float[:, :, ::1] grid, int passes=1):
    """[1 2 1] / 4 in both directions, `passes` times. The grid must be known everywhere."""
    cdef int rows = grid.shape[0], depth = grid.shape[2], width = grid.shape[1] * depth
    result = np.array(grid)
    if result.size == 0:
        return result
    cdef float[:, ::1] done = result.reshape(rows, width), half = np.empty((rows, width), np.float32)
    cdef const float* above
    cdef const float* below
    cdef float* row
    cdef float* out
    cdef int x, y
    with nogil:
        for _ in range(passes):
            for y in range(rows):
                above, below = &done[max(y - 1, 0), 0], &done[min(y + 1, rows - 1), 0]
                row, out = &done[y, 0], &half[y, 0]
                for x in range(width):
                    out[x] = above[x] + 2 * row[x] + below[x]
            for y in range(rows):
                row, out = &half[y, 0], &done[y, 0]
                for x in range(depth, width - depth):
                    out[x] = (row[x - depth] + 2 * row[x] + row[x + depth]) * <float>0.0625
                for x in range(depth):
                    out[x] = (3 * row[x] + row[x + depth if width > depth else x]) * <float>0.0625
                    out[width - 1 - x] = <float>0.0625 * (
                        3 * row[width - 1 - x] + row[width - 1 - x - (depth if width > depth else 0)]
                    )
    return result


def pool(const float[:, :, ::1] grids, float spread):
    """A weighted mean around each cell of several grids, which are stacked along the first axis.

    The weights fall off exponentially, with a standard deviation of `spread` cells. The cost does
    not depend on that.
    """
    cdef int rows = grids.shape[1], columns = grids.shape[2], index, x, y
    result = np.array(grids)
    if result.size == 0:
        return result
    cdef float[:, :, ::1] done = result
    cdef float[:, ::1] turned = np.empty((columns, rows), np.float32)
    cdef float variance = spread * spread
    cdef float keep = (variance + 1 - sqrtf(2 * variance + 1)) / variance
    with nogil:
        for index in range(done.shape[0]):
            _pool_down(&done[index, 0, 0], rows, columns, keep)
            for y in range(rows):
                for x in range(columns):
                    turned[x, y] = done[index, y, x]
            _pool_down(&turned[0, 0], columns, rows, keep)
            for y in range(rows):
                for x in range(columns):
                    done[index, y, x] = turned[x, y]
    return result


cdef inline void _pool_down(float* grid, int rows, int columns, float keep) noexcept nogil:
    """A first-order recursive filter down the columns, and then up."""
    cdef int y
    for y in range(1, rows):
        _lean(grid + y * columns, grid + (y - 1) * columns, columns, keep)
    for y in range(rows - 2, -1, -1):
        _lean(grid + y * columns, grid + (y + 1) * columns, columns, keep)


cdef inline void _lean(float* row, const float* toward, int count, float share) noexcept nogil:
    cdef int x
    for x in range(count):
        # The tiny constant keeps the decay from ending in denormal numbers, which are slow.
        row[x] += share * (toward[x] - row[x]) + <float>1e-15


cdef inline float _middle(float a, float b, float c) noexcept nogil:
    return max(min(a, b), min(max(a, b), c))


def median(const float[:, :, ::1] grid):
    """The median of three down, then of three across. The grid must be known everywhere."""
    cdef int rows = grid.shape[0], columns = grid.shape[1], x, y, d
    result = np.empty_like(grid)
    cdef float[:, :, ::1] out = result, half = np.empty_like(grid)
    with nogil:
        for y in range(rows):
            for x in range(columns):
                for d in range(grid.shape[2]):
                    half[y, x, d] = _middle(
                        grid[max(y - 1, 0), x, d], grid[y, x, d], grid[min(y + 1, rows - 1), x, d]
                    )
            for x in range(columns):
                for d in range(grid.shape[2]):
                    out[y, x, d] = _middle(
                        half[y, max(x - 1, 0), d], half[y, x, d], half[y, min(x + 1, columns - 1), d]
                    )
    return result


def halve(const float[:, :, ::1] grid):
    """The mean of the known cells in each square of four."""
    result = np.empty((grid.shape[0] // 2, grid.shape[1] // 2, grid.shape[2]), np.float32)
    cdef float[:, :, ::1] out = result
    cdef int x, y, i, d, count
    cdef float total, value
    with nogil:
        for y in range(out.shape[0]):
            for x in range(out.shape[1]):
                for d in range(out.shape[2]):
                    total, count = 0, 0
                    for i in range(4):
                        value = grid[2 * y + i // 2, 2 * x + i % 2, d]
                        if not isnan(value):
                            total, count = total + value, count + 1
                    out[y, x, d] = total / count if count else NAN
    return result


def project(const float[:, :, ::1] grid, float reach):
    """Moves each cell by `reach` times its first two values, counted in cells.

    Returns the grid of whichever cell covers most of each place, and how much is covered in all.
    """
    cdef int rows = grid.shape[0], columns = grid.shape[1], x, y, i, j, d, left, top
    if grid.shape[2] < 2:
        raise ValueError("expected vectors")
    result = np.full_like(grid, np.nan)
    cover_array = np.zeros((rows, columns), np.float32)
    cdef float[:, :, ::1] out = result
    cdef float[:, ::1] cover = cover_array, most = np.zeros((rows, columns), np.float32)
    cdef float to_x, to_y, share
    with nogil:
        for y in range(rows):
            for x in range(columns):
                to_x, to_y = x + reach * grid[y, x, 0], y + reach * grid[y, x, 1]
                if not (-1 < to_x < columns and -1 < to_y < rows):
                    continue
                left, top = <int>(to_x + 1) - 1, <int>(to_y + 1) - 1
                for j in range(max(top, 0), min(top + 2, rows)):
                    for i in range(max(left, 0), min(left + 2, columns)):
                        share = (1 - fabsf(to_x - i)) * (1 - fabsf(to_y - j))
                        cover[j, i] += share
                        if share > most[j, i]:
                            most[j, i] = share
                            for d in range(grid.shape[2]):
                                out[j, i, d] = grid[y, x, d]
    return result, cover_array


def look_up(const float[:, :] values, const float[:, :, ::1] vectors, float reach):
    """`values` at each cell moved by `reach` times its vector. NaN where the vector is."""
    cdef int rows = values.shape[0], columns = values.shape[1], x, y, left, top, right, bottom
    if vectors.shape[0] != rows or vectors.shape[1] != columns or vectors.shape[2] < 2:
        raise ValueError("expected one vector for each value")
    result = np.empty((rows, columns), np.float32)
    cdef float[:, ::1] out = result
    cdef float at_x, at_y
    with nogil:
        for y in range(rows):
            for x in range(columns):
                at_x, at_y = x + reach * vectors[y, x, 0], y + reach * vectors[y, x, 1]
                if isnan(at_x) or isnan(at_y):
                    out[y, x] = NAN
                    continue
                at_x, at_y = min(max(at_x, 0), columns - 1), min(max(at_y, 0), rows - 1)
                left, top = <int>at_x, <int>at_y
                right, bottom = min(left + 1, columns - 1), min(top + 1, rows - 1)
                at_x, at_y = at_x - left, at_y - top
                out[y, x] = (
                    (1 - at_y) * ((1 - at_x) * values[top, left] + at_x * values[top, right])
                    + at_y * ((1 - at_x) * values[bottom, left] + at_x * values[bottom, right])
                )
    return result


def reach(const uint8_t[:, ::1] lost):
    """Cells from each lost one to the nearest other above, below, left and right. 0 for none."""
    cdef int rows = lost.shape[0], columns = lost.shape[1], x, y, side, i, j
    result = np.zeros((rows, columns, 4), np.int32)
    cdef int32_t[:, :, ::1] out = result
    with nogil:
        for side in range(4):
            for j in range(side < 2, rows):
                for i in range(side >= 2, columns):
                    y = rows - 1 - j if side == 1 else j
                    x = columns - 1 - i if side == 3 else i
                    if lost[y, x]:
                        _extend(lost, out, y, x, side)
    return result


cdef inline void _extend(
    const uint8_t[:, ::1] lost, int32_t[:, :, ::1] out, int y, int x, int side
) noexcept nogil:
    cdef int j = y + (side == 1) - (side == 0), i = x + (side == 3) - (side == 2)
    if not lost[j, i]:
        out[y, x, side] = 1
    elif out[j, i, side]:
        out[y, x, side] = out[j, i, side] + 1
