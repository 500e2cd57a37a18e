"""Files as security cameras write them, with a tone in G.711 beside the video."""

import struct
from functools import cache

import av
import numpy as np
import videos

STEP = 320  # samples of audio in a record, at 8 kHz


@cache
def tone(codec="pcm_alaw", seconds=1.0, bits=0):
    encoder = av.CodecContext.create(codec, "w")
    encoder.sample_rate, encoder.layout, encoder.format = 8000, "mono", "s16"
    encoder.bit_rate = 8000 * bits
    frame = av.AudioFrame.from_ndarray(wave(seconds)[None], "s16", "mono")
    frame.sample_rate = 8000
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))


def wave(seconds):
    return (9000 * np.sin(np.arange(round(8000 * seconds)) * 0.3)).astype(np.int16)


def interleaved(units, audio, step=STEP):
    """(milliseconds, unit or bytes) pairs, in order."""
    pictures = [(1000 * n // videos.FPS, unit) for n, unit in enumerate(units)]
    sounds = [(40 * n, audio[at : at + step]) for n, at in enumerate(range(0, len(audio), step))]
    return sorted(pictures + sounds, key=lambda pair: pair[0])


def hxvs(units, audio):
    parts = [struct.pack("<4s3I", b"HXVS", 128, 96, 0)]
    for time, item in interleaved(units, audio):
        if isinstance(item, bytes):
            bodies = [(b"HXAF", b"\0\1\x50\0" + item)]
        else:
            bodies = [(b"HXVF", b"\0\0\0\1" + nal) for nal in item.nals]
        parts += [struct.pack("<4s3I", tag, len(b), time, 1) + b for tag, b in bodies]
    return b"".join(parts)


def dhav(units, audio):
    """Its 16-bit milliseconds wrap on the way."""
    parts = []
    for number, (time, item) in enumerate(interleaved(units, audio)):
        if isinstance(item, bytes):
            kind, extra, body = 0xF0, b"\x83\1\x0e\2", item
        else:
            key = len(item.nals) > 2
            kind, extra, body = 0xFC + key, b"\x81\0\2\x1e" * key, item.data
        size, date = 24 + len(extra) + len(body) + 8, 0x6042C000 + time // 1000
        fields = kind, number, size, date, (65300 + time) % 2**16, len(extra)
        header = struct.pack("<4sB3x3IHB", b"DHAV", *fields)
        parts += [header, bytes([sum(header) & 255]), extra, body, b"dhav", struct.pack("<I", size)]
    return b"".join(parts)


def xm(units, audio):
    parts = []
    for _, item in interleaved(units, audio):
        if isinstance(item, bytes):
            parts.append(b"\0\0\1\xfa\x0e\2" + struct.pack("<H", len(item)) + item)
        elif len(item.nals) > 2:
            fields = struct.pack("<4B2I", 2, videos.FPS, 16, 12, 0x6042C000, len(item.data))
            parts.append(b"\0\0\1\xfc" + fields + item.data + b"\0\0\1\xf9\1\0\4\0info")
        else:
            parts.append(b"\0\0\1\xfd" + struct.pack("<I", len(item.data)) + item.data)
    return b"".join(parts)


def pes(stream_id, payload, ticks=None):
    stamp = b""
    if ticks is not None:
        bits = (
            2 << 36 | (ticks >> 30 & 7) << 33 | (ticks >> 15 & 0x7FFF) << 17 | (ticks & 0x7FFF) << 1
        )
        stamp = (bits | 0x100010001).to_bytes(5)
    body = bytes([0x80, 0x80 * bool(stamp), len(stamp)]) + stamp + payload
    return b"\0\0\1" + bytes([stream_id]) + len(body).to_bytes(2) + body


def packs(units, audio, audio_type=0x90, step=STEP, largest=500):
    """The packs of a program stream. There is no map without an `audio_type`."""
    header = b"\0\0\1\xba\x44\0\4\0\4\1\1\x89\xc3\xfa\xff\xff"
    stream_map = b"\0\0\1\xbc\0\x12\xe0\xff\0\0\0\x08\x1b\xe0\0\0%c\xc0\0\0\0\0\0\0" % (
        audio_type or 0
    )
    for time, item in interleaved(units, audio, step):
        ticks = (2**33 - 30000 + 90 * time) % 2**33
        if isinstance(item, bytes):
            yield header + pes(0xC0, item, ticks)
            continue
        starts = range(0, len(item.data), largest)
        pieces = (pes(0xE0, item.data[at : at + largest], None if at else ticks) for at in starts)
        yield header + stream_map * bool(audio_type and len(item.nals) > 2) + b"".join(pieces)


def hikvision(units, audio):
    return b"IMKH\1\1\0\0\2\0\0\1\x11\x71\1\x10".ljust(40, b"\0") + b"".join(packs(units, audio))


WRAPPERS = {"HXVS": hxvs, "Dahua DAV": dhav, "XM": xm, "MPEG-PS": hikvision}
