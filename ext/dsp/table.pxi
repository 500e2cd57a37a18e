# The declarations of table.h.

from libc.stdint cimport uint8_t, uint64_t

cdef extern from "table.h" nogil:
    enum: STRIP, MAX_SIDE, FILTER_LINEAR, FILTER_CUBIC, FILTER_CODEC, FILTER_SHARP

    ctypedef struct Image:
        char* data
        Py_ssize_t stride
        int width, height, size

    ctypedef struct Dsp:
        uint64_t (*sad[2])(const void*, ptrdiff_t, const void*, ptrdiff_t, int, int) noexcept nogil
        void (*half[2])(const void*, ptrdiff_t, ptrdiff_t, int, int, void*) noexcept nogil
        void (*centre[2])(const void*, ptrdiff_t, int, int, void*) noexcept nogil
        void (*bilinear[2])(const void*, ptrdiff_t, int, int, int, void*) noexcept nogil
        void (*sample_block)(const Image*, float, float, int, int, int, float*) noexcept nogil
        void (*add_times)(float*, const float*, float, ptrdiff_t) noexcept nogil
        void (*add_block)(float*, ptrdiff_t, const float*, ptrdiff_t, float, int, int) noexcept nogil
        void (*add_windowed)(float*, float*, ptrdiff_t, const float*, const float*, int, int) noexcept nogil
        void (*normalise)(float*, float*, ptrdiff_t) noexcept nogil
        void (*soften)(float*, const float*, ptrdiff_t, ptrdiff_t, float) noexcept nogil
        void (*add_products)(float*, const float*, const float*, ptrdiff_t) noexcept nogil
        void (*add_gained)(float*, const float*, const float*, const float*, float, ptrdiff_t) noexcept nogil
        void (*load_plus)(float*, const char*, int, const float*, ptrdiff_t) noexcept nogil
        void (*store_rounded)(char*, int, const float*, float, ptrdiff_t) noexcept nogil
        void (*halve_rows)(uint8_t*, const uint8_t*, const uint8_t*, ptrdiff_t) noexcept nogil

    int clamp(int value, int low, int high)
