"""A parser of H.264 slice data, which reconstructs nothing.

It finds how far each slice is sound, and on request the vectors and the facts of each macroblock.
"""

from libc.stdint cimport int8_t, int16_t, int32_t, uint8_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

import numpy as np

cdef extern from "slice_data.h" nogil:
    enum: PADDING, FACTS

    ctypedef struct Vector:
        int16_t x, y

    ctypedef struct MotionTable:
        Vector* vectors
        int8_t* references

    ctypedef struct Picture:
        int width, height, chroma_format, bit_depth, mbaff, field, bottom, direct_8x8_inference
        int old_x264
        MotionTable motion, colocated
        int16_t temporal[2][32][2]
        void* facts

    ctypedef struct Slice:
        int kind, cabac, cabac_init_idc, qp, transform_8x8_mode, constrained_intra_pred, switching
        int direct_spatial
        int active[2]
        int first, limit, data_start, cut

    ctypedef struct Extent:
        int ending, count, salvaged, closing
        uint32_t position

    ctypedef struct Macroblock:
        pass

    ctypedef struct Parser:
        Picture picture
        Macroblock* rows

    void prepare_cabac()
    void prepare_cavlc()
    Extent read_slice(Parser*, const Slice*, const uint8_t*, size_t, uint8_t*)

cdef extern from "filler.h" nogil:
    enum: FILLER_BYTES
    size_t write_filler(uint8_t*, int, int, int, int, int, int)

cdef struct Task:
    Slice slice
    const uint8_t* nal
    size_t size
    Extent extent

FACT_COUNT = FACTS
# Keeps positions in bits within 32 bits.
cdef size_t LARGEST_SLICE = 1 << 28

prepare_cabac()
prepare_cavlc()


cdef MotionTable table_of(const Picture* picture, tuple arrays) except *:
    cdef const int16_t[:, :, :, ::1] vectors = arrays[0]
    cdef const int8_t[:, :, ::1] references = arrays[1]
    shape = (2, 2 * picture.height, 2 * picture.width)
    if arrays[0].shape != (*shape, 2) or arrays[1].shape != shape:
        raise ValueError("a motion table does not have the picture's size")
    return MotionTable(<Vector*>&vectors[0, 0, 0, 0], <int8_t*>&references[0, 0, 0])


cdef void describe(Task* task, tuple fields, int addresses) except *:
    cdef Slice* s = &task.slice
    cdef bytes nal
    (nal, s.cut, s.first, s.limit, s.data_start, s.qp, s.kind, s.switching, s.cabac,
     s.cabac_init_idc, s.transform_8x8_mode, s.constrained_intra_pred, s.direct_spatial,
     s.active[0], s.active[1]) = fields
    task.nal, task.size = nal, len(nal)
    if not (
        0 <= s.first < s.limit <= addresses and 0 < task.size < LARGEST_SLICE
        and 0 <= s.data_start <= 8 * <long long>task.size and -36 <= s.qp <= 51
        and 0 <= s.kind <= 2 and 0 <= s.cabac_init_idc <= 2
        and 0 <= s.active[0] <= 32 and 0 <= s.active[1] <= 32
    ):
        raise ValueError("a slice's description is out of range")


