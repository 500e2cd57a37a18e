"""The slice data of an H.265 picture: where it is sound, its motion, and new data in its place."""

from libc.stdint cimport int8_t, int32_t, uint8_t
from libc.stdlib cimport calloc, free

import numpy as np

include "h265_declarations.pxi"

SOUND, CUT, GARBLED, ORPHANED = range(4)
STORED = np.dtype([
    ("vector", np.int16, (2, 2)), ("distance", np.int16, 2), ("kind", np.uint8, 2),
    ("doubt", np.uint8), ("padding", np.uint8),
])
assert STORED.itemsize == sizeof(Stored)

prepare_states()
prepare_scans()
prepare_odds()


def new_habits():
    return np.zeros((1 << HABIT_BITS, 2), np.float32)


cdef class SliceData:
    """The segments of one picture, parsed. Without `keep`, only `counts` and `endings` are."""

    cdef Picture picture
    cdef Segment* segments
    cdef int size
    cdef Encoder encoder
    cdef int next_to_recode
    cdef bint derived, explicit
    cdef object owners

    def __cinit__(self, sps, pps, scan, segments, bint keep):
        cdef const int32_t[::1] addresses = scan.addresses, tiles = scan.tiles
        cdef Layout* layout = &self.picture.layout
        cdef int n, enough
        describe_layout(layout, sps, pps)
        if not addresses.shape[0] == tiles.shape[0] == layout.ctbs:
            raise ValueError("the scan is of another size")
        layout.addresses, layout.tiles = &addresses[0], &tiles[0]
        self.owners = scan, [segment.nal.data for segment in segments]
        self.size, self.picture.keeps = len(segments), keep
        self.segments = <Segment*>calloc(self.size + 1, sizeof(Segment))
        self.picture.spans = <Span*>calloc(layout.ctbs, sizeof(Span))
        self.picture.regions = <int32_t*>calloc(layout.ctbs, sizeof(int32_t))
        if not (self.segments and self.picture.spans and self.picture.regions):
            raise MemoryError
        for n in reversed(range(self.size)):
            limit = self.segments[n + 1].rank if n + 1 < self.size else layout.ctbs
            describe_segment(self.segments + n, segments[n], limit)
        with nogil:
            enough = read_picture(&self.picture, self.segments, self.size)
        if not enough:
            raise MemoryError

    def __dealloc__(self):
        free(self.segments)
        free(self.picture.spans)
        free(self.picture.regions)
        free(self.picture.tape.items)
        free(self.picture.units.items)

    @property
    def counts(self):
        return [self.segments[n].count for n in range(self.size)]

    @property
    def endings(self):
        return [<int>self.segments[n].ending for n in range(self.size)]

    @property
    def dependent(self):
        return [self.segments[n].dependent != 0 for n in range(self.size)]

    def judge(self, int index, float[:, ::1] habits not None, int trusted):
        """For each block of a segment, how much likelier it is to be true than rubbish, in nats.

        `habits` learns from the first `trusted` blocks.
        """
        cdef Segment* segment = self.taped(index)
        if habits.shape[0] != 1 << HABIT_BITS or habits.shape[1] != 2:
            raise ValueError("expected what `new_habits` gives")
        result = np.zeros(segment.count + 1, np.float32)
        cdef float[::1] gains = result
        with nogil:
            judge_segment(&self.picture, segment, <Habit*>&habits[0, 0], trusted, &gains[0])
        return result[: segment.count]

    def shorten(self, int index, int count):
        """Gives up all but the first `count` blocks of a segment that is not sound."""
        cdef Segment* segment = self.taped(index)
        if <int>segment.ending == SOUND or not 0 <= count <= segment.count:
            raise ValueError("the segment cannot be shortened so")
        segment.count, self.derived, self.explicit = count, False, False
        self.next_to_recode = 0

    def derive(self, distances, int short_term, collocated, bint explicit):
        """Works out the motion, and returns the table that later pictures predict theirs from.

        `distances` are the order counts back to each reference, the first `short_term` being
        short-term ones. With `explicit`, `recode` then codes this very motion.
        """
        cdef Deriver deriver
        cdef int n, enough
        cdef const uint8_t[:, ::1] known
        cdef const Stored* earlier = NULL
        if not self.picture.keeps or len(distances) > MAX_REFERENCES:
            raise ValueError("expected data that was kept, and at most 16 references")
        deriver.picture = &self.picture
        for n in range(MAX_REFERENCES):
            distance = distances[n] if n < len(distances) else 1
            deriver.distances[n] = max(-32768, min(distance, 32767))
            deriver.kinds[n] = SHORT_TERM if n < short_term else LONG_TERM
        table = np.zeros(self.macroblocks(), STORED)
        if collocated is not None:
            if collocated.shape != table.shape or collocated.dtype != STORED:
                raise ValueError("the collocated table is of another size")
            known = collocated.view(np.uint8)
            earlier = <const Stored*>&known[0, 0]
        cdef uint8_t[:, ::1] stored = table.view(np.uint8)
        with nogil:
            enough = derive_picture(
                &deriver, self.segments, self.size, earlier, explicit, <Stored*>&stored[0, 0]
            )
        if not enough:
            raise MemoryError
        self.derived, self.explicit, self.next_to_recode = True, explicit, 0
        return table

    def motion(self):
        """After `derive`: each list's vectors for 8x8 blocks, and the references they point to."""
        cdef int n
        if not self.derived:
            raise ValueError("the motion has not been derived")
        rows, columns = self.macroblocks()
        result = (
            np.full((2, 2 * rows, 2 * columns, 2), np.nan, np.float32),
            np.full((2, 2 * rows, 2 * columns), -1, np.int8),
            np.zeros((2 * rows, 2 * columns), np.uint8),
        )
        cdef float[:, :, :, ::1] vectors = result[0]
        cdef int8_t[:, :, ::1] sources = result[1]
        cdef uint8_t[:, ::1] doubts = result[2]
        with nogil:
            for n in range(self.size):
                export_segment(
                    &self.picture, self.segments + n, <int>sources.shape[1], <int>sources.shape[2],
                    &vectors[0, 0, 0, 0], &sources[0, 0, 0], &doubts[0, 0],
                )
        return result

    def recode(self, int index):
        """New data for a segment, without escapes, which ends after the blocks that count."""
        cdef int n, first = index, enough = 1
        self.taped(index)
        # A dependent segment goes on with the contexts that the one before it leaves.
        while first and first != self.next_to_recode and self.segments[first].dependent:
            first -= 1
        self.encoder.bytes = List(NULL, 0, 0)
        with nogil:
            for n in range(first, index + 1):
                self.encoder.bytes.count = 0
                enough &= write_segment(
                    &self.encoder, &self.picture, self.segments + n, self.explicit
                )
        self.next_to_recode = (index + 1) * enough
        return written(&self.encoder, enough)

    def grey(self, int first, int end):
        """The data of an I slice with a QP of 0 for these ranks, which lie in one substream."""
        cdef Encoder encoder
        if not 0 <= first < end <= self.picture.layout.ctbs:
            raise ValueError("the blocks are not in the picture")
        encoder.bytes = List(NULL, 0, 0)
        return written(&encoder, write_grey(&encoder, &self.picture.layout, first, end))

    def drop_tape(self):
        """Frees what only `judge` and `recode` need."""
        free(self.picture.tape.items)
        self.picture.tape = List(NULL, 0, 0)

    cdef Segment* taped(self, int index) except NULL:
        if not (self.picture.keeps and 0 <= index < self.size):
            raise ValueError("no such segment was kept")
        if self.picture.tape.items == NULL and any(self.counts):
            raise ValueError("the tape was dropped")
        return self.segments + index

    cdef tuple macroblocks(self):
        return (self.picture.layout.height + 15) // 16, (self.picture.layout.width + 15) // 16


cdef bytes written(Encoder* encoder, bint enough):
    try:
        if not enough:
            raise MemoryError
        return (<char*>encoder.bytes.items)[: encoder.bytes.count] if encoder.bytes.count else b""
    finally:
        free(encoder.bytes.items)
