"""Finding the start codes (00 00 01) of an Annex B byte stream, and zeroed stretches in it."""

from libc.stdint cimport uint64_t
from libc.string cimport memchr, memcpy


cdef Py_ssize_t search(const char* data, Py_ssize_t at, Py_ssize_t end) noexcept nogil:
    cdef const char* one
    while end - at >= 3:
        one = <const char*>memchr(data + at + 2, 1, end - at - 2)
        if one == NULL:
            break
        at = one - data - 2
        if data[at] == 0 and data[at + 1] == 0:
            return at
        at += 3
    return -1


def find_start_code(bytes data not None, Py_ssize_t at=0, Py_ssize_t end=-1):
    """The same as `data.find(b"\\0\\0\\1", at, end)`, several times faster."""
    return search(data, max(at, 0), len(data) if end < 0 else min(end, len(data)))


def split_at_start_codes(bytes data not None):
    """The same as `data.split(b"\\0\\0\\1")`, several times faster."""
    cdef Py_ssize_t found, at = 0
    parts = []
    while (found := search(data, at, len(data))) >= 0:
        parts.append(data[at:found])
        at = found + 3
    parts.append(data[at:])
    return parts


def find_zeroed(bytes data not None):
    """The same as `data.find(bytes(16))`. Any such run holds a whole aligned word."""
    cdef const char* b = data
    cdef uint64_t word
    cdef Py_ssize_t at, start, end, size = len(data)
    for at in range(0, size - 7, 8):
        memcpy(&word, b + at, 8)
        if word == 0:
            start, end = at, at + 8
            while start > 0 and b[start - 1] == 0:
                start -= 1
            while end < min(size, start + 16) and b[end] == 0:
                end += 1
            if end - start >= 16:
                return start
    return -1
