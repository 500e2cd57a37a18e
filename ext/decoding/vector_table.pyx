"""Lay FFmpeg's list of exported motion vectors out on a grid of 8x8 blocks."""

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memcpy

import numpy as np

# AVMotionVector, from libavutil/motion_vector.h.
cdef struct Entry:
    int32_t source
    uint8_t w, h
    int16_t src_x, src_y, dst_x, dst_y
    uint64_t flags
    int32_t motion_x, motion_y
    uint16_t motion_scale


def to_fields(const uint8_t[::1] table, const uint8_t[:, :] stale):
    """Vectors in pixels, by list, block row and block column. NaN where there is none, and in the
    macroblocks that are `stale`."""
    cdef int rows = 2 * stale.shape[0], columns = 2 * stale.shape[1]
    result = np.full((2, rows, columns, 2), np.nan, np.float32)
    cdef float[:, :, :, ::1] fields = result
    cdef Entry entry
    cdef Py_ssize_t index
    cdef int left, top, x, y, side
    with nogil:
        for index in range(table.shape[0] // <Py_ssize_t>sizeof(Entry)):
            memcpy(&entry, &table[index * sizeof(Entry)], sizeof(Entry))
            left, top = (entry.dst_x - entry.w // 2) // 8, (entry.dst_y - entry.h // 2) // 8
            side = entry.source > 0
            for y in range(max(top, 0), min(top + entry.h // 8, rows)):
                for x in range(max(left, 0), min(left + entry.w // 8, columns)):
                    if stale[y >> 1, x >> 1]:
                        continue
                    fields[side, y, x, 0] = entry.motion_x * 0.25
                    fields[side, y, x, 1] = entry.motion_y * 0.25
    return result
