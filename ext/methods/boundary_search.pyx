"""One search for every boundary matching method. They differ in criterion and in candidates."""

from libc.math cimport INFINITY, fabsf
from libc.stdlib cimport abs

import numpy as np

include "planes.pxi"
include "predict.pxi"

cpdef enum Criterion:
    OUTER, INNER, INNER_DIRECTION, OUTER_DIRECTION, ADAPTIVE

cdef enum:
    MOST_CANDIDATES = 12  # two neighbours a side, their mean and median, zero, and the last picture's
    WIDEST_RING = 4
    UNFILLED = 0  # Other states are RECEIVED, or 1 plus the number of sides a block was matched on.
    RECEIVED = 255

cdef struct Search:
    Plane picture, reference
    Criterion criterion
    int ring, peak
    int x, y  # of the lost macroblock
    float weights[4]
    int outside[4][MACROBLOCK]  # the samples that touch it
    float still, uniform  # in pixels; see recover
    int best_x, best_y  # in quarter pixels
    float least


cdef inline int on_side(const Plane *plane, int x, int y, int side, int along, int depth) noexcept nogil:
    """A sample of the macroblock at (x, y). Depth 0 is its own edge, and -1 is just outside."""
    if side == BOTTOM or side == RIGHT:
        depth = MACROBLOCK - 1 - depth
    return read(plane, x + along, y + depth) if side < LEFT else read(plane, x + depth, y + along)


cdef inline int outer_error(const Search *search, const Plane *match, int side) noexcept nogil:
    cdef int ring = search.ring
    cdef int x = 0 if side < LEFT else -ring if side == LEFT else MACROBLOCK
    cdef int y = 0 if side >= LEFT else -ring if side == TOP else MACROBLOCK
    return dsp.sad[match.wide](
        address(&search.picture, search.x + x, search.y + y), search.picture.stride,
        address(match, ring + x, ring + y), match.stride,
        MACROBLOCK if side < LEFT else ring, ring if side < LEFT else MACROBLOCK,
    )


cdef int inner_error(const Search *search, const Plane *match, int side) noexcept nogil:
    """The step from the candidate's edge to the received samples, straight or along an edge."""
    cdef int ring = search.ring, total = 0, along, edge, slant, best, gap, least, turn, other
    cdef bint inward = search.criterion == INNER_DIRECTION
    for along in range(MACROBLOCK):
        edge = on_side(match, ring, ring, side, along, 0)
        best, least = 0, 1 << 30
        for turn in range(1 if search.criterion == INNER else 3):
            slant = turn if turn < 2 else -1
            if not 0 <= along + slant < MACROBLOCK:
                continue  # The macroblock across the corner may be lost.
            if inward:
                other = on_side(match, ring, ring, side, along - slant, 1)
            else:
                other = on_side(match, ring, ring, side, along + slant, -1)
            gap = abs(edge - other)
            if gap < least:
                best, least = slant, gap
        total += abs(edge - search.outside[side][along + best])
    return total


cdef void attempt(Search *search, int dx, int dy) noexcept nogil:
    cdef Patch spare
    cdef int ring = search.ring, size = MACROBLOCK + 2 * ring, side, error
    cdef float cost = 0
    cdef Plane match = moved(
        &search.reference, search.x - ring, search.y - ring, size, size, dx, dy, search.peak, &spare
    )
    for side in range(4):
        if not search.weights[side]:
            continue
        if search.criterion == OUTER:
            error = outer_error(search, &match, side)
        else:
            error = inner_error(search, &match, side)
            if search.criterion == ADAPTIVE:
                error = min(error, outer_error(search, &match, side))
        cost += search.weights[side] * error
        if cost >= search.least:
            return
    search.least, search.best_x, search.best_y = cost, dx, dy


cdef void search_area(Search *search, int radius) noexcept nogil:
    cdef int i, j
    attempt(search, 0, 0)
    for j in range(-radius, radius + 1):
        for i in range(-radius, radius + 1):
            attempt(search, 4 * i, 4 * j)


