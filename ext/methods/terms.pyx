"""Reduce a blend of many guesses to the few warps that are worth painting."""

from libc.math cimport fabsf, isnan

import numpy as np

cdef enum:
    MAX_GUESSES = 64


def condense(
    const float[:, :, ::1] guesses,
    const float[:, ::1] weights,
    const float[::1] shares,
    const float[::1] reaches,
    int most,
    float tolerance,
):
    """Turns weighted guesses into at most `most` terms a cell: anchor, dx, dy and weight.

    Terms closer than `tolerance` pixels merge. The lightest give their weight to the nearest.
    """
    cdef Py_ssize_t count = guesses.shape[0], cell
    cdef int total = guesses.shape[1], k, anchor, used, j, lightest, nearest
    if not (
        weights.shape[0] == count and weights.shape[1] == shares.shape[0] == total
        and 2 * total <= MAX_GUESSES and guesses.shape[2] == reaches.shape[0] == 2 and most >= 2
    ):
        raise ValueError("the arrays do not fit together")
    result = np.zeros((count, most, 4), np.float32)
    cdef float[:, :, ::1] out = result
    cdef float terms[MAX_GUESSES][4]
    cdef float weight, distance
    with nogil:
        for cell in range(count):
            used = 0
            for anchor in range(2):
                for k in range(total):
                    weight = weights[cell, k] * (1 - shares[k] if anchor else shares[k])
                    if not weight > 1e-6 or isnan(guesses[cell, k, 0] + guesses[cell, k, 1]):
                        continue
                    terms[used][0], terms[used][3] = anchor, weight
                    terms[used][1] = guesses[cell, k, 0] * reaches[anchor]
                    terms[used][2] = guesses[cell, k, 1] * reaches[anchor]
                    nearest = _nearest(terms, used, used, &distance)
                    if nearest >= 0 and distance < tolerance:
                        _merge(terms[nearest], terms[used], True)
                    else:
                        used += 1
            while used > 1:
                lightest = 0
                for j in range(used):
                    if terms[j][3] < terms[lightest][3]:
                        lightest = j
                if used <= most and terms[lightest][3] > 0.02:
                    break
                nearest = _nearest(terms, used, lightest, &distance)
                if nearest < 0:
                    nearest, distance = (lightest + 1) % used, 1e9
                _merge(terms[nearest], terms[lightest], distance < 1.5)
                used -= 1
                for j in range(4):
                    terms[lightest][j] = terms[used][j]
            for k in range(used):
                for j in range(4):
                    out[cell, k, j] = terms[k][j]
    return result


cdef inline int _nearest(float (*terms)[4], int used, int own, float* least) noexcept nogil:
    cdef int j, nearest = -1
    cdef float distance
    for j in range(used):
        if j != own and terms[j][0] == terms[own][0]:
            distance = fabsf(terms[j][1] - terms[own][1]) + fabsf(terms[j][2] - terms[own][2])
            if nearest < 0 or distance < least[0]:
                nearest, least[0] = j, distance
    return nearest


cdef inline void _merge(float* kept, const float* gone, bint average) noexcept nogil:
    kept[3] += gone[3]
    if average:
        kept[1] += (gone[1] - kept[1]) * gone[3] / kept[3]
        kept[2] += (gone[2] - kept[2]) * gone[3] / kept[3]
