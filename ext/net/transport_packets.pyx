"""What is done for every packet of an MPEG transport stream. Each row of `rows` is one packet."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.string cimport memcpy

cdef enum:
    PACKET = 188
    PAYLOAD = 184
    PIDS = 8192


cdef inline int pid_of(const unsigned char* packet) noexcept nogil:
    return (packet[1] & 0x1F) << 8 | packet[2]


cdef check(const unsigned char[:, :] rows):
    if rows.shape[1] < PACKET or rows.strides[1] != 1:
        raise ValueError("each row must be a whole packet")


def find_rows(const unsigned char[:, :] rows, const unsigned char[::1] watch, Py_ssize_t at):
    """The rows from `at` on, with their PIDs, that are watched.

    `watch` has for each PID: 0 for none of its packets, 1 for those that start a unit, 2 for all.
    """
    check(rows)
    if watch.shape[0] < PIDS:
        raise ValueError("every PID needs an entry")
    cdef const unsigned char* packet
    cdef Py_ssize_t row
    found = []
    for row in range(max(at, 0), rows.shape[0]):
        packet = &rows[row, 0]
        if watch[pid_of(packet)] + (packet[1] >> 6 & 1) >= 2:
            found.append((row, pid_of(packet)))
    return found


def gather(const unsigned char[:, :] rows, int pid):
    """One PID's packets as runs: a packet, then the joined payloads of those that just follow on.

    Each run is that first packet, the payloads, and the last packet.
    """
    check(rows)
    cdef const unsigned char* first
    cdef const unsigned char* last
    cdef const unsigned char* packet
    cdef char* out
    cdef Py_ssize_t row, end, count, start = 0
    runs = []
    while start < rows.shape[0]:
        first = last = &rows[start, 0]
        if pid_of(first) != pid:
            start += 1
            continue
        count, end = 0, start + 1
        # Only after a sound packet with a payload is the counter known.
        while end < rows.shape[0] and first[3] & 0xD0 == 0x10 and not first[1] & 0x80:
            packet = &rows[end, 0]
            if pid_of(packet) == pid:
                if packet[1] & 0xC0 or packet[3] != 0x10 | last[3] + 1 & 15:
                    break
                count, last = count + 1, packet
            end += 1
        payload = PyBytes_FromStringAndSize(NULL, count * PAYLOAD)
        out = PyBytes_AS_STRING(payload)
        for row in range(start + 1, end):
            packet = &rows[row, 0]
            if pid_of(packet) == pid and count:  # the count holds even if the rows have changed
                memcpy(out, packet + 4, PAYLOAD)
                out, count = out + PAYLOAD, count - 1
        runs.append((first[:PACKET], payload, last[:PACKET]))
        start = end
    return runs
