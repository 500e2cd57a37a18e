"""Builds RTP packets, network frames and capture files, independently of the code under test."""

import base64
import io
import ipaddress
import struct
from functools import cache

import videos
from hypothesis import settings

from pyconceal.codecs import find_codec
from pyconceal.model.stream import AccessUnit
from pyconceal.sources import SourceOptions, open_source

H264 = find_codec("h264").transport
STEP = 90000 // videos.FPS
SSRC = 0x5EED
V4, V6 = ("10.0.0.1", "10.0.0.2"), ("2001:db8::1", "2001:db8::2")
LINKS = {"ethernet": 1, "vlan": 1, "sll": 113, "sll2": 276, "null": 0, "loop": 108, "raw": 101}
seeded = settings(derandomize=True, max_examples=40, deadline=None, database=None)


@cache
def stream(params=videos.BASELINE):
    return tuple(videos.encode(videos.clip(), params))


def sets_of(units):
    return tuple(nal for nal in units[0].nals if nal[0] & 31 in (7, 8))


def sprop(units):
    return ",".join(base64.b64encode(nal).decode() for nal in sets_of(units))


def without_sets(units):
    return [
        videos.Unit(u.index, tuple(n for n in u.nals if n not in sets_of(units))) for u in units
    ]


def read(target, **options):
    """The source, its access units and its side packets."""
    target = io.BytesIO(target) if isinstance(target, bytes) else target
    with open_source(target, SourceOptions(**options)) as source:
        items = list(source)
    units = [item for item in items if isinstance(item, AccessUnit)]
    return source, units, [item.packet for item in items if not isinstance(item, AccessUnit)]


def nals_of(units):
    return [getattr(nal, "data", nal) for unit in units for nal in unit.nals]


def slices_of(units):
    return [nal for nal in nals_of(units) if nal[0] & 31 in (1, 5)]


def marks_of(units):
    return [n for unit in units for n in unit.nals if n.cut or n.after_loss or n.suspect]


def rtp(payload, sequence, timestamp, marker=False, kind=96, ssrc=SSRC, extras=False):
    """With `extras`, it has two CSRCs, a header extension and padding."""
    flags = 0xB2 if extras else 0x80, marker << 7 | kind
    header = struct.pack(">BBHII", *flags, sequence % 2**16, timestamp % 2**32, ssrc)
    if extras:
        return header + bytes(8) + b"\xbe\xde\0\1\x10\x7f\0\0" + payload + b"\0\0\3"
    return header + payload


def payloads(unit, mtu):
    """Parameter sets in a STAP-A, small units alone, and large ones in FU-A fragments."""
    sets = [nal for nal in unit.nals if nal[0] & 31 in (7, 8)]
    if sets:
        yield b"\x78" + b"".join(len(nal).to_bytes(2) + nal for nal in sets)
    for nal in (nal for nal in unit.nals if nal not in sets):
        yield from fragments(nal, mtu)


def fragments(nal, mtu):
    if len(nal) <= mtu:
        yield nal
        return
    for at in range(1, len(nal), mtu - 2):
        flags = (at == 1) << 7 | (at + mtu - 2 >= len(nal)) << 6
        yield bytes([nal[0] & 0xE0 | 28, flags | nal[0] & 31]) + nal[at : at + mtu - 2]


def packetise(units, mtu=200, sequence=65500, timestamp=2**32 - 5 * STEP, start=0.0, **header):
    """(time, packet) pairs. By default both counters wrap on the way."""
    packets = []
    for order, unit in enumerate(units):
        pieces = list(payloads(unit, mtu))
        for number, piece in enumerate(pieces, 1):
            stamp, last = timestamp + unit.index * STEP, number == len(pieces)
            packet = rtp(piece, sequence + len(packets), stamp, last, **header)
            packets.append((start + order / videos.FPS, packet))
    return packets


def g711(seconds, start=0.0, kind=0, timestamp=7000, ssrc=0xA0D10):
    tone = bytes(range(48, 208))
    return [
        (start + n / 50, rtp(tone, n, timestamp + 160 * n, kind=kind, ssrc=ssrc))
        for n in range(round(seconds * 50))
    ]


def sender_report(ssrc, seconds, timestamp):
    ntp = round((3_900_000_000 + seconds) * 2**32)
    return struct.pack(">BBHIQIII", 0x80, 200, 6, ssrc, ntp, timestamp % 2**32, 0, 0)


