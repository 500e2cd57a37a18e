"""Bit reading for NAL units (H.264 7.2 and 9.1)."""

from libc.stdint cimport int64_t, uint64_t


class BitstreamError(ValueError):
    """A NAL unit ends early, or holds a value that the standard forbids."""


cdef class BitReader:
    """Reads the payload after a NAL unit's header, without its emulation prevention bytes."""

    cdef bytes owner
    cdef const unsigned char* data
    cdef Py_ssize_t size, offset
    cdef int zeros, cached
    cdef uint64_t cache
    cdef readonly Py_ssize_t position
    """Bits read so far."""

    def __cinit__(self, bytes nal not None, Py_ssize_t header_size=1):
        self.owner = nal
        self.data = nal
        self.size = len(nal)
        self.offset = max(header_size, 0)

    cdef int64_t take(self, int count) except -1:
        cdef unsigned char byte
        while self.cached < count:
            if self.offset >= self.size:
                raise BitstreamError("the unit ends early")
            byte = self.data[self.offset]
            self.offset += 1
            if byte == 3 and self.zeros >= 2:
                self.zeros = 0
                continue
            self.zeros = self.zeros + 1 if byte == 0 else 0
            self.cache = self.cache << 8 | byte
            self.cached += 8
        self.cached -= count
        self.position += count
        return (self.cache >> self.cached) & ((<uint64_t>1 << count) - 1)

    cdef int64_t golomb(self) except -1:
        cdef int length = 0
        while not self.take(1):
            length += 1
            if length > 31:
                raise BitstreamError("an Exp-Golomb code is too long")
        return (<int64_t>1 << length) - 1 + self.take(length)

    def u(self, int count):
        if not 0 <= count <= 32:
            raise ValueError("at most 32 bits can be read at once")
        return self.take(count)

    def flag(self):
        return self.take(1) == 1

    def ue(self, int64_t most=0xFFFFFFFF):
        cdef int64_t value = self.golomb()
        if value > most:
            raise BitstreamError(f"{value} where at most {most} is allowed")
        return value

    def se(self, int64_t most=0x7FFFFFFF):
        cdef int64_t code = self.golomb()
        cdef int64_t size = (code + 1) >> 1
        if size > most:
            raise BitstreamError(f"a size of {size} where at most {most} is allowed")
        return size if code & 1 else -size

    def skip_like(self, BitReader other not None, Py_ssize_t count):
        """Reads up to `count` bits from both. Returns whether they were all the same."""
        cdef int some
        while count > 0:
            some = min(count, 32)
            count -= some
            if self.take(some) != other.take(some):
                return False
        return True

    @property
    def consumed(self):
        """Bytes of the unit touched so far."""
        return self.offset

    @property
    def unaligned(self):
        """Bits left in the current byte."""
        return self.cached
