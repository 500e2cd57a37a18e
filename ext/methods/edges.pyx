"""Directional interpolation: find the edges that enter a lost macroblock, and prolong them."""

from libc.math cimport INFINITY, atan2, cos, fabs, floor, sin, sqrt

import numpy as np

include "planes.pxi"

cdef enum:
    MOST_EDGES = 32  # Peaks are at least two pixels apart, on four sides of 16.

# An edge counts if it is this strong beside the strongest, and its gradients agree this well.
cdef float LEAST_SHARE = 0.3, LEAST_AGREEMENT = 0.7
# The cosine above which two edges count as one, seen where it enters and where it leaves.
cdef float PARALLEL = 0.9
# What is left of a boundary sample's weight when another edge lies between it and the pixel.
cdef float OTHER_SEGMENT = 0.1

cdef struct Gradient:
    float x, y, gx, gy, size

cdef struct Edge:
    float x, y  # a point on it, from the macroblock's first luma pixel
    float dx, dy  # its direction, of length 1
    float strength  # the Sobel magnitude

cdef struct Block:
    int column, row
    bint around[3][3]  # which macroblocks were received, by row and column
    Edge edges[MOST_EDGES]
    int count


cdef inline bint usable(const Block *block, int x, int y, int width, int height) noexcept nogil:
    return block.around[(y >= 0) + (y >= height)][(x >= 0) + (x >= width)]


cdef Gradient sobel(const Plane *luma, const Block *block, int side, int along) noexcept nogil:
    """The gradient two pixels outside the hole, where the mask just fits. Zero if it is lost."""
    cdef int depth = MACROBLOCK + 1 if side == BOTTOM or side == RIGHT else -2
    cdef int x = along if side < LEFT else depth, y = depth if side < LEFT else along, i, j
    cdef int p[3][3]
    cdef Gradient gradient = Gradient(x, y, 0, 0, 0)
    if (
        usable(block, x - 1, y - 1, MACROBLOCK, MACROBLOCK)
        and usable(block, x + 1, y + 1, MACROBLOCK, MACROBLOCK)
    ):
        x += block.column * MACROBLOCK - 1
        y += block.row * MACROBLOCK - 1
        for j in range(3):
            for i in range(3):
                p[j][i] = read(luma, x + i, y + j)
        gradient.gx = p[0][2] + 2 * p[1][2] + p[2][2] - p[0][0] - 2 * p[1][0] - p[2][0]
        gradient.gy = p[2][0] + 2 * p[2][1] + p[2][2] - p[0][0] - 2 * p[0][1] - p[0][2]
        gradient.size = sqrt(gradient.gx * gradient.gx + gradient.gy * gradient.gy)
    return gradient


cdef Edge edge_at(const Gradient *line, int peak) noexcept nogil:
    """The edge at a peak of the gradients along a side. Its strength is 0 if it is of no use.

    Angles are doubled before they are averaged, since directions repeat after 180 degrees.
    """
    cdef int first = peak, last = peak, along
    cdef float total = 0, cosines = 0, sines = 0, angle
    cdef Gradient g
    cdef Edge edge = Edge(0, 0, 0, 0, 0)
    while first > 0 and line[first].size >= line[first - 1].size >= line[peak].size / 2:
        first -= 1
    while last < MACROBLOCK - 1 and line[last].size >= line[last + 1].size >= line[peak].size / 2:
        last += 1
    for along in range(first, last + 1):
        g = line[along]
        total += g.size
        cosines += (g.gx * g.gx - g.gy * g.gy) / g.size
        sines += 2 * g.gx * g.gy / g.size
        edge.x += g.size * g.x
        edge.y += g.size * g.y
    if sqrt(cosines * cosines + sines * sines) < LEAST_AGREEMENT * total:
        return edge
    angle = atan2(sines, cosines) / 2
    edge = Edge(edge.x / total, edge.y / total, -sin(angle), cos(angle), line[peak].size)
    if fabs(offset(&edge, 7.5, 7.5)) > MACROBLOCK / 2 * (fabs(edge.dx) + fabs(edge.dy)):
        edge.strength = 0  # It passes the macroblock by.
    return edge


cdef inline float offset(const Edge *edge, float x, float y) noexcept nogil:
    return (x - edge.x) * edge.dy - (y - edge.y) * edge.dx


