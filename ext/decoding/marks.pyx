"""Marks left in the macroblocks of a buffer, to tell which of them a decoder then wrote."""

from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

import numpy as np

# Eight bytes on one line of each field, in the middle where no neighbour's deblocking reaches.
# No picture holds them by chance.
cdef uint64_t MARK = 0xF10CE917FB02D82DULL
cdef enum:
    LINE = 6
    INSET = 4

MARKED = 1
BLANK = 4


def put(uint8_t[:, :] luma, int sample_size):
    cdef Py_ssize_t y, x, step = 16 * sample_size
    _check(luma, sample_size)
    for y in range(luma.shape[0] // 16):
        for x in range(luma.shape[1] // step):
            memcpy(&luma[16 * y + LINE, x * step + INSET * sample_size], &MARK, 8)
            memcpy(&luma[16 * y + LINE + 1, x * step + INSET * sample_size], &MARK, 8)


def find(const uint8_t[:, :] luma, int sample_size):
    """MARKED or BLANK for each macroblock's top field, plus twice that for its bottom field."""
    cdef Py_ssize_t y, x, step = 16 * sample_size
    cdef uint64_t top, bottom
    _check(luma, sample_size)
    result = np.empty((luma.shape[0] // 16, luma.shape[1] // step), np.uint8)
    cdef uint8_t[:, ::1] found = result
    with nogil:
        for y in range(found.shape[0]):
            for x in range(found.shape[1]):
                memcpy(&top, &luma[16 * y + LINE, x * step + INSET * sample_size], 8)
                memcpy(&bottom, &luma[16 * y + LINE + 1, x * step + INSET * sample_size], 8)
                found[y, x] = (
                    (top == MARK) | (bottom == MARK) << 1 | (top == 0) << 2 | (bottom == 0) << 3
                )
    return result


def absent(const uint8_t[:, :] luma, int sample_size):
    """Whether `find` would find nothing. It is so brief that letting the GIL go would cost more."""
    cdef Py_ssize_t y, x, line, step = 16 * sample_size
    cdef uint64_t word
    _check(luma, sample_size)
    for y in range(luma.shape[0] // 16):
        for line in range(16 * y + LINE, 16 * y + LINE + 2):
            for x in range(luma.shape[1] // step):
                memcpy(&word, &luma[line, x * step + INSET * sample_size], 8)
                if word == MARK or word == 0:
                    return False
    return True


cdef int _check(const uint8_t[:, :] luma, int sample_size) except -1:
    if sample_size not in (1, 2) or luma.strides[1] != 1:
        raise ValueError("expected contiguous rows of 1- or 2-byte samples")
    return 0
