"""Distance-weighted interpolation across holes, of samples and of vectors."""

from libc.math cimport NAN

import numpy as np

include "planes.pxi"

cdef struct Walls:
    # The nearest received macroblock on each side: its row or column, or one past the picture.
    int at[4]
    bint found[4]


cdef void find_walls(const Grid *lost, int column, int row, Walls *walls) noexcept nogil:
    cdef int side, x, y
    for side in range(4):
        x, y = column, row
        while inside(lost, x, y) and not received(lost, x, y):
            x += STEP_X[side]
            y += STEP_Y[side]
        walls.at[side] = y if side < LEFT else x
        walls.found[side] = inside(lost, x, y)


cdef inline void wall_lines(const Walls *walls, int width, int height, int *lines) noexcept nogil:
    """The rows and columns that touch the hole, for macroblocks of `width` by `height` units."""
    lines[TOP] = (walls.at[TOP] + 1) * height - 1
    lines[BOTTOM] = walls.at[BOTTOM] * height
    lines[LEFT] = (walls.at[LEFT] + 1) * width - 1
    lines[RIGHT] = walls.at[RIGHT] * width


cdef inline void wall_scales(const Walls *walls, const int *lines, float *scales) noexcept nogil:
    """A side weighs its scale times the distance to the opposite side.

    In a square hole all scales are equal. In a long one the short way across counts most.
    """
    cdef int side, first
    cdef float macroblocks
    for side in range(4):
        first = side & 2
        macroblocks = walls.at[first + 1] - walls.at[first] - 1
        scales[side] = walls.found[side] / (
            macroblocks * macroblocks * (lines[first + 1] - lines[first])
        )


cdef void average_block(Plane *plane, const Walls *walls, int column, int row) noexcept nogil:
    cdef int width = plane.block_width, height = plane.block_height
    cdef int left = column * width, top = row * height, side, i, j
    cdef int lines[4]
    cdef float scales[4]
    cdef float edge[4][MACROBLOCK]
    cdef float above, below, before, after
    cdef int values[MACROBLOCK]
    wall_lines(walls, width, height, lines)
    wall_scales(walls, lines, scales)
    for side in range(4):
        for i in range(width if side < LEFT else height):
            if not walls.found[side]:
                edge[side][i] = 0
            elif side < LEFT:
                edge[side][i] = read(plane, left + i, lines[side])
            else:
                edge[side][i] = read(plane, lines[side], top + i)
    for j in range(height):
        above = scales[TOP] * (lines[BOTTOM] - top - j)
        below = scales[BOTTOM] * (top + j - lines[TOP])
        for i in range(width):
            before = scales[LEFT] * (lines[RIGHT] - left - i)
            after = scales[RIGHT] * (left + i - lines[LEFT])
            values[i] = <int> (
                (
                    above * edge[TOP][i] + below * edge[BOTTOM][i]
                    + before * edge[LEFT][j] + after * edge[RIGHT][j]
                ) / (above + below + before + after) + <float> 0.5
            )
        for i in range(width):
            write(plane, left + i, top + j, values[i])


def samples(plane, lost):
    """Fill each lost macroblock from the nearest received samples in its rows and columns.

    Returns the map of those that have none, which are left as they were.
    """
    cdef Grid grid = grid_of(lost)
    cdef Plane target = plane_of(plane, grid, True)
    unreached = np.zeros(lost.shape, bool)
    cdef Grid left = grid_of(unreached, True)
    cdef Walls walls
    cdef int column, row
    with nogil:
        for row in range(grid.rows):
            for column in range(grid.columns):
                if received(&grid, column, row):
                    continue
                find_walls(&grid, column, row, &walls)
                if walls.found[0] or walls.found[1] or walls.found[2] or walls.found[3]:
                    average_block(&target, &walls, column, row)
                else:
                    left.flags[row * grid.columns + column] = True
    return unreached


cdef Vector wall_vector(const Field *field, int side, int line, int start, int size) noexcept nogil:
    """The mean of the known vectors on `size` pixels of a wall."""
    cdef Vector total = Vector(0, 0), vector
    cdef int count = 0, along = start
    while along < start + size:
        vector = (vector_at(field, along, line) if side < LEFT else vector_at(field, line, along))[0]
        if known(vector):
            total.x += vector.x
            total.y += vector.y
            count += 1
        along += field.cell
    if count > 1:
        return Vector(total.x / count, total.y / count)
    return total if count else Vector(NAN, NAN)


cdef void interpolate_block(
    const Field *source, const Field *prior, float reach, const Walls *walls,
    int column, int row, Field *target,
) noexcept nogil:
    cdef int cell = target.cell, count = MACROBLOCK // cell, side, i, j, x, y
    cdef int lines[4]
    cdef int pixel_lines[4]
    cdef int gaps[4]
    cdef float scales[4]
    cdef Vector edge[4][8]
    cdef Vector total, usual
    cdef float weight, weights, share, nearest
    cdef bint narrow = (
        walls.at[BOTTOM] - walls.at[TOP] == 2 and walls.found[TOP] and walls.found[BOTTOM]
        or walls.at[RIGHT] - walls.at[LEFT] == 2 and walls.found[LEFT] and walls.found[RIGHT]
    )
    wall_lines(walls, count, count, lines)
    wall_lines(walls, MACROBLOCK, MACROBLOCK, pixel_lines)
    wall_scales(walls, lines, scales)
    for side in range(4):
        for i in range(count):
            edge[side][i] = wall_vector(
                source, side, pixel_lines[side],
                (column if side < LEFT else row) * MACROBLOCK + i * cell, cell,
            ) if walls.found[side] else Vector(NAN, NAN)
    for j in range(count):
        y = row * count + j
        gaps[TOP], gaps[BOTTOM] = y - lines[TOP], lines[BOTTOM] - y
        for i in range(count):
            x = column * count + i
            gaps[LEFT], gaps[RIGHT] = x - lines[LEFT], lines[RIGHT] - x
            total, weights, nearest = Vector(0, 0), 0, 1 << 20
            for side in range(4):
                usual = edge[side][i if side < LEFT else j]
                if known(usual):
                    weight = scales[side] * gaps[side ^ 1]
                    total.x += weight * usual.x
                    total.y += weight * usual.y
                    weights += weight
                    nearest = min(nearest, gaps[side] * cell - cell // 2)
            usual = vector_at(prior, x * cell, y * cell)[0]
            if weights:
                total = Vector(total.x / weights, total.y / weights)
                if known(usual) and not narrow:
                    share = nearest * nearest / (nearest * nearest + reach * reach)
                    total.x += share * (usual.x - total.x)
                    total.y += share * (usual.y - total.y)
            elif known(usual):
                total = usual
            target.vectors[y * target.columns + x] = total


def vectors(field, lost, prior, float reach, out):
    """Write a vector for each block of the lost macroblocks into `out`, at its block size.

    They come from the nearest vectors of `field` in received macroblocks. Where the hole is
    more than a macroblock across they fade to `prior`, which has half the weight `reach` pixels in.
    """
    cdef Grid grid = grid_of(lost)
    cdef Field source = field_of(field, grid), usual = field_of(prior, grid)
    cdef Field target = field_of(out, grid, True)
    cdef Walls walls
    cdef int column, row
    with nogil:
        for row in range(grid.rows):
            for column in range(grid.columns):
                if not received(&grid, column, row):
                    find_walls(&grid, column, row, &walls)
                    interpolate_block(&source, &usual, reach, &walls, column, row, &target)
