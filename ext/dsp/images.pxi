# Checked views of planes of any sample type, for the kernels that work in floats.

from cpython.buffer cimport (
    PyBUF_FORMAT, PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer,
)

include "shared.pxi"

cdef extern from "sums.h" nogil:
    float sum_of(const float* a, int count)
    float dot(const float* a, const float* b, int count)
    float distance_squared(const float* a, const float* b, int count)
    float sum_of_differences(const float* a, const float* b, int count)
    float distance_absolute(const float* a, const float* b, int count)


cdef inline void store_row(
    const Image* image, int x, int y, const float* values, int count, float peak
) noexcept nogil:
    """Rounds `count` values into row `y` of an integer image. The caller checks the bounds."""
    dsp.store_rounded(image.data + y * image.stride + x * image.size, image.size, values, peak, count)


cdef Image image_of(object plane, bint writable=False) except *:
    """The caller keeps `plane` alive while it uses the result."""
    cdef Py_buffer view
    cdef Image image
    PyObject_GetBuffer(plane, &view, PyBUF_STRIDES | PyBUF_FORMAT | (PyBUF_WRITABLE * writable))
    try:
        if view.ndim != 2 or view.len == 0 or view.strides[1] != view.itemsize:
            raise ValueError("expected a plane with contiguous rows")
        if bytes(view.format).lstrip(b"=<@") not in (b"B", b"H", b"f"):
            raise ValueError("expected uint8, uint16 or float32 samples")
        image.data, image.stride, image.size = <char*>view.buf, view.strides[0], view.itemsize
        image.height, image.width = view.shape[0], view.shape[1]
    finally:
        PyBuffer_Release(&view)
    return image
