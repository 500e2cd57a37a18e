# SAD[plane.wide] is the fastest sum of absolute differences that this processor runs.

from libc.stdint cimport uint64_t

cdef extern from "sad.h" nogil:
    ctypedef uint64_t (*SadForm)(
        const void *, ptrdiff_t, const void *, ptrdiff_t, int, int
    ) noexcept nogil
    const SadForm SAD_FORMS[3][2]
    int cpu_level()

cdef const SadForm *SAD = SAD_FORMS[cpu_level()]