cdef float median(float *values, int count) noexcept nogil:
    cdef int i, j
    for i in range(1, count):
        for j in range(i, 0, -1):
            if values[j] < values[j - 1]:
                values[j], values[j - 1] = values[j - 1], values[j]
    return (values[(count - 1) // 2] + values[count // 2]) / 2


cdef inline float *copied(const float *values, int count, float *spare) noexcept nogil:
    return <float *> memcpy(spare, values, count * sizeof(float))


cdef float mean_distance(const float *xs, const float *ys, int count, Vector to) noexcept nogil:
    cdef float total = 0
    cdef int i
    for i in range(count):
        total += fabsf(xs[i] - to.x) + fabsf(ys[i] - to.y)
    return total / count


cdef void search_candidates(Search *search, const Field *field, Vector usual) noexcept nogil:
    cdef float xs[MOST_CANDIDATES]
    cdef float ys[MOST_CANDIDATES]
    cdef float spare[MOST_CANDIDATES]
    cdef int count = 0, side, along, edge, i, j, centre_x, centre_y
    cdef Vector vector, total = Vector(0, 0)
    for side in range(4):
        if not search.weights[side]:
            continue
        edge = MACROBLOCK if side == BOTTOM or side == RIGHT else -1
        for along in range(0, MACROBLOCK, 8):
            if side < LEFT:
                vector = vector_at(field, search.x + along, search.y + edge)[0]
            else:
                vector = vector_at(field, search.x + edge, search.y + along)[0]
            if known(vector):
                xs[count], ys[count] = vector.x, vector.y
                total = Vector(total.x + vector.x, total.y + vector.y)
                count += 1
    if count and search.uniform:
        vector = Vector(median(copied(xs, count, spare), count), 0)
        vector.y = median(copied(ys, count, spare), count)
        if mean_distance(xs, ys, count, Vector(0, 0)) <= search.still:
            return
        if mean_distance(xs, ys, count, vector) <= search.uniform:
            attempt(search, quarters(vector.x), quarters(vector.y))
            return
    if count:
        for i in range(count):
            for j in range(i):
                if xs[i] == xs[j] and ys[i] == ys[j]:
                    break
            else:
                attempt(search, quarters(xs[i]), quarters(ys[i]))
        attempt(search, quarters(total.x / count), quarters(total.y / count))
        attempt(search, quarters(median(xs, count)), quarters(median(ys, count)))
    attempt(search, 0, 0)
    if known(usual):
        attempt(search, quarters(usual.x), quarters(usual.y))
    if search.uniform:
        centre_x, centre_y = search.best_x, search.best_y
        for j in range(-1, 2):
            for i in range(-1, 2):
                attempt(search, centre_x + 4 * i, centre_y + 4 * j)


cdef int weigh_sides(
    Search *search, const Grid *states, int column, int row, const float *trust
) noexcept nogil:
    """Set each side's weight and samples, and return how many sides count."""
    cdef int side, x, y, state, along, count = 0
    cdef int found[4]
    cdef bint any_received = False
    for side in range(4):
        x, y = column + STEP_X[side], row + STEP_Y[side]
        found[side] = states.flags[y * states.columns + x] if inside(states, x, y) else UNFILLED
        any_received |= found[side] == RECEIVED
    for side in range(4):
        state = found[side]
        if state == UNFILLED or state == RECEIVED:
            search.weights[side] = state == RECEIVED
        else:  # Deep in a hole, concealed samples are all there is to go by.
            search.weights[side] = trust[clamp(state - 2, 0, 2)] or not any_received
        if search.weights[side]:
            count += 1
            for along in range(MACROBLOCK):
                search.outside[side][along] = on_side(
                    &search.picture, search.x, search.y, side, along, -1
                )
    return count


cdef void accept(Search *search, Field *field) noexcept nogil:
    cdef Patch patch
    cdef Plane block = plane_in(&patch, search.picture.wide)
    cdef int i, j
    predict(
        &search.reference, search.x, search.y, MACROBLOCK, MACROBLOCK,
        search.best_x, search.best_y, search.peak, &patch,
    )
    for j in range(MACROBLOCK):
        memcpy(
            address(&search.picture, search.x, search.y + j), address(&block, 0, j),
            MACROBLOCK << block.wide,
        )
    for j in range(MACROBLOCK // field.cell):
        for i in range(MACROBLOCK // field.cell):
            vector_at(field, search.x + i * field.cell, search.y + j * field.cell)[0] = Vector(
                search.best_x / 4.0, search.best_y / 4.0
            )


cdef int order_inward(const Grid *lost, int *order, uint8_t *queued) noexcept nogil:
    """List the lost macroblocks from the rim of each hole to its middle."""
    cdef int count = 0, done = 0, index, side, x, y
    for index in range(lost.rows * lost.columns):
        if not lost.flags[index]:
            continue
        for side in range(4):
            if received(lost, index % lost.columns + STEP_X[side], index // lost.columns + STEP_Y[side]):
                order[count], queued[index] = index, True
                count += 1
                break
    while done < count:
        for side in range(4):
            x = order[done] % lost.columns + STEP_X[side]
            y = order[done] // lost.columns + STEP_Y[side]
            index = y * lost.columns + x
            if inside(lost, x, y) and lost.flags[index] and not queued[index]:
                order[count], queued[index] = index, True
                count += 1
        done += 1
    return count


def recover(
    luma, reference, lost, field, prior, int bit_depth,
    Criterion criterion, int ring, int radius, trust, thresholds,
):
    """Choose a vector for each lost macroblock, write it to `field` and fill the luma.

    The candidates are all whole vectors within `radius`, or with a radius of 0 those of the
    neighbours in `field`, their mean and median, zero, and `prior`. `trust` weighs the side of
    a concealed neighbour that was itself matched on one, two or three sides.

    `thresholds` other than zero switch by the neighbours' vectors. If their mean length is within
    the first, zero is taken. If their mean distance from their median is within the second, that
    is taken. Otherwise the best candidate is refined by a pixel each way.
    """
    cdef Grid grid = grid_of(lost)
    cdef Field vectors = field_of(field, grid, True), usual = field_of(prior, grid)
    cdef Search search
    cdef float[3] trusted = trust
    if not 1 <= ring <= WIDEST_RING or not 0 <= radius <= LONGEST_VECTOR:
        raise ValueError("the ring must be 1 to 4 pixels wide, and the radius not negative")
    search.picture = luma_of(luma, grid, True)
    search.reference = twin_of(reference, search.picture)
    search.criterion, search.ring, search.peak = criterion, ring, peak_of(bit_depth)
    search.still, search.uniform = thresholds
    state_map = np.where(lost, np.uint8(UNFILLED), np.uint8(RECEIVED))
    cdef Grid states = grid_of(state_map, True)
    cdef int[::1] order = np.empty(lost.size, np.intc)
    cdef uint8_t[::1] queued = np.zeros(lost.size, np.uint8)
    cdef int place, column, row, sides
    with nogil:
        for place in range(order_inward(&grid, &order[0], &queued[0])):
            column, row = order[place] % grid.columns, order[place] // grid.columns
            search.x, search.y = column * MACROBLOCK, row * MACROBLOCK
            search.best_x, search.best_y, search.least = 0, 0, INFINITY
            sides = weigh_sides(&search, &states, column, row, trusted)
            if radius:
                search_area(&search, radius)
            else:
                search_candidates(
                    &search, &vectors, vector_at(&usual, search.x + 8, search.y + 8)[0]
                )
            accept(&search, &vectors)
            states.flags[order[place]] = 1 + sides
