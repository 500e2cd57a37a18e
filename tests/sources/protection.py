"""Senders of parity, redundancy and SRT, written from the standards. Packets are (time, bytes)."""

import struct
from functools import reduce

from sources import wire

RED, PARITY, REPAIR_SSRC = 116, 117, 0xFEC


def number_of(packet):
    return int.from_bytes(packet[2:4])


def xor(strings):
    size = max(map(len, strings))
    numbers = (int.from_bytes(string.ljust(size, b"\0")) for string in strings)
    return reduce(int.__xor__, numbers).to_bytes(size)


def sums(group):
    """The XOR of the first two bytes, the timestamps, the lengths and the bodies."""
    total = xor([p[:2] + p[4:8] + (len(p) - 12).to_bytes(2) + p[12:] for p in group])
    return bytes([total[0] & 0x3F, total[1]]), total[2:6], total[6:8], total[8:]


def mask_of(group, width):
    return sum(1 << width - 1 - (number_of(p) - number_of(group[0])) % 2**16 for p in group)


def ulpfec(group, levels=1):
    flags, stamp, length, body = sums(group)
    long = (number_of(group[-1]) - number_of(group[0])) % 2**16 >= 16
    mask, step = (
        mask_of(group, 48 if long else 16).to_bytes(6 if long else 2),
        -(-len(body) // levels),
    )
    parts = (body[at : at + step] for at in range(0, len(body), step))
    header = bytes([flags[0] | long << 6, flags[1]]) + group[0][2:4] + stamp + length
    return header + b"".join(len(part).to_bytes(2) + mask + part for part in parts)


def flexible_mask(group, draft):
    span = (number_of(group[-1]) - number_of(group[0])) % 2**16
    widths = [15, 31, 63 if draft else 64][: 1 + (span >= 15) + (span >= 46)]
    bits, text = f"{mask_of(group, sum(widths)):0{sum(widths)}b}", ""
    for number, width in enumerate(widths, 1):
        flag = "" if width == 64 else str(int((number == len(widths)) == draft))
        text, bits = text + flag + bits[:width], bits[width:]
    return group[0][2:4] + int(text, 2).to_bytes(len(text) // 8)


def repair_packet(form, group, sequence):
    """A packet of a separate repair stream. `group` has evenly spaced numbers."""
    flags, stamp, length, body = sums(group)
    step = (number_of(group[1]) - number_of(group[0])) % 2**16
    header = wire.rtp(b"", sequence, int.from_bytes(group[-1][4:8]), kind=PARITY, ssrc=REPAIR_SSRC)
    if form.startswith("ulpfec"):
        return header + ulpfec(group, 3 if form == "ulpfec levels" else 1)
    if form == "2022-1":
        fields = group[0][2:4] + length + bytes([0x80 | flags[1] & 127, 0, 0, 0]) + stamp
        first = bytes([0x80 | flags[0], flags[1] & 0x80 | 96]) + header[2:8] + bytes(4)
        return first + fields + bytes([(step == 1) << 6, step, len(group), 0]) + body
    if form == "flexfec-03":
        protected = b"\1\0\0\0" + group[0][8:12] + flexible_mask(group, True)
        return header + flags + length + stamp + protected + body
    protected = flexible_mask(group, False)
    if form == "flexfec fixed":
        flags = bytes([flags[0] | 0x40, flags[1]])
        protected = group[0][2:4] + bytes([len(group), 0] if step == 1 else [step, len(group)])
    return b"\x81" + header[1:] + group[0][8:12] + flags + length + stamp + protected + body


def matrix(packets, form, columns=4, rows=4):
    """The column and the row parity, each sent with the last packet it protects."""
    down, across = [], []
    for start in range(0, len(packets) - columns * rows + 1, columns * rows):
        block = packets[start : start + columns * rows]
        down += [block[n::columns] for n in range(columns)]
        across += [block[n * columns : (n + 1) * columns] for n in range(rows)]
    return [
        [(g[-1][0] + 1e-4, repair_packet(form, [p for _, p in g], n)) for n, g in enumerate(groups)]
        for groups in (down, across)
    ]


def with_own_parity(packets):
    """As WebRTC sends it: after each picture, and numbered with the media."""
    out, group = [], []
    for time, packet in packets:
        group.append(packet[:2] + len(out).to_bytes(2) + packet[4:])
        out.append((time, group[-1]))
        if packet[1] & 0x80:
            stamp = int.from_bytes(packet[4:8])
            out.append((time, wire.rtp(ulpfec(group), len(out), stamp, kind=PARITY)))
            group = []
    return out


def in_red(packets, distance=0):
    out = []
    for number, (time, packet) in enumerate(packets):
        header = block = b""
        if 0 < distance <= number:
            earlier = packets[number - distance][1]
            age = (int.from_bytes(packet[4:8]) - int.from_bytes(earlier[4:8])) % 2**32
            block = earlier[12:]
            header = bytes([0x80 | earlier[1] & 127]) + (age % 2**14 << 10 | len(block)).to_bytes(3)
        outer = bytes([packet[0], packet[1] & 0x80 | RED]) + packet[2:12]
        out.append((time, outer + header + bytes([packet[1] & 127]) + block + packet[12:]))
    return out


def srt(data, size=1316, key=0, first=2**31 - 9):
    """Data packets. Their 31-bit numbers wrap on the way."""
    packets = []
    for n, at in enumerate(range(0, len(data), size)):
        header = struct.pack(">4I", (first + n) % 2**31, 3 << 30 | key << 27 | n + 1, n * 9000, 77)
        packets.append((n / 100, header + data[at : at + size]))
    return packets


def resent(time, packet):
    return time + 0.05, packet[:4] + bytes([packet[4] | 4]) + packet[5:]


SRT_HANDSHAKE = (0.0, b"\x80" + bytes(18) + b"\5" + bytes(44))


def without(packets, *numbers):
    return [packet for number, packet in enumerate(packets) if number not in numbers]
