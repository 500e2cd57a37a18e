# Checked views of the arrays that kernels take. A view is valid while its array lives.

from cpython.buffer cimport (
    PyBUF_FORMAT, PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
)
from libc.stdint cimport uint8_t, uint16_t

include "shared.pxi"

ctypedef fused sample:
    uint8_t
    uint16_t

cdef enum:
    MACROBLOCK = 16
    # No stream can code a longer vector, in pixels. The limit keeps sums within an int.
    LONGEST_VECTOR = 8192

# Opposite sides differ in the lowest bit.
cdef enum:
    TOP, BOTTOM, LEFT, RIGHT

cdef int[4] STEP_X = [0, 0, -1, 1]
cdef int[4] STEP_Y = [-1, 1, 0, 0]

cdef struct Plane:
    char *data
    Py_ssize_t stride  # in samples
    int width, height
    bint wide  # samples are uint16
    int block_width, block_height  # of a macroblock

cdef struct Grid:  # one byte a macroblock
    uint8_t *flags
    int columns, rows

cdef struct Vector:
    float x, y

cdef struct Field:
    Vector *vectors
    int columns, rows
    int cell  # the side of the luma square that one vector moves


cdef inline Grid grid_of(array, bint writable=False) except *:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES | (PyBUF_WRITABLE if writable else 0))
    try:
        if view.ndim != 2 or view.itemsize != 1 or not view.len or not array.flags.c_contiguous:
            raise ValueError("a macroblock map must be a contiguous 2-D array of bytes")
        return Grid(<uint8_t *> view.buf, view.shape[1], view.shape[0])
    finally:
        PyBuffer_Release(&view)


cdef inline Plane samples_of(array, bint writable=False) except *:
    cdef Py_buffer view
    PyObject_GetBuffer(
        array, &view, PyBUF_STRIDES | PyBUF_FORMAT | (PyBUF_WRITABLE if writable else 0)
    )
    try:
        if view.ndim != 2 or <bytes> view.format not in (b"B", b"H", b"<H", b"=H"):
            raise ValueError("a plane must be a 2-D array of uint8 or uint16")
        if view.shape[1] > 1 and view.strides[1] != view.itemsize:
            raise ValueError("a plane's rows must be contiguous")
        return Plane(
            <char *> view.buf, view.strides[0] // view.itemsize, view.shape[1], view.shape[0],
            view.itemsize == 2, MACROBLOCK, MACROBLOCK,
        )
    finally:
        PyBuffer_Release(&view)


cdef inline Plane plane_of(array, Grid grid, bint writable=False) except *:
    cdef Plane plane = samples_of(array, writable)
    if (
        plane.width not in (8 * grid.columns, 16 * grid.columns)
        or plane.height not in (8 * grid.rows, 16 * grid.rows)
    ):
        raise ValueError("a plane must cover the macroblock map at full or half size")
    plane.block_width = plane.width // grid.columns
    plane.block_height = plane.height // grid.rows
    return plane


cdef inline Plane luma_of(array, Grid grid, bint writable=False) except *:
    cdef Plane plane = plane_of(array, grid, writable)
    if plane.block_width != MACROBLOCK or plane.block_height != MACROBLOCK:
        raise ValueError("luma must cover the macroblock map at full size")
    return plane


cdef inline Plane twin_of(array, Plane other) except *:
    cdef Plane plane = samples_of(array)
    if plane.width != other.width or plane.height != other.height or plane.wide != other.wide:
        raise ValueError("two planes differ in size or in sample type")
    plane.block_width, plane.block_height = other.block_width, other.block_height
    return plane


cdef inline Field field_of(array, Grid grid, bint writable=False) except *:
    cdef Py_buffer view
    PyObject_GetBuffer(
        array, &view, PyBUF_STRIDES | PyBUF_FORMAT | (PyBUF_WRITABLE if writable else 0)
    )
    try:
        if view.ndim == 3 and <bytes> view.format == b"f" and array.flags.c_contiguous:
            for count in (1, 2, 4, 8):
                if array.shape == (count * grid.rows, count * grid.columns, 2):
                    return Field(
                        <Vector *> view.buf, view.shape[1], view.shape[0], MACROBLOCK // count
                    )
        raise ValueError("a field must be contiguous float32, for blocks of 16, 8, 4 or 2 pixels")
    finally:
        PyBuffer_Release(&view)


cdef inline int peak_of(int bit_depth) except -1:
    if not 8 <= bit_depth <= 16:
        raise ValueError("the bit depth must be from 8 to 16")
    return (1 << bit_depth) - 1


cdef inline bint inside(const Grid *grid, int column, int row) noexcept nogil:
    return 0 <= column < grid.columns and 0 <= row < grid.rows


cdef inline bint received(const Grid *lost, int column, int row) noexcept nogil:
    return inside(lost, column, row) and not lost.flags[row * lost.columns + column]


cdef inline bint known(Vector vector) noexcept nogil:
    """False for NaN, and for a length that no stream can code."""
    return (
        -LONGEST_VECTOR <= vector.x <= LONGEST_VECTOR
        and -LONGEST_VECTOR <= vector.y <= LONGEST_VECTOR
    )


cdef inline Vector *vector_at(const Field *field, int x, int y) noexcept nogil:
    """The vector that moves the luma pixel (x, y)."""
    cdef int shift = 4 if field.cell == 16 else 3 if field.cell == 8 else field.cell >> 1
    return field.vectors + (y >> shift) * field.columns + (x >> shift)


cdef inline char *address(const Plane *plane, int x, int y) noexcept nogil:
    return plane.data + (y * plane.stride + x) * (1 + plane.wide)


cdef inline int read(const Plane *plane, int x, int y) noexcept nogil:
    if plane.wide:
        return (<uint16_t *> plane.data)[y * plane.stride + x]
    return (<uint8_t *> plane.data)[y * plane.stride + x]


cdef inline void write(Plane *plane, int x, int y, int value) noexcept nogil:
    if plane.wide:
        (<uint16_t *> plane.data)[y * plane.stride + x] = value
    else:
        (<uint8_t *> plane.data)[y * plane.stride + x] = value