def ip(body, protocol, hosts=V4, mtu=None, identification=1):
    """The IP packets that carry `body`: several if it is longer than `mtu`."""
    addresses = b"".join(ipaddress.ip_address(host).packed for host in hosts)
    packets = []
    for at in range(0, len(body), mtu or len(body)):
        piece = body[at : at + (mtu or len(body))]
        more = at + len(piece) < len(body)
        if len(addresses) == 8:
            fields = (0x45, 20 + len(piece), identification, more << 13 | at // 8, 64, protocol)
            packets.append(struct.pack(">BxHHHBB2x", *fields) + addresses + piece)
            continue
        if len(piece) < len(body):
            piece = struct.pack(">BxHI", protocol, at | more, identification) + piece
        options = bytes([44 if len(body) > (mtu or len(body)) else protocol, 0, 1, 4, 0, 0, 0, 0])
        packets.append(
            struct.pack(">IHBB", 6 << 28, 8 + len(piece), 0, 64) + addresses + options + piece
        )
    return packets


def udp(packets, ports=(40000, 5004), hosts=V4, mtu=None):
    """(time, IP packet) pairs for (time, payload) pairs."""
    return [
        (time, each)
        for number, (time, data) in enumerate(packets)
        for each in ip(
            struct.pack(">HHH2x", *ports, 8 + len(data)) + data, 17, hosts, mtu, number % 2**16
        )
    ]


def tcp(data, ports=(554, 50000), hosts=V4, sequence=2**32 - 3000, size=700, start=0.0):
    """(time, IP packet) pairs for one direction of a connection."""
    packets = []
    for at in range(0, len(data), size):
        header = struct.pack(">HHIIBBH4x", *ports, (sequence + at) % 2**32, 1, 0x50, 0x18, 65535)
        packets.append((start + at / 1e5, ip(header + data[at : at + size], 6, hosts)[0]))
    return packets


def interleave(packets, channel=0):
    return b"".join(b"$" + bytes([channel]) + len(p).to_bytes(2) + p for _, p in packets)


def message(start_line, body="", **fields):
    lines = [start_line, *(f"{key.replace('_', '-')}: {value}" for key, value in fields.items())]
    if body:
        lines += ["Content-Type: application/sdp", f"Content-Length: {len(body)}"]
    return ("\r\n".join(lines) + "\r\n\r\n" + body).encode()


def sdp(*sections, address="10.0.0.2"):
    head = ["v=0", f"o=- 1 1 IN IP4 {address}", "s=-", f"c=IN IP4 {address}", "t=0 0"]
    return "\r\n".join([*head, *sections]) + "\r\n"


def video_section(units, port=5004, kind=96):
    return (
        f"m=video {port} RTP/AVP {kind}\r\na=rtpmap:{kind} H264/90000\r\na=control:track1\r\n"
        f"a=fmtp:{kind} packetization-mode=1;sprop-parameter-sets={sprop(units)}"
    )


def frame(packet, link="ethernet"):
    six = packet[0] >> 4 == 6
    kind = b"\x86\xdd" if six else b"\x08\x00"
    header = {
        "ethernet": bytes(12) + kind,
        "vlan": bytes(12) + b"\x88\xa8\0\5\x81\0\0\7" + kind,
        "sll": struct.pack(">HHH8x", 0, 1, 6) + kind,
        "sll2": kind + struct.pack(">2xIHBB8x", 2, 1, 0, 6),
        "null": struct.pack("<I", 30 if six else 2),
        "loop": struct.pack(">I", 24 if six else 2),
        "raw": b"",
    }[link]
    return header + packet


def merged(*flows):
    return sorted((packet for flow in flows for packet in flow), key=lambda packet: packet[0])


def pcap(packets, link="ethernet", order="<", nano=False, snap=65535):
    magic, scale = (0xA1B23C4D, 10**9) if nano else (0xA1B2C3D4, 10**6)
    parts = [struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, snap, LINKS.get(link, link))]
    for time, packet in packets:
        data = frame(packet, link if link in LINKS else "raw")
        seconds, ticks = divmod(round(time * scale), scale)
        sizes = min(len(data), snap), len(data)
        parts += [struct.pack(order + "4I", 1_700_000_000 + seconds, ticks, *sizes), data[:snap]]
    return b"".join(parts)


def block(kind, body, order):
    body += bytes(-len(body) % 4)
    size = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + size + body + size


def pcapng(packets, links=("ethernet",), order="<", simple=False):
    """One section. Packets take turns on the interfaces; the odd ones count nanoseconds."""
    parts = [block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)]
    for number, link in enumerate(links):
        options = struct.pack(order + "HHB3x4x", 9, 1, 9) if number % 2 else b""
        parts.append(block(1, struct.pack(order + "HHI", LINKS[link], 0, 0) + options, order))
    parts.append(block(4, bytes(4), order))  # an empty table of names, to be stepped over
    for number, (time, packet) in enumerate(packets):
        interface = number % len(links)
        data = frame(packet, links[interface])
        ticks = round((1_700_000_000 + time) * 10**6) * (1000 if interface % 2 else 1)
        head = struct.pack(order + "5I", interface, *divmod(ticks, 2**32), len(data), len(data))
        parts.append(block(3, head[-4:] + data, order) if simple else block(6, head + data, order))
    return b"".join(parts)


def rtpdump(packets):
    head = b"#!rtpplay1.0 10.0.0.2/5004\n" + struct.pack(
        ">II4BHH", 1_700_000_000, 0, 10, 0, 0, 2, 5004, 0
    )
    records = (struct.pack(">HHI", 8 + len(p), len(p), round(t * 1000)) + p for t, p in packets)
    return head + b"".join(records)


def rfc4571(packets):
    return b"".join(len(packet).to_bytes(2) + packet for _, packet in packets)


def mjr(packets, timed=True):
    info = b'{"t":"v","c":"h264"}'
    tags = (b"MEET" + (round(t * 1000).to_bytes(4) if timed else b"ECHO") for t, _ in packets)
    records = (tag + len(p).to_bytes(2) + p for tag, (_, p) in zip(tags, packets, strict=True))
    return b"MJR0000%d" % (1 + timed) + len(info).to_bytes(2) + info + b"".join(records)
