# cython: boundscheck=True, nonecheck=True, cdivision=False
"""What is done for every RTP packet. Subclasses in pyconceal.sources.rtp handle the exceptions."""

from heapq import heappop, heappush

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memcpy


cdef inline uint32_t word(const unsigned char* at) noexcept:
    return <uint32_t>at[0] << 24 | at[1] << 16 | at[2] << 8 | at[3]


@cython.final
@cython.freelist(64)
cdef class RtpPacket:
    """An RTP packet (RFC 3550, 5.1), or an SRT data packet in the same terms.

    `data` is all of it. `arrival` is in seconds; `truncated` says that the tail is missing, and
    `resent` that SRT has sent it again.
    """

    cdef public bint marker, truncated, resent
    cdef public int payload_type, sequence_number
    cdef public uint32_t timestamp, ssrc
    cdef public double arrival
    cdef readonly bytes data, payload
    cdef Py_ssize_t start

    def __cinit__(self):
        self.data = self.payload = b""

    @staticmethod
    def parse(bytes data not None, double arrival=0.0, bint truncated=False):
        """None if `data` is not RTP. Other traffic shares the port, so that is no error."""
        return parse_packet(data, arrival, truncated)

    @staticmethod
    def parse_srt(bytes data not None, double arrival=0.0, bint truncated=False):
        """None if `data` is not a data packet. Its socket stands for the SSRC."""
        return parse_srt_packet(data, arrival, truncated)

    cpdef RtpPacket inner(self, int payload_type, Py_ssize_t skip):
        """The same packet with another payload type, and without the start of its payload."""
        cdef RtpPacket packet = RtpPacket()
        cdef const char* old = self.data
        cdef Py_ssize_t start = min(self.start, len(self.data))
        skip = min(max(skip, 0), len(self.payload), len(self.data) - start)
        packet.data = PyBytes_FromStringAndSize(NULL, len(self.data) - skip)
        cdef char* new = PyBytes_AS_STRING(packet.data)
        memcpy(new, old, start)
        memcpy(new + start, old + start + skip, len(self.data) - start - skip)
        if start > 1:
            new[1] = self.marker << 7 | payload_type & 127
        packet.marker, packet.truncated, packet.arrival = self.marker, self.truncated, self.arrival
        packet.payload_type, packet.sequence_number = payload_type & 127, self.sequence_number
        packet.timestamp, packet.ssrc = self.timestamp, self.ssrc
        packet.payload, packet.start = self.payload[skip:], self.start
        return packet

    def unwrap(self, uint32_t ssrc, int payload_type):
        """Become the packet that this one retransmits (RFC 4588, 4), unless it is only padding."""
        if len(self.payload) < 2:
            return False
        self.sequence_number = self.payload[0] << 8 | self.payload[1]
        self.ssrc, self.payload_type, self.payload = ssrc, payload_type, self.payload[2:]
        return True


cdef RtpPacket parse_packet(bytes data, double arrival, bint truncated):
    cdef const unsigned char* b = data
    cdef Py_ssize_t start, end = len(data)
    if end < 12 or b[0] >> 6 != 2 or 192 <= b[1] < 224:  # the last is RTCP (RFC 5761)
        return None
    start = 12 + 4 * (b[0] & 15)
    if b[0] & 0x10:
        start += 4 + (4 * (b[start + 2] << 8 | b[start + 3]) if start + 4 <= end else 0)
    if b[0] & 0x20 and not truncated:
        end -= b[end - 1]
    cdef RtpPacket packet = RtpPacket()
    packet.marker, packet.payload_type = b[1] >> 7, b[1] & 127
    packet.sequence_number = b[2] << 8 | b[3]
    packet.timestamp = word(b + 4)
    packet.ssrc = word(b + 8)
    packet.arrival, packet.truncated = arrival, truncated or start > end
    packet.data, packet.start = data, start
    if start < end:
        packet.payload = b[start:end]
    return packet


cdef RtpPacket parse_srt_packet(bytes data, double arrival, bint truncated):
    cdef const unsigned char* b = data
    # Message number 0 marks the parity of SRT's packet filter, which repeats a sequence number.
    if len(data) < 16 or b[0] & 0x80 or not word(b + 4) & 0x3FFFFFF:
        return None
    cdef RtpPacket packet = RtpPacket()
    packet.payload_type, packet.resent = 127 if b[4] & 0x18 else 33, b[4] & 4
    # The whole sequence number serves as the timestamp, which tells a repeat from a wrap.
    packet.sequence_number, packet.timestamp = b[2] << 8 | b[3], word(b) << 1
    packet.ssrc, packet.arrival, packet.truncated = word(b + 12), arrival, truncated
    packet.data, packet.start, packet.payload = data, 16, data[16:]
    return packet


