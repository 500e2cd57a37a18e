"""The table of the loops that have SIMD forms, filled once from the processor's flags."""

from cpython.pycapsule cimport PyCapsule_New

include "table.pxi"

cdef extern from "forms.h":
    int cpu_level()
    void fill_table(Dsp* dsp, int level)

cdef Dsp table

TABLE = PyCapsule_New(&table, "dsp", NULL)
LEVELS = ("portable", "sse2", "avx2")[: cpu_level() + 1]
"""The instruction sets that this processor runs, the fastest last."""


def use(level):
    """Makes all kernels use forms up to `level`. For tests and benchmarks, while no kernel runs."""
    fill_table(&table, LEVELS.index(level))


fill_table(&table, cpu_level())
