"""Block matching for the received blocks that touch a hole."""

from libc.stdlib cimport abs

include "planes.pxi"
include "predict.pxi"

cdef enum:
    MARGIN = 4  # A template runs this far past both ends of its block: 10x8 for a 2x2 block.
    DEPTH = 8  # and this far from the hole
    RADIUS = 4  # pixels each way, so the area is twice the template's depth
    MOST_AREAS = 4  # A best match on the rim of the area starts another area there.

cdef struct Search:
    const Plane *picture
    const Plane *reference
    int peak
    int x, y, width, height  # of the template
    int start_x, start_y  # where the areas started; this and the rest are in quarter pixels
    int penalty  # added to the SAD for each quarter pixel from the start
    int best_x, best_y
    uint64_t least


cdef inline void attempt(Search *search, int dx, int dy) noexcept nogil:
    cdef Patch spare
    cdef uint64_t cost = search.penalty * (abs(dx - search.start_x) + abs(dy - search.start_y))
    if cost >= search.least:
        return
    cdef Plane match = moved(
        search.reference, search.x, search.y, search.width, search.height, dx, dy, search.peak,
        &spare,
    )
    cost += dsp.sad[match.wide](
        address(search.picture, search.x, search.y), search.picture.stride,
        match.data, match.stride, search.width, search.height,
    )
    if cost < search.least:
        search.least, search.best_x, search.best_y = cost, dx, dy


cdef Vector find(Search *search, Vector usual, Vector beside) noexcept nogil:
    cdef int area, centre_x, centre_y, i, j, step, side
    search.least, search.penalty = <uint64_t> -1, 0
    search.start_x = search.start_y = search.best_x = search.best_y = 0
    if known(usual):
        attempt(search, quarters(usual.x), quarters(usual.y))
    if known(beside):
        attempt(search, quarters(beside.x), quarters(beside.y))
    attempt(search, 0, 0)
    # Without the penalty, noise would pick the vector in flat areas and along straight edges.
    search.start_x, search.start_y = search.best_x, search.best_y
    search.penalty = (search.peak + 1) * search.width * search.height >> 13
    for area in range(MOST_AREAS):
        centre_x, centre_y = search.best_x + 2 & ~3, search.best_y + 2 & ~3
        for j in range(-RADIUS, RADIUS + 1):
            for i in range(-RADIUS, RADIUS + 1):
                attempt(search, centre_x + 4 * i, centre_y + 4 * j)
        if max(abs(search.best_x - centre_x), abs(search.best_y - centre_y)) < 4 * RADIUS:
            break
    for step in range(2, 0, -1):
        for i in range(2):
            centre_x, centre_y = search.best_x, search.best_y
            for side in range(2 * i, 2 * i + 2):
                attempt(search, centre_x + step * STEP_X[side], centre_y + step * STEP_Y[side])
    return Vector(search.best_x / 4.0, search.best_y / 4.0)


cdef void place_template(
    Search *search, const Grid *lost, int column, int row, int side, int offset, int cell
) noexcept nogil:
    """Centre the template on a block of the macroblock on `side` of a hole, off other holes."""
    cdef int across = side < LEFT, depth = max(DEPTH, cell)
    cdef int length = min(cell + 2 * MARGIN, MACROBLOCK)
    cdef int start = offset + (cell - length) // 2
    cdef int inward = MACROBLOCK - depth if side == TOP or side == LEFT else 0
    if not received(lost, column - across, row - (not across)):
        start = max(start, 0)
    if not received(lost, column + across, row + (not across)):
        start = min(start, MACROBLOCK - length)
    search.x = column * MACROBLOCK + (start if across else inward)
    search.y = row * MACROBLOCK + (inward if across else start)
    search.width, search.height = (length, depth) if across else (depth, length)


cdef void match_side(
    Search *search, const Grid *lost, int column, int row, int side,
    Field *field, const Field *prior, Vector *last,
) noexcept nogil:
    cdef int index, x, y, edge = MACROBLOCK - 1 if side == TOP or side == LEFT else 0
    cdef Vector *vector
    for index in range(MACROBLOCK // field.cell):
        x = column * MACROBLOCK + (index * field.cell if side < LEFT else edge)
        y = row * MACROBLOCK + (edge if side < LEFT else index * field.cell)
        vector = vector_at(field, x, y)
        if not known(vector[0]):
            place_template(search, lost, column, row, side, index * field.cell, field.cell)
            vector[0] = find(search, vector_at(prior, x, y)[0], last[0])
        last[0] = vector[0]


def neighbours(luma, reference, lost, field, prior, int bit_depth):
    """Give `field` a vector for each received block that touches a hole and has none.

    The search starts from the best of zero, `prior` and the block before.
    """
    cdef Grid grid = grid_of(lost)
    cdef Plane picture = luma_of(luma, grid), source = twin_of(reference, picture)
    cdef Field vectors = field_of(field, grid, True), usual = field_of(prior, grid)
    cdef Search search
    cdef Vector last[4]
    cdef int column, row, side, x, y
    search.picture, search.reference, search.peak = &picture, &source, peak_of(bit_depth)
    with nogil:
        for side in range(4):
            last[side] = Vector(0, 0)
        for row in range(grid.rows):
            for column in range(grid.columns):
                if received(&grid, column, row):
                    continue
                for side in range(4):
                    x, y = column + STEP_X[side], row + STEP_Y[side]
                    if received(&grid, x, y):
                        match_side(&search, &grid, x, y, side, &vectors, &usual, &last[side])


cdef uint64_t deviation(const Plane *luma, int x, int y) noexcept nogil:
    """The SAD between a macroblock and its own mean."""
    cdef int i, j, total = 0, mean
    for j in range(MACROBLOCK):
        for i in range(MACROBLOCK):
            total += read(luma, x + i, y + j)
    mean, total = total // (MACROBLOCK * MACROBLOCK), 0
    for j in range(MACROBLOCK):
        for i in range(MACROBLOCK):
            total += abs(read(luma, x + i, y + j) - mean)
    return total


def residual_share(luma, reference, lost, prior, int bit_depth, int samples):
    """The residual after block matching, over that after predicting each block by its mean.

    It is measured on `samples` received macroblocks, evenly spread.
    """
    cdef Grid grid = grid_of(lost)
    cdef Plane picture = luma_of(luma, grid), source = twin_of(reference, picture)
    cdef Field usual = field_of(prior, grid)
    cdef Search search
    cdef Vector last = Vector(0, 0)
    cdef int index, credit = 0, count = lost.size - lost.sum()
    cdef uint64_t moving = 0, flat = 1
    search.picture, search.reference, search.peak = &picture, &source, peak_of(bit_depth)
    search.width = search.height = MACROBLOCK
    with nogil:
        for index in range(grid.rows * grid.columns):
            if grid.flags[index]:
                continue
            credit += clamp(samples, 0, count)
            if credit >= count:
                credit -= count
                search.x = index % grid.columns * MACROBLOCK
                search.y = index // grid.columns * MACROBLOCK
                last = find(&search, vector_at(&usual, search.x, search.y)[0], last)
                moving += search.least
                flat += deviation(&picture, search.x, search.y)
    return <double> moving / flat