cdef RtpPacket parse_known(bytes data, double arrival, bint truncated):
    """A packet of a stream whose key is known, and so whose protocol is."""
    if data and not data[0] & 0x80:
        return parse_srt_packet(data, arrival, truncated)
    return parse_packet(data, arrival, truncated)


cpdef bytes stream_key(bytes flow, bytes data):
    """The flow and the SSRC of what may be RTP, or else the flow and what may be an SRT socket."""
    if data and not data[0] & 0x80:
        return flow + b"SRT" + data[12:16]
    return flow + b"RTP" + data[8:12]


def add_parity(bytes parity not None, list packets not None, Py_ssize_t offset):
    """The XOR of a parity (eight bytes of fields, then a body from `offset`) and RTP packets."""
    cdef bytearray total = bytearray(parity)
    cdef unsigned char* out = total
    cdef const unsigned char* b
    cdef bytes packet
    cdef Py_ssize_t i, size
    if len(parity) < 8 or offset < 0:
        raise ValueError("not a parity")
    for packet in packets:
        b, size = packet, len(packet) - 12
        if size < 0:
            raise ValueError("not an RTP packet")
        out[0] ^= b[0]
        out[1] ^= b[1]
        out[2] ^= size >> 8
        out[3] ^= size
        for i in range(4, 8):
            out[i] ^= b[i]
        for i in range(min(size - offset, len(parity) - 8)):
            out[8 + i] ^= b[12 + offset + i]
    return bytes(total)


cdef class History:
    """A stream's latest packets by sequence number. `count` is a power of two; `largest`, bytes."""

    cdef list slots
    cdef Py_ssize_t size, largest, mask

    def __init__(self, Py_ssize_t count, Py_ssize_t largest):
        self.slots, self.mask, self.largest = [None] * count, count - 1, largest

    cpdef keep(self, RtpPacket packet):
        cdef Py_ssize_t at = packet.sequence_number
        self.drop(at)
        self.slots[at & self.mask] = packet
        self.size += len(packet.data)
        while self.size > self.largest:  # the oldest is the one after the newest
            at += 1
            self.drop(at)

    cdef drop(self, Py_ssize_t number):
        cdef RtpPacket old = self.slots[number & self.mask]
        if old is not None:
            self.size -= len(old.data)
            self.slots[number & self.mask] = None

    cpdef RtpPacket get(self, int number):
        cdef RtpPacket packet = self.slots[number & self.mask]
        return packet if packet is not None and packet.sequence_number == number else None

    def missing(self, tuple numbers not None):
        return [number for number in numbers if self.get(number) is None]


cdef class MediaKeeper:
    """Keeps the media packets that need nothing else, delivers them, and gives `_push` the rest.

    Those are of `usual_type`, inside RED if `red_type` is not -1, that no parity is `waiting` for.
    """

    cdef public RtpPacket _latest
    cdef public int _usual_type
    cdef int red_type
    cdef History history
    cdef dict waiting
    cdef object deliver

    def __init__(
        self, deliver, History history not None, dict waiting not None, int usual_type, int red_type
    ):
        self.deliver, self.history, self.waiting = deliver, history, waiting
        self._usual_type, self.red_type = usual_type, red_type

    def push(self, RtpPacket packet not None):
        cdef bint wrapped = packet.payload_type == self.red_type and len(packet.payload) > 0
        cdef int kind = packet.payload[0] if wrapped else packet.payload_type
        if kind != self._usual_type or packet.truncated or packet.sequence_number in self.waiting:
            return self._push(packet)
        self._latest = packet
        if wrapped:
            packet = packet.inner(kind, 1)
        self.history.keep(packet)
        self.deliver(packet)


cdef class Counter:
    """Numbers the packets that follow on, and passes the others to `_place_unexpected`."""

    cdef public int64_t packets, _top
    cdef public uint32_t timestamp
    cdef public double _time
    cdef public list _strays
    cdef int64_t[::1] history
    # For the stream table: bytes without repeats, the latest arrival, a payload type already known.
    cdef public int64_t size, last_index
    cdef public double last_time
    cdef public int known_type

    def __init__(self, stamps):
        self.history, self._strays, self._top, self.known_type = stamps, [], -2, -1

    cpdef int64_t place(self, RtpPacket packet) except? -3:
        cdef int64_t number = self._top + 1
        self.packets += 1
        if number & 0xFFFF != packet.sequence_number or number < 0 or self._strays:
            return self._place_unexpected(packet)
        self._top, self.timestamp, self._time = number, packet.timestamp, packet.arrival
        self.history[number % self.history.shape[0]] = packet.timestamp
        return number

    cpdef bint tally(self, RtpPacket packet, int64_t index) except -1:
        """Count a packet. Returns whether it is new."""
        self.last_time, self.last_index = packet.arrival, index
        if packet.resent:  # what it repairs stays counted as lost
            self.packets += 1
            return False
        if self.place(packet) < 0:
            return False
        self.size += len(packet.payload)
        return True


