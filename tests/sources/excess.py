"""Inputs that go past each stated limit. `scale` 1 is just past; larger is further."""

import gzip
import random
import struct

from sources import cameras, protection, wire
from sources.recordings import record, unfinished

MIB = 1 << 20
UNITS = wire.stream()
GOOD = wire.udp(wire.packetise(UNITS))
HEAD = b"".join(unit.data for unit in UNITS)


def capture(frames):
    return wire.pcap(GOOD + frames)


def after_good(payloads):
    """Packets that carry on the good stream: (how far ahead, payload) pairs."""
    first = 65500 + len(GOOD)
    return wire.udp([(1, wire.rtp(data, first + n, 30 * wire.STEP)) for n, data in payloads])


def streams(scale):
    packets = [wire.rtp(b"\x41\x9a", n, 0, ssrc=1 + n // 2) for n in range(3000 * scale)]
    return capture(wire.udp([(1, packet) for packet in packets], (1, 2)))


def reorder_window(scale):
    return capture(
        after_good([*((n, b"\x41" * 900) for n in range(1, 5000 * scale)), (0, b"\x41a")])
    )


def endless_fragments(scale):
    middle = b"\x7c\x01" + b"x" * 60000
    return capture(after_good([(0, b"\x7c\x81x"), *((n, middle) for n in range(1, 1130 * scale))]))


def endless_unit(scale):
    return HEAD + b"\0\0\1\x41" + b"x" * (65 * MIB * scale)


def tiny_units(scale):
    return HEAD + b"\0\0\1\x0c" * (40_000 * scale)


def ip_fragments(scale):
    firsts = (
        wire.ip(bytes(1500), 17, mtu=1400, identification=n % 2**16)[0] for n in range(300 * scale)
    )
    return capture([(1, packet) for packet in firsts])


def connections(scale):
    ports = ((1 + n % 60000, 1 + n // 60000) for n in range(1100 * scale))
    return capture([frame for pair in ports for frame in wire.tcp(b"$\0\xff\xff\x80", pair)])


def tcp_backlog(scale):
    frames = wire.tcp(b"RTSP/1.0 200 OK\r\n" + bytes(5 * MIB * scale), size=60000)
    return capture([(1, frame) for number, (_, frame) in enumerate(frames) if number != 1])


def descriptions(scale):
    text = wire.message("SIP/2.0 200 OK", wire.sdp(*["m=video 5004 RTP/AVP 96"] * 600))
    return capture(wire.udp([(1, text)] * 2 * scale, (5060, 5060)))


def huge_record(scale):
    return capture([]) + struct.pack("<4I", 1, 0, 2**32 - 1, 2**32 - 1) + b"\1" * (MIB * scale)


def gzip_bomb(scale):
    return gzip.compress(HEAD) + gzip.compress(bytes(16 * MIB)) * (5 * scale)


def wild_timestamps(scale):
    rng = random.Random(1)
    packets = [
        wire.rtp(b"\x41\x9a", 65500 + len(GOOD) + n, rng.getrandbits(32)) for n in range(99 * scale)
    ]
    return capture(wire.udp([(1, packet) for packet in packets]))


def false_lengths(scale):
    data = record("mp4", UNITS, audio=None)
    return data[: data.rindex(b"moov") - 4] + b"\0\0\xff\xff\x41\x9a" * (5000 * scale)


def useless_parity(scale):
    """Each lacks two packets or more, so none can be used."""
    group = [wire.rtp(bytes(1200), 65500 + len(GOOD) + n, 25 * wire.STEP) for n in range(3)]
    parity = protection.repair_packet("flexfec", group, 0)
    packets = [parity[:2] + (n % 2**16).to_bytes(2) + parity[4:] for n in range(1100 * scale)]
    return capture(wire.udp([(1, packet) for packet in packets], (40000, 5006)))


def nested_tunnels(scale):
    packet = wire.udp([(1, b"nothing")])[0][1]
    for _ in range(60 * scale):
        packet = wire.ip(packet, 4)[0]
    return capture([(1, packet)] * 100)


def endless_record(scale):
    header = struct.pack("<4s3I", b"HXVF", 2**32 - 1, 1000, 0)
    return cameras.hxvs(UNITS, b"") + header + b"x" * (17 * MIB * scale)


def false_audio(scale):
    """Every other byte could end an AAC frame, and the rest could start one."""
    data = unfinished(record("mp4", UNITS))
    return data + b"\x21\x07" * (20_000 * scale)


CASES = (
    streams,
    reorder_window,
    endless_fragments,
    endless_unit,
    tiny_units,
    ip_fragments,
    connections,
    tcp_backlog,
    descriptions,
    huge_record,
    gzip_bomb,
    wild_timestamps,
    false_lengths,
    useless_parity,
    nested_tunnels,
    endless_record,
    false_audio,
)
