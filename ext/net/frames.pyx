# cython: boundscheck=True
"""The common case of reading a capture. Whatever is unusual is left to the Python that calls this."""

from libc.stdint cimport uint32_t, uint64_t

include "layers.pxi"


cdef inline uint32_t word(const unsigned char* at, bint big) noexcept:
    if big:
        return <uint32_t>at[0] << 24 | at[1] << 16 | at[2] << 8 | at[3]
    return <uint32_t>at[3] << 24 | at[2] << 16 | at[1] << 8 | at[0]


cdef inline int short_at(const unsigned char* at) noexcept:
    return at[0] << 8 | at[1]


def pcap_records(
    bytes data not None, size_t at, bint big, size_t header, double tick, link_type, size_t longest
):
    """The sound and whole pcap records from `at` on, and where they end."""
    cdef const unsigned char* base = data
    cdef size_t size, end = len(data)
    records = []
    while header >= 16 and at <= end and header <= end - at:
        size = word(base + at + 8, big)
        if not 0 < size <= min(longest, end - at - header) or word(base + at + 12, big) > longest:
            break
        time = word(base + at, big) + word(base + at + 4, big) * tick
        at += header
        records.append((time, link_type, base[at : at + size]))
        at += size
    return records, at


def pcapng_records(bytes data not None, size_t at, bint big, list interfaces not None):
    """The same for Enhanced Packet Blocks. An interface starts with its link type, tick, offset."""
    cdef const unsigned char* base = data
    cdef size_t size, captured, number, end = len(data)
    cdef uint64_t ticks
    records = []
    while at <= end and end - at >= 32 and word(base + at, big) == 6:
        size, number = word(base + at + 4, big), word(base + at + 8, big)
        if size < 32 or size & 3 or size > end - at or word(base + at + size - 4, big) != size:
            break
        if number < <size_t>len(interfaces):
            interface = interfaces[number]
            ticks = <uint64_t>word(base + at + 12, big) << 32 | word(base + at + 16, big)
            captured = min(word(base + at + 20, big), size - 32)
            time = ticks * <double>interface[1] + <double>interface[2]
            records.append((time, interface[0], base[at + 28 : at + 28 + captured]))
        at += size
    return records, at


def find_ip(bytes data not None, int link_type):
    """Where a frame's innermost IP packet starts, or a negative reason; and where subframes do."""
    cdef Frame frame = Frame(data, len(data), 0)
    return innermost(&frame, link_layer(&frame, link_type)), frame.aggregate


def find_tunnelled_ip(bytes payload not None, int protocol):
    """The same for the payload of an IP packet. Negative if it is not a tunnel's."""
    cdef Frame frame = Frame(payload, len(payload), 0)
    return innermost(&frame, tunnel(&frame, protocol, 0))


def take_plain_udp(list records not None, Py_ssize_t at, list out not None):
    """Appends the datagrams of `records` from `at` on. Returns where one needs more care."""
    cdef bytes data
    cdef Frame frame
    cdef Py_ssize_t start
    while at < len(records):
        time, link_type, data = records[at]
        frame = Frame(data, len(data), 0)
        start = innermost(&frame, link_layer(&frame, link_type))
        if start < 0 or (datagram := plain_udp(time, data, start)) is None:
            break
        out.append(datagram)
        at += 1
    return at


cdef plain_udp(time, bytes frame, size_t at):
    """The datagram in the IP packet at `at`, if it is UDP, whole, and has no options."""
    cdef const unsigned char* ip = frame
    cdef size_t size, udp, hosts, end = len(frame)
    if at > end or end - at < 28:
        return None
    ip, end = ip + at, end - at
    if ip[0] == 0x45 and ip[9] == 17 and not short_at(ip + 6) & 0x3FFF:
        hosts, udp = 12, 20
    elif ip[0] >> 4 == 6 and ip[6] == 17 and end >= 48:
        hosts, udp = 8, 40
    else:
        return None
    size = short_at(ip + udp + 4)
    if not 8 < size <= end - udp:
        return None
    return time, ip[hosts : udp + 4], ip[udp + 8 : udp + size], False
