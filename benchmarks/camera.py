"""A made-up camera's packets, for the benchmarks of streaming."""

import struct
from fractions import Fraction

import av

from pyconceal.codecs.h26x.annexb import split_annex_b

MTU = 1200
ENCODERS = {"h264": "libx264", "hevc": "libx265"}


def encode(frames, codec, fps, params):
    """The NAL units of each picture. None is a B picture."""
    encoder = av.CodecContext.create(ENCODERS[codec], "w")
    encoder.pix_fmt, encoder.time_base, encoder.framerate = "yuv420p", Fraction(1, fps), fps
    params += ":bframes=0:scenecut=0:open-gop=0" + ":log-level=none" * (codec == "hevc")
    encoder.options = {"preset": "ultrafast" if codec == "hevc" else "veryfast"}
    encoder.options[f"{ENCODERS[codec][3:]}-params"] = params
    packets = []
    for number, frame in enumerate(frames):
        if number == 0:
            encoder.width, encoder.height = frame.width, frame.height
        frame.pts, frame.time_base, frame.pict_type = number, encoder.time_base, 0
        packets += encoder.encode(frame)
    return [split_annex_b(bytes(packet)) for packet in packets + encoder.encode(None)]


def payloads(nals, codec):
    """Single units, or fragments (RFC 6184 and RFC 7798)."""
    for nal in nals:
        if len(nal) <= MTU:
            yield nal
            continue
        if codec == "h264":
            head, kind, body = bytes([nal[0] & 0xE0 | 28]), nal[0] & 31, nal[1:]
        else:
            head, kind, body = bytes([49 << 1, nal[1]]), nal[0] >> 1, nal[2:]
        for at in range(0, len(body), MTU):
            flags = (at == 0) << 7 | (at + MTU >= len(body)) << 6
            yield head + bytes([flags | kind]) + body[at : at + MTU]


class Sender:
    """Numbers the packets of one RTP stream."""

    def __init__(self, kind, ssrc, timestamp):
        self._kind, self._ssrc, self._start, self._sequence = kind, ssrc, timestamp, 65_000

    def packets(self, pieces, ticks):
        for number, piece in enumerate(pieces, 1):
            self._sequence = (self._sequence + 1) % 2**16
            kind, stamp = (number == len(pieces)) << 7 | self._kind, (self._start + ticks) % 2**32
            yield struct.pack(">BBHII", 0x80, kind, self._sequence, stamp, self._ssrc) + piece

    def report(self, seconds, ticks):
        stamp = (self._start + ticks) % 2**32
        return struct.pack(">BBHIIIIII", 0x80, 200, 6, self._ssrc, seconds, 0, stamp, 0, 0)
