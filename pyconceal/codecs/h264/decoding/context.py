"""FFmpeg's H.264 decoder, set up to hand over each picture the moment it is decoded."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import av

from pyconceal.codecs.h264.coded import H264Picture
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.ffmpeg.packets import LENIENT_OPTIONS, packet_of

END_OF_SEQUENCE = (b"\x0a",)
MAX_REORDER_DEPTH = 16


class Context:
    """An open FFmpeg decoder. Its concealment is off, unless `options` turn it on.

    With more than one thread, a picture comes out only when more packets have gone in.
    """

    def __init__(self, threads: int = 1, **options: str) -> None:
        self._context = av.CodecContext.create("h264", "r")
        self._context.thread_count, self._context.thread_type = threads, "FRAME"
        self._context.options = {**LENIENT_OPTIONS, "ec": "0", **options}
        # With less, the decoder would drop pictures that seem to come out of order.
        self._context.reorder_depth = MAX_REORDER_DEPTH
        self._context.open()
        self._delay = threads - 1
        self._packets = 0
        self._due: dict[int, int] = {}
        """By ticket: the count of packets by which the picture is out, if it ever comes."""
        self._frames: dict[int, av.VideoFrame] = {}
        self._sets: tuple[bytes, ...] = ()
        self._encoder: bytes | None = None
        self.failures = 0
        """How many packets FFmpeg has refused."""

    def send_picture(self, picture: H264Picture, slices: Iterable[list[bytes]]) -> int:
        """Sends `slices` for each part, with whatever else FFmpeg needs. Returns a ticket."""
        packets = []
        for part, units in zip(picture.parts, slices, strict=True):
            nals = [] if part.parameter_sets is self._sets else [*part.parameter_sets]
            self._sets = part.parameter_sets if nal_type(units[0]) != NalType.PPS else ()
            if picture.sei.encoder is not None and picture.sei.encoder != self._encoder:
                self._encoder = picture.sei.encoder
                nals.append(self._encoder)
            if picture.sei.film_grain:
                nals += [nal for nal in part.preamble if nal_type(nal) == NalType.SEI]
            packets.append(nals + units)
        return self._start(packets)

    def send(self, *packets: Sequence[bytes]) -> int:
        """Sends one frame, as the units of one packet or of one for each field, for a ticket."""
        self._sets = ()
        return self._start(packets)

    def ready(self, ticket: int) -> bool:
        return self._packets >= self._due[ticket]

    def take(self, ticket: int) -> av.VideoFrame | None:
        """Waits for a picture. None if FFmpeg made nothing of it."""
        while not self.ready(ticket):
            self._send(END_OF_SEQUENCE)
        del self._due[ticket]
        return self._frames.pop(ticket, None)

    def decode(self, *packets: Sequence[bytes]) -> av.VideoFrame | None:
        return self.take(self.send(*packets))

    def reset(self) -> None:
        """Forgets all pictures."""
        self._context.flush_buffers()
        self._due, self._frames, self._sets = {}, {}, ()

    def _start(self, packets: Iterable[Sequence[bytes]]) -> int:
        ticket = self._packets
        self._due[ticket] = 0
        for nals in packets:
            self._send(nals, ticket)
        # This unit releases a picture held for reordering, and leaves the references alone.
        self._send(END_OF_SEQUENCE)
        self._due[ticket] = self._packets + self._delay
        return ticket

    def _send(self, nals: Sequence[bytes], ticket: int | None = None) -> None:
        packet = packet_of(nals)
        packet.pts = ticket
        self._packets += 1
        try:
            frames = self._context.decode(packet)
        except av.FFmpegError:
            self.failures += 1
        else:
            self._frames |= {f.pts: f for f in frames if f.pts is not None and f.pts in self._due}
