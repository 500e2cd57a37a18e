"""Horn and Schunck's optical flow in the received regions beside a hole."""

from libc.math cimport lrintf
from libc.string cimport memset

include "planes.pxi"

cdef enum:
    REGION = 32  # pixels, the most that a region measures each way
    PITCH = REGION + 2  # with a border, so that the local average needs no special case

cdef struct Region:
    int x, y, width, height
    int shift_x, shift_y  # whole pixels of motion known beforehand; the flow is what is left
    float ex[REGION][REGION]
    float ey[REGION][REGION]
    float et[REGION][REGION]
    float gain[REGION][REGION]
    float u[2][PITCH][PITCH]  # this iteration's and the next
    float v[2][PITCH][PITCH]


cdef bint all_received(const Grid *lost, int left, int top, int right, int bottom) noexcept nogil:
    cdef int column, row
    for row in range(top, bottom + 1):
        for column in range(left, right + 1):
            if not received(lost, column, row):
                return False
    return True


cdef void place(Region *region, const Grid *lost, int column, int row, int side) noexcept nogil:
    """Grow from a macroblock: 16 pixels away from the hole and 8 to each side, where received."""
    cdef int span[4]
    cdef int grown[4]
    cdef int margins[4]
    cdef int turn, way
    span[TOP], span[BOTTOM], span[LEFT], span[RIGHT] = row, row, column, column
    margins[side ^ 1] = 0
    for turn in range(3):
        way = side ^ (turn + (turn > 0))
        grown = span
        grown[way] += STEP_X[way] + STEP_Y[way]
        margins[way] = 0
        if all_received(lost, grown[LEFT], grown[TOP], grown[RIGHT], grown[BOTTOM]):
            span[way] = grown[way]
            margins[way] = MACROBLOCK if way == side else MACROBLOCK // 2
    region.x, region.y = column * MACROBLOCK - margins[LEFT], row * MACROBLOCK - margins[TOP]
    region.width = margins[LEFT] + MACROBLOCK + margins[RIGHT]
    region.height = margins[TOP] + MACROBLOCK + margins[BOTTOM]


cdef void differentiate(
    Region *region, const Plane *picture, const Plane *reference, float scale, float alpha
) noexcept nogil:
    """Each derivative is the mean of four differences in a 2x2x2 cube.

    Time runs from the picture to its reference, so the flow is a motion vector as it stands.
    """
    cdef int i, j, k, x, y
    cdef int sums[4]
    cdef int now, before, change
    cdef float ex, ey
    for j in range(region.height):
        y = region.y + min(j, region.height - 2)
        for i in range(region.width):
            x = region.x + min(i, region.width - 2)
            change = 0
            for k in range(4):
                now = read(picture, x + (k & 1), y + (k >> 1))
                before = read(
                    reference,
                    clamp(x + (k & 1) + region.shift_x, 0, reference.width - 1),
                    clamp(y + (k >> 1) + region.shift_y, 0, reference.height - 1),
                )
                sums[k] = now + before
                change += before - now
            ex = scale * (sums[1] - sums[0] + sums[3] - sums[2]) / 4
            ey = scale * (sums[2] - sums[0] + sums[3] - sums[1]) / 4
            region.ex[j][i], region.ey[j][i], region.et[j][i] = ex, ey, scale * change / 4
            region.gain[j][i] = 1 / (alpha * alpha + ex * ex + ey * ey)


cdef inline void repeat_border(float *flow, int width, int height) noexcept nogil:
    cdef int i
    for i in range(1, height + 1):
        flow[i * PITCH] = flow[i * PITCH + 1]
        flow[i * PITCH + width + 1] = flow[i * PITCH + width]
    for i in range(width + 2):
        flow[i] = flow[PITCH + i]
        flow[(height + 1) * PITCH + i] = flow[height * PITCH + i]


cdef inline float local_average(const float *at) noexcept nogil:
    return (
        ((at - 1)[0] + at[1] + at[-PITCH] + at[PITCH]) * <float> (1.0 / 6)
        + (at[-PITCH - 1] + at[-PITCH + 1] + at[PITCH - 1] + at[PITCH + 1]) * <float> (1.0 / 12)
    )


cdef inline void iterate(Region *region, int old) noexcept nogil:
    cdef int i, j, new = 1 - old
    cdef float u[REGION]
    cdef float v[REGION]
    cdef float excess
    for j in range(region.height):
        for i in range(region.width):
            u[i] = local_average(&region.u[old][j + 1][i + 1])
            v[i] = local_average(&region.v[old][j + 1][i + 1])
        for i in range(region.width):
            excess = region.gain[j][i] * (
                region.ex[j][i] * u[i] + region.ey[j][i] * v[i] + region.et[j][i]
            )
            region.u[new][j + 1][i + 1] = u[i] - region.ex[j][i] * excess
            region.v[new][j + 1][i + 1] = v[i] - region.ey[j][i] * excess
    repeat_border(&region.u[new][0][0], region.width, region.height)
    repeat_border(&region.v[new][0][0], region.width, region.height)


cdef Vector mean_flow(Region *region, int column, int row, int iterations) noexcept nogil:
    cdef int step, i, j, last = iterations & 1
    cdef int left = column * MACROBLOCK - region.x + 1, top = row * MACROBLOCK - region.y + 1
    cdef Vector total = Vector(0, 0)
    memset(region.u, 0, sizeof(region.u))
    memset(region.v, 0, sizeof(region.v))
    for step in range(iterations):
        iterate(region, step & 1)
    for j in range(top, top + MACROBLOCK):
        for i in range(left, left + MACROBLOCK):
            total.x += region.u[last][j][i]
            total.y += region.v[last][j][i]
    return Vector(
        region.shift_x + total.x / (MACROBLOCK * MACROBLOCK),
        region.shift_y + total.y / (MACROBLOCK * MACROBLOCK),
    )


def neighbours(luma, reference, lost, field, start, int bit_depth, float alpha, int iterations):
    """Write the mean flow of each received macroblock that touches a hole into `field`.

    `field` has one vector a macroblock. The flow starts from `start`, or from zero where that
    is unknown. `alpha` is in 8-bit levels.
    """
    cdef Grid grid = grid_of(lost)
    cdef Plane picture = luma_of(luma, grid), source = twin_of(reference, picture)
    cdef Field vectors = field_of(field, grid, True), starts = field_of(start, grid)
    cdef float scale = 256.0 / (peak_of(bit_depth) + 1)
    cdef Region region
    cdef Vector *vector
    cdef Vector first
    cdef int column, row, side, x, y
    with nogil:
        for row in range(grid.rows):
            for column in range(grid.columns):
                if received(&grid, column, row):
                    continue
                for side in range(4):
                    x, y = column + STEP_X[side], row + STEP_Y[side]
                    if not received(&grid, x, y):
                        continue
                    vector = vector_at(&vectors, x * MACROBLOCK, y * MACROBLOCK)
                    if not known(vector[0]):
                        place(&region, &grid, x, y, side)
                        first = vector_at(&starts, x * MACROBLOCK + 8, y * MACROBLOCK + 8)[0]
                        region.shift_x = lrintf(first.x) if known(first) else 0
                        region.shift_y = lrintf(first.y) if known(first) else 0
                        differentiate(&region, &picture, &source, scale, alpha)
                        vector[0] = mean_flow(&region, x, y, iterations)
