"""Directional interpolation: find the edges that enter a lost macroblock, and prolong them."""

from libc.math cimport INFINITY, atan2, cos, fabs, floor, sin, sqrt

import numpy as np

include "planes.pxi"

cdef enum:
    SEGMENT = 8  # pixels of boundary that may bring one edge
    MOST_EDGES = 8

# An edge counts if it is this strong beside the strongest, and its gradients agree this well.
cdef float LEAST_SHARE = 0.3, LEAST_AGREEMENT = 0.7
# The cosine above which two edges count as one, seen where it enters and where it leaves.
cdef float PARALLEL = 0.9
# What is left of a boundary sample's weight when another edge lies between it and the pixel.
cdef float OTHER_SEGMENT = 0.1

cdef struct Edge:
    float x, y  # a point on it, from the macroblock's first luma pixel
    float dx, dy  # its direction, of length 1
    float strength  # the mean Sobel magnitude

cdef struct Block:
    int column, row
    bint around[3][3]  # which macroblocks were received, by row and column
    Edge edges[MOST_EDGES]
    int count


cdef inline bint usable(const Block *block, int x, int y, int width, int height) noexcept nogil:
    return block.around[(y >= 0) + (y >= height)][(x >= 0) + (x >= width)]


cdef Edge segment_edge(const Plane *luma, const Block *block, int side, int start) noexcept nogil:
    """The dominant edge on a piece of boundary. Its strength is 0 if there is none.

    Angles are doubled before they are averaged, since directions repeat after 180 degrees.
    """
    cdef int depth = MACROBLOCK + 1 if side == BOTTOM or side == RIGHT else -2
    cdef int along, x, y, i, j, gx, gy, count = 0
    cdef int p[3][3]
    cdef float size, total = 0, cosines = 0, sines = 0, angle
    cdef Edge edge = Edge(0, 0, 0, 0, 0)
    for along in range(start, start + SEGMENT):
        x, y = (along, depth) if side < LEFT else (depth, along)
        if not (
            usable(block, x - 1, y - 1, MACROBLOCK, MACROBLOCK)
            and usable(block, x + 1, y + 1, MACROBLOCK, MACROBLOCK)
        ):
            continue
        for j in range(3):
            for i in range(3):
                p[j][i] = read(
                    luma, block.column * MACROBLOCK + x + i - 1, block.row * MACROBLOCK + y + j - 1
                )
        gx = p[0][2] + 2 * p[1][2] + p[2][2] - p[0][0] - 2 * p[1][0] - p[2][0]
        gy = p[2][0] + 2 * p[2][1] + p[2][2] - p[0][0] - 2 * p[0][1] - p[0][2]
        size = sqrt(<float> gx * gx + <float> gy * gy)
        count += 1
        if size:
            total += size
            cosines += (<float> gx * gx - <float> gy * gy) / size
            sines += 2 * <float> gx * gy / size
            edge.x += size * x
            edge.y += size * y
    if not total or sqrt(cosines * cosines + sines * sines) < LEAST_AGREEMENT * total:
        return edge
    angle = atan2(sines, cosines) / 2
    edge = Edge(edge.x / total, edge.y / total, -sin(angle), cos(angle), total / count)
    if fabs(offset(&edge, 7.5, 7.5)) > MACROBLOCK / 2 * (fabs(edge.dx) + fabs(edge.dy)):
        edge.strength = 0  # It passes the macroblock by.
    return edge


cdef inline float offset(const Edge *edge, float x, float y) noexcept nogil:
    return (x - edge.x) * edge.dy - (y - edge.y) * edge.dx


cdef void find_edges(const Plane *luma, Block *block, float clear) noexcept nogil:
    cdef Edge found[MOST_EDGES]
    cdef int index
    cdef float strongest = 0
    for index in range(MOST_EDGES):
        found[index] = segment_edge(luma, block, index // 2, index % 2 * SEGMENT)
        strongest = max(strongest, found[index].strength)
    block.count = 0
    if strongest > clear:
        for index in range(MOST_EDGES):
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

    `clear` is a mean Sobel magnitude. A pixel whose line meets no received sample keeps its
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
