"""Ways to wrap an IP packet. Each gives a frame, and is listed with that frame's link type."""

import struct

from sources import wire

OUTER = ("192.0.2.1", "192.0.2.2")
LLC = b"\xaa\xaa\3\0\0\0\x08\x00"


def ethernet(packet):
    return b"\2\0\0\0\0\1\2\0\0\0\0\2\x08\x00" + packet


def in_ip(protocol, body, hosts=OUTER):
    return wire.frame(wire.ip(body, protocol, hosts)[0])


def in_udp(port, body):
    return wire.frame(wire.udp([(0, body)], (49152, port), OUTER)[0][1])


def wireless(packet, flags=0x01):
    return bytes([0x88, flags]) + bytes(22) + b"\0\0" + LLC + packet


def radiotap(frame, flags=0x10):
    return struct.pack("<2xHIQB", 17, 3, 0, flags) + frame + b"FCS!"


def aggregate(packet):
    subframes = (bytes(12) + len(body).to_bytes(2) + body for body in (LLC + b"?", LLC + packet))
    return b"\x88\1" + bytes(22) + b"\x80\0" + b"\0".join(subframes)


TUNNELS = {
    "vxlan": (1, lambda p: in_udp(4789, b"\x08\0\0\0\0\0\7\0" + ethernet(p))),
    "vxlan on any port": (1, lambda p: in_udp(999, b"\x08\0\0\0\0\0\7\0" + ethernet(p))),
    "geneve": (1, lambda p: in_udp(6081, b"\1\0\x65\x58\0\0\7\0\1\2\3\0" + ethernet(p))),
    "tzsp": (1, lambda p: in_udp(37008, b"\1\0\0\1\0\x29\2\5\0\1" + ethernet(p))),
    "tzsp 802.11": (1, lambda p: in_udp(37008, b"\1\0\0\x12\1" + wireless(p))),
    "gtp-u": (1, lambda p: in_udp(2152, b"\x30\xff" + len(p).to_bytes(2) + b"teid" + p)),
    "gtp-u extended": (
        1,
        lambda p: in_udp(
            2152, b"\x34\xff" + (len(p) + 8).to_bytes(2) + b"teid\0\0\0\x85\1\0\1\0" + p
        ),
    ),
    "gre": (1, lambda p: in_ip(47, b"\xb0\0\x08\0" + bytes(12) + p)),
    "gre bridged over ipv6": (1, lambda p: in_ip(47, b"\0\0\x65\x58" + ethernet(p), wire.V6)),
    "erspan 1": (1, lambda p: in_ip(47, b"\0\0\x88\xbe" + ethernet(p))),
    "erspan 2": (1, lambda p: in_ip(47, b"\x10\0\x88\xbe\0\0\0\1\x10" + bytes(7) + ethernet(p))),
    "erspan 3": (
        1,
        lambda p: in_ip(47, b"\0\0\x22\xeb\x20" + bytes(10) + b"\1" + bytes(8) + ethernet(p)),
    ),
    "ip in ip": (1, lambda p: in_ip(4, p)),
    "mpls": (1, lambda p: bytes(12) + b"\x88\x47\0\1\0\x40\0\2\1\x40" + p),
    "mpls pseudowire": (1, lambda p: bytes(12) + b"\x88\x47\0\2\1\x40" + bytes(4) + ethernet(p)),
    "mpls in udp": (1, lambda p: in_udp(6635, b"\0\2\1\x40" + p)),
    "802.11": (105, wireless),
    "802.11 aggregate": (105, aggregate),
    "radiotap": (127, lambda p: radiotap(wireless(p))),
    "ppi": (192, lambda p: struct.pack("<2xHI", 8, 105) + wireless(p)),
}


def capture(name, packets):
    link, wrap = TUNNELS[name]
    return wire.pcap([(time, wrap(packet)) for time, packet in packets], link)
