# Gives a module `dsp`, the one table that all modules share.

from cpython.pycapsule cimport PyCapsule_GetPointer

from pyconceal._ext.dsp import TABLE

include "table.pxi"

cdef const Dsp* dsp = <const Dsp*>PyCapsule_GetPointer(TABLE, "dsp")
