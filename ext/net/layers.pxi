# The layers around an IP packet: link headers, labels and tunnels. Every read goes through `byte`,
# which gives zero outside the frame, so no length in a header can lead out of bounds.

cdef struct Frame:
    const unsigned char* data
    Py_ssize_t size
    Py_ssize_t aggregate  # where the subframes of an 802.11 A-MSDU start

cdef enum:
    NOT_IP = -1
    UNKNOWN_LINK = -2
    ENCRYPTED = -3
    AGGREGATE = -4
    LLC_LINK = -1  # for a subframe, which starts with its LLC header
    MAX_DEPTH = 8  # tunnels in tunnels
    MAX_TAGS = 32  # VLAN tags, labels or options in one header
    PADDING = 64  # bytes after a tunnelled packet: Ethernet's padding and checksum


cdef inline int byte(const Frame* f, Py_ssize_t at) noexcept:
    return f.data[at] if 0 <= at < f.size else 0


cdef inline int pair(const Frame* f, Py_ssize_t at) noexcept:
    return byte(f, at) << 8 | byte(f, at + 1)


cdef inline Py_ssize_t ip(const Frame* f, Py_ssize_t at) noexcept:
    return at if byte(f, at) >> 4 in (4, 6) else NOT_IP


cdef Py_ssize_t typed(Frame* f, int kind, Py_ssize_t at, int depth) noexcept:
    """What follows an EtherType."""
    for _ in range(MAX_TAGS):
        if kind not in (0x8100, 0x88A8, 0x9100):
            break
        kind, at = pair(f, at + 2), at + 4
    if kind == 0x0800 or kind == 0x86DD:
        return ip(f, at)
    if kind == 0x8864:  # PPPoE
        return ip(f, at + 8)
    if kind == 0x8847 or kind == 0x8848:
        return mpls(f, at, depth)
    return ethernet(f, at, depth + 1) if kind == 0x6558 else NOT_IP


cdef Py_ssize_t ethernet(Frame* f, Py_ssize_t at, int depth) noexcept:
    return typed(f, pair(f, at + 12), at + 14, depth) if depth <= MAX_DEPTH else NOT_IP


cdef Py_ssize_t mpls(Frame* f, Py_ssize_t at, int depth) noexcept:
    """RFC 3032. Nothing names the payload: IP, or Ethernet with or without a control word."""
    cdef Py_ssize_t found
    for _ in range(MAX_TAGS):
        at += 4
        if byte(f, at - 2) & 1:
            break
    if ip(f, at) >= 0 and ip_end(f, at) + PADDING > f.size and byte(f, at) >= 0x45:
        if pair(f, at + 12) != 0x0800 or byte(f, at + 14) != 0x45:
            return at
    if byte(f, at) >> 4 == 0 and (found := ethernet(f, at + 4, depth + 4)) >= 0:
        return found
    return ethernet(f, at, depth + 4)


cdef inline Py_ssize_t ip_end(const Frame* f, Py_ssize_t at) noexcept:
    return at + (40 + pair(f, at + 4) if byte(f, at) >> 4 == 6 else pair(f, at + 2))


cdef Py_ssize_t llc(Frame* f, Py_ssize_t at, int depth) noexcept:
    if pair(f, at) != 0xAAAA or byte(f, at + 2) != 3:
        return NOT_IP
    return typed(f, pair(f, at + 6), at + 8, depth)


cdef Py_ssize_t wireless(Frame* f, Py_ssize_t at, int depth) noexcept:
    """A data frame of IEEE 802.11, 9.3.2."""
    cdef int kind = byte(f, at), flags = byte(f, at + 1)
    cdef Py_ssize_t found, size = 30 if flags & 3 == 3 else 24
    cdef bint aggregated = kind & 0x80 and byte(f, at + size) & 0x80
    if kind & 0x4F != 0x08:
        return NOT_IP
    if flags & 0x40:
        return ENCRYPTED
    if kind & 0x80:  # quality of service, and perhaps high throughput control
        size += 6 if flags & 0x80 else 2
    for padding in (0, 2, 6):  # drivers align the body; a mesh has a header of its own
        if aggregated and pair(f, at + size + padding + 14) == 0xAAAA:
            f.aggregate = at + size + padding
            return AGGREGATE
        if (found := llc(f, at + size + padding, depth)) >= 0:
            return found
    return NOT_IP


cdef Py_ssize_t radiotap(Frame* f) noexcept:
    """A frame that failed its checksum is passed over: the sender sends it again."""
    cdef Py_ssize_t at = 8
    while byte(f, at - 1) & 0x80:  # more words of presence bits
        at += 4
    if byte(f, 4) & 1:  # a timer, aligned to its size
        at = (at + 7 & ~7) + 8
    if byte(f, 4) & 2 and byte(f, at) & 0x40:
        return NOT_IP
    return wireless(f, byte(f, 2) | byte(f, 3) << 8, 0)


