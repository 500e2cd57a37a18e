"""Sums of absolute differences."""

include "planes.pxi"


def total(first, second, int repeats=1):
    """The SAD of two blocks. A benchmark can hide the cost of the call with `repeats`."""
    cdef Plane a = samples_of(first), b = twin_of(second, a)
    cdef uint64_t result = 0
    with nogil:
        for _ in range(repeats):
            result = dsp.sad[a.wide](a.data, a.stride, b.data, b.stride, a.width, a.height)
    return result


def mean_difference(first, second, lost, int step):
    """The mean absolute difference of two luma planes on every `step`-th row, outside `lost`."""
    cdef Grid grid = grid_of(lost)
    cdef Plane a = luma_of(first, grid), b = twin_of(second, a)
    cdef uint64_t result = 0, count = 0
    cdef int y, start, end
    if step < 1:
        raise ValueError("the step must be at least 1")
    with nogil:
        y = min(step, a.height) // 2
        while y < a.height:
            start = 0
            while start < grid.columns:
                end = start
                while received(&grid, end, y // MACROBLOCK):
                    end += 1
                if end > start:
                    result += dsp.sad[a.wide](
                        address(&a, start * MACROBLOCK, y), 0,
                        address(&b, start * MACROBLOCK, y), 0, (end - start) * MACROBLOCK, 1,
                    )
                    count += (end - start) * MACROBLOCK
                start = end + 1
            y += min(step, a.height)
    return <double> result / count if count else 0.0
