"""FFmpeg's H.265 decoder, set up to hand over each picture the moment it is decoded."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import av

from pyconceal.codecs.h265.syntax.nal import RASL, NalType, nal_header, nal_type
from pyconceal.codecs.h265.syntax.pps import Pps
from pyconceal.codecs.h265.syntax.sps import Sps
from pyconceal.ffmpeg.packets import LENIENT_OPTIONS, packet_of

NUDGE = (nal_header(NalType.DELIMITER) + b"\x50",)
"""A packet that changes nothing, and so only moves the threads on."""


class Context:
    """An open FFmpeg decoder for the base layer.

    With more than one thread, a picture comes out only when more packets have gone in.
    """

    def __init__(self, threads: int = 1) -> None:
        self._context = av.CodecContext.create("hevc", "r")
        self._context.thread_count, self._context.thread_type = threads, "FRAME"
        self._context.options = dict(LENIENT_OPTIONS)
        self._context.open()
        self._threads, self._packets = threads, 0
        self.reset()

    def reset(self) -> None:
        """Forgets all pictures."""
        self._context.flush_buffers()
        self._frames: dict[int | None, av.VideoFrame] = {}
        self._sets: tuple[Sps, Pps] | None = None

    def send(self, sps: Sps, pps: Pps, nals: Sequence[bytes]) -> int:
        """Starts on a picture, and returns a ticket for it."""
        sets = []
        if self._sets is None or sps is not self._sets[0]:
            # A decoder that is told that nothing is reordered holds nothing back.
            sets += [sps.plain_vps(), sps.with_buffering(sps.buffering._replace(reordered=0))]
        if sets or self._sets is None or pps is not self._sets[1]:
            sets.append(pps.nal)
        self._sets = sps, pps
        return self._send([*sets, *map(_decodable, nals)])

    def ready(self, ticket: int) -> bool:
        return self._packets >= ticket + self._threads

    def take(self, ticket: int) -> av.VideoFrame | None:
        """Waits for a picture. None if FFmpeg made nothing of it."""
        while not self.ready(ticket):
            self._send(NUDGE)
        return self._frames.pop(ticket, None)

    def _send(self, nals: Sequence[bytes]) -> int:
        packet = packet_of(nals)
        packet.pts = ticket = self._packets
        self._packets += 1
        with suppress(av.FFmpegError):
            self._frames |= {frame.pts: frame for frame in self._context.decode(packet)}
        return ticket


def _decodable(nal: bytes) -> bytes:
    """A RASL unit as a RADL one. FFmpeg would skip it if its CRA picture is only a stand-in."""
    if nal_type(nal) not in RASL:
        return nal
    return bytes([nal_type(nal) + NalType.RADL_N - NalType.RASL_N << 1]) + nal[1:]