cdef Py_ssize_t link_layer(Frame* f, int link_type) noexcept:
    """Where the outermost IP packet starts, for a LINKTYPE_ value of pcap."""
    if link_type == 1:
        return ethernet(f, 0, 0)
    if link_type == 113:  # Linux cooked
        return typed(f, pair(f, 14), 16, 0)
    if link_type == 276:  # and its second version
        return typed(f, pair(f, 0), 20, 0)
    if link_type in (0, 108):  # loopback
        return ip(f, 4)
    if link_type in (12, 14, 101, 228, 229):
        return ip(f, 0)
    if link_type == 105:
        return wireless(f, 0, 0)
    if link_type == 127:
        return radiotap(f)
    if link_type == 119:  # Prism
        return wireless(f, byte(f, 4) | byte(f, 5) << 8, 0)
    if link_type == 192:  # PPI, which names the link type inside it
        if byte(f, 4) == 1:
            return ethernet(f, byte(f, 2) | byte(f, 3) << 8, 0)
        return wireless(f, byte(f, 2) | byte(f, 3) << 8, 0)
    return llc(f, 0, 0) if link_type == LLC_LINK else UNKNOWN_LINK


cdef Py_ssize_t gre(Frame* f, Py_ssize_t at) noexcept:
    """RFC 2784 and RFC 2890, with the three types of ERSPAN."""
    cdef int flags = byte(f, at), kind = pair(f, at + 2)
    if flags & 0x40 or byte(f, at + 1) & 7:
        return NOT_IP
    at += 4 * (1 + (flags >> 7) + (flags >> 5 & 1) + (flags >> 4 & 1))
    if kind == 0x88BE:  # type I has neither a sequence number nor a header
        return ethernet(f, at + (8 if flags & 0x10 else 0), 0)
    if kind == 0x22EB:
        at += 12
        kind = byte(f, at - 2) >> 2 & 31  # the frame type
        at += 8 * (byte(f, at - 1) & 1)
        return ip(f, at) if kind == 2 else ethernet(f, at, 0)
    return typed(f, kind, at, 0)


cdef Py_ssize_t gtp(Frame* f, Py_ssize_t at) noexcept:
    """A G-PDU of GTP-U (3GPP TS 29.281, 5), with its extension headers."""
    cdef int flags = byte(f, at)
    at += 12 if flags & 7 else 8
    for _ in range(MAX_TAGS):
        if not (flags & 4 and byte(f, at - 1) and byte(f, at)):
            break
        at += 4 * byte(f, at)
    return ip(f, at)


cdef Py_ssize_t tzsp(Frame* f, Py_ssize_t at) noexcept:
    """MikroTik's mirroring: tagged fields up to tag 1, then Ethernet or 802.11."""
    cdef int tag, link = pair(f, at + 2)
    at += 4
    for _ in range(MAX_TAGS):
        tag = byte(f, at)
        at += 1 if tag <= 1 else 2 + byte(f, at + 1)
        if tag == 1:
            return wireless(f, at, 0) if link == 18 else ethernet(f, at, 0)
    return NOT_IP


cdef Py_ssize_t in_udp(Frame* f, Py_ssize_t udp) noexcept:
    """Tunnels use any port, so one is believed if an IP packet fills the rest of the datagram."""
    cdef Py_ssize_t found = NOT_IP, at = udp + 8, end = udp + pair(f, udp + 4)
    cdef int first = byte(f, at)
    if pair(f, udp + 2) == 6635:  # RFC 7510
        found = mpls(f, at, 0)
    elif first >= 0x40 and first != 0x88:  # RTP, or a transport stream
        return NOT_IP
    elif first & 0xF8 == 0x30 and byte(f, at + 1) == 0xFF:
        found = gtp(f, at)
    elif first == 1 and byte(f, at + 1) <= 1 and pair(f, at + 2) in (1, 18):
        found = tzsp(f, at)
    elif first & 0x7B == 0x08:  # VXLAN (RFC 7348), whose generic form may hold bare IP
        found = ip(f, at + 8) if first & 4 and byte(f, at + 3) < 3 else ethernet(f, at + 8, 0)
    if found < 0 and first < 0x40 and pair(f, at + 2) in (0x6558, 0x0800, 0x86DD):  # Geneve
        found = typed(f, pair(f, at + 2), at + 8 + 4 * first, 0)
    return found if found >= 0 and 0 <= end - ip_end(f, found) < PADDING else NOT_IP


cdef Py_ssize_t tunnel(Frame* f, int protocol, Py_ssize_t at) noexcept:
    """Where the IP packet starts that the payload at `at` holds, if it is a tunnel's."""
    cdef Py_ssize_t found = NOT_IP
    if protocol == 17:
        found = in_udp(f, at)
    elif protocol == 47:
        found = gre(f, at)
    elif protocol == 4 or protocol == 41:
        found = ip(f, at)
    elif protocol == 137:
        found = mpls(f, at, 0)
    return max(found, NOT_IP)


cdef Py_ssize_t innermost(Frame* f, Py_ssize_t at) noexcept:
    """Follows tunnels from the IP packet at `at`, as far as they are not in fragments."""
    cdef Py_ssize_t found
    for _ in range(MAX_DEPTH):
        if at < 0:
            break
        if byte(f, at) >> 4 == 6:
            found = tunnel(f, byte(f, at + 6), at + 40)
        elif byte(f, at) >= 0x45 and not pair(f, at + 6) & 0x3FFF:
            found = tunnel(f, byte(f, at + 9), at + 4 * (byte(f, at) & 15))
        else:
            break
        if found < 0:
            break
        at = found
    return at
