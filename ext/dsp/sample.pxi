# Declarations for sample.h and rows.h. Each module that includes this has its own choice of SIMD form.

from cpython.buffer cimport (
    PyBUF_FORMAT, PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer,
)

cdef extern from "sample.h" nogil:
    enum: MAX_SIDE, FILTER_LINEAR, FILTER_CUBIC, FILTER_CODEC, FILTER_SHARP, LEVEL_AVX2

    ctypedef struct Image:
        char* data
        Py_ssize_t stride
        int width, height, size

    int clamp(int value, int low, int high)
    int sample_use(int level)
    void sample_block(
        const Image* image, float x, float y, int width, int height, int filter, float* out
    )
    void store_row(const Image* image, int x, int y, const float* values, int count, float peak)
    void add_times(float* out, const float* values, float weight, Py_ssize_t count)
    void add_block(
        float* out, Py_ssize_t stride, const float* values, Py_ssize_t pitch, float weight,
        int width, int height,
    )
    void add_windowed(
        float* sums, float* weights, Py_ssize_t stride, const float* window, const float* block,
        int width, int height,
    )
    void normalise(float* sums, float* weights, Py_ssize_t count)
    void soften(float* out, const float* values, Py_ssize_t count, Py_ssize_t step, float decay)
    void add_squares(float* out, const float* values, Py_ssize_t count)
    void add_gained(
        float* out, const float* values, const float* own, const float* other, float share,
        Py_ssize_t count,
    )
    void load_plus(float* out, const char* row, int size, const float* extra, Py_ssize_t count)
    void halve_rows(
        unsigned char* out, const unsigned char* a, const unsigned char* b, Py_ssize_t count
    )
    float sum_of(const float* a, int count)
    float dot(const float* a, const float* b, int count)
    float distance_squared(const float* a, const float* b, int count)
    float distance_absolute(const float* a, const float* b, int count)

sample_use(LEVEL_AVX2)


def use_simd(bint wanted):
    """For tests and benchmarks. Returns whether a SIMD form is now in use."""
    return sample_use(LEVEL_AVX2 if wanted else 0) > 0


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