def tally_all(list datagrams not None, int64_t index, dict counters not None, other):
    """Counts the packets of known streams and types, and calls `other(datagram, index)` for the rest."""
    cdef bytes flow, data
    cdef RtpPacket packet
    cdef Counter counter
    for datagram in datagrams:
        time, flow, data, truncated = datagram
        index += 1
        counter = counters.get(stream_key(flow, data))
        packet = None if counter is None else parse_known(data, time, truncated)
        if packet is not None and counter.known_type == packet.payload_type:
            counter.tally(packet, index)
        else:
            other(datagram, index)


def route_all(list datagrams not None, dict routes not None):
    """Gives each RTP packet to the route for its flow and SSRC, if there is one."""
    cdef bytes flow, data
    for time, flow, data, truncated in datagrams:
        route = routes.get(stream_key(flow, data))
        if route is not None and (packet := parse_known(data, time, truncated)) is not None:
            route(packet)


cdef class Queue:
    """Holds packets behind a gap. `_skip` decides how to go on when it has waited long enough."""

    cdef public Counter _sequence
    cdef public int64_t _ssrc, _next, _newest, _size
    cdef public dict _held
    cdef public list _order
    cdef object deliver
    cdef public double latency
    cdef Py_ssize_t most, largest
    cdef bint hasty

    def __init__(self, deliver, double latency, Py_ssize_t most, Py_ssize_t largest, bint hasty):
        self.deliver, self.latency, self.most, self.largest = deliver, latency, most, largest
        self.hasty, self._held, self._order = hasty, {}, []
        self._ssrc = self._next = self._newest = -1

    def push(self, RtpPacket packet not None):
        if packet.resent:
            return self.repair(packet)
        if packet.ssrc != self._ssrc or self._sequence is None:
            self._change_sender(packet.ssrc)
        cdef int64_t number = self._sequence.place(packet)
        if number < 0:
            self._unplaced(number)
        elif number == self._next and not self._held:
            self._next += 1
            self.deliver(packet, 0)
        else:
            self._insert(number, packet)

    cpdef _insert(self, int64_t number, RtpPacket packet):
        key = number
        if number < self._next or key in self._held:
            return self._unwanted(number)
        self._newest, self._held[key] = number, packet
        self._size += len(packet.payload)
        heappush(self._order, key)
        if number == self._next:
            self._release(0)
        elif self._next < 0 and self.hasty and packet.marker:
            self._skip()
        while len(self._held) > self.most or self._size > self.largest:
            self._skip()
        self.expire(packet.arrival)

    cpdef expire(self, double now):
        """Give up on the packets that have been awaited for too long."""
        while self._order and now - (<RtpPacket?>self._held[self._order[0]]).arrival >= self.latency:
            self._skip()

    cpdef _release(self, missing):
        cdef RtpPacket packet
        while self._order and <int64_t>self._order[0] == self._next:
            packet = self._held.pop(heappop(self._order))
            self._size -= len(packet.payload)
            self._next += 1
            self.deliver(packet, missing)
            missing = 0


cdef class FragmentCollector:
    """Collects the middle fragments of a NAL unit, and passes other packets to `_push`.

    A fragment's first byte is `kind` under `mask`, and its headers end with the S and E bits.
    """

    cdef public list _fragments
    cdef public int _fragment_type
    cdef public Py_ssize_t _size
    cdef Py_ssize_t largest, header
    cdef int mask, kind

    def __init__(self, Py_ssize_t largest, int mask, int kind, Py_ssize_t header):
        self._fragments, self.largest = [], largest
        self.mask, self.kind, self.header = mask, kind, header

    def push(self, RtpPacket packet not None, int64_t missing):
        cdef const unsigned char* b = packet.payload
        cdef Py_ssize_t size = len(packet.payload)
        usual = not (missing or packet.truncated) and packet.payload_type == self._fragment_type
        middle = 0 < self.header < size and b[0] & self.mask == self.kind and b[self.header - 1] < 0x40
        if usual and middle and self._fragments and self._size + size <= self.largest:
            self._fragments.append(b[self.header : size])
            self._size += size
        else:
            self._push(packet, missing)
