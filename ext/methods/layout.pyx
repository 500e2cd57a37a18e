"""Measure how the guesses at a cell's motion lie: to one another, and to the picture's edges."""

from libc.math cimport fabsf, isnan
from libc.stdint cimport int32_t

import numpy as np


def distances(const float[:, :, ::1] guesses, const int32_t[:, ::1] marks, float unit):
    """From each guess (by cell and guess; NaN counts as zero) to those that `marks` names for its
    cell, times `unit`. Mark -1 gives zeros, and -2 stands for the mean of the guesses.

    The result is by mark, cell and guess, with room for one more guess.
    """
    cdef int total = guesses.shape[1], mark, k, known
    cdef Py_ssize_t cell
    if guesses.shape[2] != 2 or marks.shape[1] != guesses.shape[0] or np.max(marks) >= total:
        raise ValueError("the arrays do not fit together")
    result = np.zeros((marks.shape[0], guesses.shape[0], total + 1), np.float32)
    cdef float[:, :, ::1] out = result
    cdef float[:, ::1] at = np.empty((2, total + 1), np.float32)
    cdef float x, y
    with nogil:
        for cell in range(guesses.shape[0]):
            x, y, known = 0, 0, 0
            for k in range(total):
                at[0, k] = at[1, k] = 0
                if not isnan(guesses[cell, k, 0]):
                    at[0, k], at[1, k] = unit * guesses[cell, k, 0], unit * guesses[cell, k, 1]
                    x, y, known = x + at[0, k], y + at[1, k], known + 1
            at[0, total], at[1, total] = x / max(known, 1), y / max(known, 1)
            for mark in range(marks.shape[0]):
                k = marks[mark, cell]
                if k >= 0 or k == -2:
                    x, y = at[0, k if k >= 0 else total], at[1, k if k >= 0 else total]
                    for k in range(total):
                        out[mark, cell, k] = fabsf(at[0, k] - x) + fabsf(at[1, k] - y)
    return result


def overreach(
    const float[:, :, ::1] guesses, const float[:, ::1] places, const float[::1] reaches,
    const float[::1] low, const float[::1] high,
):
    """How far beyond `low` and `high` (x, y) each guess takes its cell's place in each of two
    anchors, and its length in the first. An anchor with no reach gives zeros.

    The result is by measure, cell and guess, with room for one more guess.
    """
    cdef int total = guesses.shape[1], k, anchor, axis
    cdef Py_ssize_t cell
    if not (
        places.shape[0] == guesses.shape[0]
        and guesses.shape[2] == places.shape[1] == reaches.shape[0] == low.shape[0] == high.shape[0] == 2
    ):
        raise ValueError("the arrays do not fit together")
    result = np.zeros((3, guesses.shape[0], total + 1), np.float32)
    cdef float[:, :, ::1] out = result
    cdef float shift, there
    with nogil:
        for cell in range(guesses.shape[0]):
            for k in range(total):
                for axis in range(2):
                    shift = 0 if isnan(guesses[cell, k, axis]) else guesses[cell, k, axis]
                    out[2, cell, k] += fabsf(shift * reaches[0])
                    for anchor in range(2 if reaches[1] else 1):
                        there = places[cell, axis] + shift * reaches[anchor]
                        out[anchor, cell, k] += fabsf(there - min(max(there, low[axis]), high[axis]))
    return result