def parse(
    tuple geometry not None, list slices not None, tuple motion=None, tuple colocated=None,
    const int16_t[:, :, ::1] temporal=None, int32_t[:, ::1] facts=None,
):
    """Returns for each slice of one frame or field: how it ends, how many addresses are sound,
    whether the next one's vectors are, and the bits to keep and the closing that end it there."""
    cdef Picture picture
    cdef Py_ssize_t count = len(slices), index
    cdef size_t longest = 0
    memset(&picture, 0, sizeof(picture))
    (picture.width, picture.height, picture.chroma_format, picture.bit_depth, picture.mbaff,
     picture.field, picture.bottom, picture.direct_8x8_inference, picture.old_x264) = geometry
    cdef int halved = picture.mbaff + picture.field
    if not (
        0 < picture.width <= 8192 and 0 < picture.height <= 8192 and 8 <= picture.bit_depth <= 14
        and 0 <= picture.chroma_format <= 3 and 0 <= picture.bottom <= picture.field
        and 0 <= picture.mbaff and halved <= 1 and not picture.height & halved
    ):
        raise ValueError("a picture's description is out of range")
    if motion is not None:
        picture.motion = table_of(&picture, motion)
    if colocated is not None:
        picture.colocated = table_of(&picture, colocated)
    if temporal is not None:
        if (temporal.shape[0], temporal.shape[1], temporal.shape[2]) != (2, 32, 2):
            raise ValueError("the table for temporal prediction has the wrong shape")
        memcpy(picture.temporal, &temporal[0, 0, 0], sizeof(picture.temporal))
    if facts is not None:
        count_of_macroblocks = picture.width * picture.height >> picture.field
        if facts.shape[0] != count_of_macroblocks or facts.shape[1] != FACTS:
            raise ValueError("the table of facts has the wrong shape")
        picture.facts = <void*>&facts[0, 0]
    cdef Task* tasks = <Task*>calloc(count + 1, sizeof(Task))
    cdef size_t rows_size = 4 * picture.width * sizeof(Macroblock)
    cdef Parser* parser = <Parser*>calloc(1, sizeof(Parser) + rows_size)
    cdef uint8_t[::1] payload
    slices = slices[:]  # which keeps the units alive without the GIL
    try:
        if tasks == NULL or parser == NULL:
            raise MemoryError
        for index in range(count):
            describe(tasks + index, slices[index], picture.width * picture.height >> halved)
            longest = max(longest, tasks[index].size)
        payload = np.empty(longest + PADDING, np.uint8)
        parser.picture, parser.rows = picture, <Macroblock*>(parser + 1)
        with nogil:
            for index in range(count):
                tasks[index].extent = read_slice(
                    parser, &tasks[index].slice, tasks[index].nal, tasks[index].size, &payload[0]
                )
        return [
            (task.extent.ending, task.extent.count, task.extent.salvaged, task.extent.position,
             task.extent.closing)
            for task in tasks[:count]
        ]
    finally:
        free(tasks)
        free(parser)


def cabac_filler(int first, int count, int width, bint intra, bint mbaff, int chroma_format):
    """Slice data, with its stop bit, for `count` addresses: grey ones if `intra`, or skipped."""
    if not (0 <= first < 1 << 26 and 0 < count < 1 << 26 and width > 0):
        raise ValueError("a filler's place is out of range")
    cdef bytearray data = bytearray(FILLER_BYTES * <size_t>(count + 1))
    cdef size_t bits = write_filler(data, first, count, width, intra, mbaff, chroma_format)
    return bytes(data[: (bits + 7) // 8])


def in_pixels(
    const int16_t[:, :, :, ::1] vectors, const int8_t[:, :, ::1] references,
    const int8_t[:, ::1] names, const uint8_t[:, :] stale,
):
    """A motion table's vectors in pixels, and what `names` calls each one's reference, by list and
    index. NaN and -1 where there is none, and in the macroblocks that are `stale`."""
    cdef Py_ssize_t rows = 2 * stale.shape[0], columns = 2 * stale.shape[1], side, y, x
    shape = (2, rows, columns)
    if (
        (vectors.shape[0], vectors.shape[1], vectors.shape[2], vectors.shape[3]) != (*shape, 2)
        or (references.shape[0], references.shape[1], references.shape[2]) != shape
        or (names.shape[0], names.shape[1]) != (2, 32)
    ):
        raise ValueError("the arrays do not match")
    fields, found = np.empty((*shape, 2), np.float32), np.empty(shape, np.int8)
    cdef float[:, :, :, ::1] pixels = fields
    cdef int8_t[:, :, ::1] sources = found
    cdef float nothing = float("nan"), scale
    cdef int8_t source
    with nogil:
        for side in range(2):
            for y in range(rows):
                for x in range(columns):
                    source = references[side, y, x]
                    source = -1 if source < 0 or stale[y >> 1, x >> 1] else names[side, source & 31]
                    scale = nothing if source < 0 else 0.25
                    sources[side, y, x] = source
                    pixels[side, y, x, 0] = scale * vectors[side, y, x, 0]
                    pixels[side, y, x, 1] = scale * vectors[side, y, x, 1]
    return fields, found