cdef void find_edges(const Plane *luma, Block *block, float clear) noexcept nogil:
    cdef Edge found[MOST_EDGES]
    cdef Gradient line[MACROBLOCK]
    cdef int side, along, index, count = 0
    cdef float strongest = 0
    for side in range(4):
        for along in range(MACROBLOCK):
            line[along] = sobel(luma, block, side, along)
        for along in range(MACROBLOCK):
            if (
                line[along].size > (line[along - 1].size if along else 0)
                and line[along].size >= line[min(along + 1, MACROBLOCK - 1)].size
            ):
                found[count] = edge_at(line, along)
                strongest = max(strongest, found[count].strength)
                count += 1
    block.count = 0
    if strongest > clear:
        for index in range(count):
            if found[index].strength >= LEAST_SHARE * strongest:
                block.edges[block.count] = found[index]
                block.count += 1


cdef Edge nearest_edge(const Block *block, float x, float y) noexcept nogil:
    """The segmentation: a pixel belongs to the prolonged edge that passes closest."""
    cdef float least = INFINITY, distance
    cdef int index, best = 0
    for index in range(block.count):
        distance = (fabs(offset(&block.edges[index], x, y)) + 1) / block.edges[index].strength
        if distance < least:
            best, least = index, distance
    return block.edges[best]


cdef bint crosses_edge(
    const Block *block, const Edge *own, float x, float y, float end_x, float end_y
) noexcept nogil:
    cdef Edge other
    cdef int index
    for index in range(block.count):
        other = block.edges[index]
        if (
            fabs(own.dx * other.dx + own.dy * other.dy) < PARALLEL
            and offset(&other, x, y) * offset(&other, end_x, end_y) < 0
        ):
            return True
    return False


cdef void prolong(Plane *plane, const Block *block) noexcept nogil:
    cdef int width = plane.block_width, height = plane.block_height, i, j, way, x, y
    cdef int left = block.column * width, top = block.row * height
    cdef float across = <float> MACROBLOCK / width, down = <float> MACROBLOCK / height
    cdef float luma_x, luma_y, dx, dy, distance, total, weight, weights
    cdef Edge edge
    for j in range(height):
        for i in range(width):
            luma_x, luma_y = (i + 0.5) * across - 0.5, (j + 0.5) * down - 0.5
            edge = nearest_edge(block, luma_x, luma_y)
            total = weights = 0
            for way in range(-1, 2, 2):
                dx, dy = way * edge.dx / across, way * edge.dy / down
                distance = min(
                    (width - i if dx > 0 else i + 1) / max(fabs(dx), 1e-6),
                    (height - j if dy > 0 else j + 1) / max(fabs(dy), 1e-6),
                )
                x = clamp(<int> floor(i + distance * dx + 0.5), -1, width)
                y = clamp(<int> floor(j + distance * dy + 0.5), -1, height)
                if usable(block, x, y, width, height):
                    weight = 1 / distance
                    if crosses_edge(
                        block, &edge, luma_x, luma_y,
                        (x + 0.5) * across - 0.5, (y + 0.5) * down - 0.5,
                    ):
                        weight *= OTHER_SEGMENT
                    total += weight * read(plane, left + x, top + y)
                    weights += weight
            if weights:
                write(plane, left + i, top + j, <int> (total / weights + 0.5))


def interpolate(planes, lost, int least_sides, float clear):
    """Repaint each lost macroblock that has `least_sides` received sides and a clear edge.

    `clear` is a Sobel magnitude. A pixel whose line meets no received sample keeps its
    value. Returns the map of the repainted macroblocks.
    """
    cdef Grid grid = grid_of(lost)
    cdef Plane targets[3]
    cdef int count = len(planes), index, column, row, i, j
    cdef Block block
    if not 1 <= count <= 3 or not clear >= 0:
        raise ValueError("there must be one to three planes, and a threshold of 0 or more")
    targets[0] = luma_of(planes[0], grid, True)
    for index in range(1, count):
        targets[index] = plane_of(planes[index], grid, True)
    painted = np.zeros(lost.shape, bool)
    cdef Grid done = grid_of(painted, True)
    with nogil:
        for row in range(grid.rows):
            for column in range(grid.columns):
                if received(&grid, column, row):
                    continue
                block.column, block.row = column, row
                for j in range(3):
                    for i in range(3):
                        block.around[j][i] = received(&grid, column + i - 1, row + j - 1)
                if (
                    block.around[0][1] + block.around[2][1] + block.around[1][0]
                    + block.around[1][2] < least_sides
                ):
                    continue
                find_edges(&targets[0], &block, clear)
                if block.count:
                    done.flags[row * grid.columns + column] = True
                    for index in range(count):
                        prolong(&targets[index], &block)
    return painted
