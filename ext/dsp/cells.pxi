# Planes that are tiled by a grid of cells, of which only some are active.

from libc.stdint cimport uint8_t

include "images.pxi"

cdef struct Tiling:
    int rows, columns, tall, wide, padded


cdef Tiling _tiling(const Image* image, const uint8_t[:, ::1] active) except *:
    cdef Tiling tiling
    tiling.rows, tiling.columns = active.shape[0], active.shape[1]
    if tiling.rows < 1 or tiling.columns < 1:
        raise ValueError("the grid is empty")
    tiling.tall, tiling.wide = image.height // tiling.rows, image.width // tiling.columns
    tiling.padded = (tiling.wide + 7) // 8 * 8
    if not (
        tiling.tall * tiling.rows == image.height and tiling.wide * tiling.columns == image.width
        and tiling.tall <= MAX_SIDE and tiling.wide <= MAX_SIDE and tiling.wide % 4 == 0
    ):
        raise ValueError("the grid does not fit the plane")
    return tiling


cdef inline float* _floats(const Image* image, int x, int y) noexcept nogil:
    return <float*>(image.data + y * image.stride) + x


cdef int _check_floats(const Image* image, const Image* like) except -1:
    if image.size != 4 or image.width != like.width or image.height != like.height:
        raise ValueError("expected a float32 plane of the same size")
    return 0


cdef inline bint _next_run(const uint8_t[:, ::1] active, int y, int* left, int* right) noexcept nogil:
    """Finds the first run of active cells in row `y` from `right` on, if there is one."""
    cdef int columns = active.shape[1], start = right[0], end
    while start < columns and not active[y, start]:
        start += 1
    end = start
    while end < columns and active[y, end]:
        end += 1
    left[0], right[0] = start, end
    return start < end


cdef inline void _add_rounded(
    const Image* out, int x, int y, const float* extra, int count, int peak, float* spare
) noexcept nogil:
    dsp.load_plus(spare, out.data + y * out.stride + x * out.size, out.size, extra, count)
    store_row(out, x, y, spare, count, peak)
