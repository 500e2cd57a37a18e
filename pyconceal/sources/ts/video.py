"""PES payload in; access units out, each with the times of its own PES packet."""

from __future__ import annotations

from collections import deque

from pyconceal._ext.start_codes import find_start_code
from pyconceal.codecs.interface.transport import Transport
from pyconceal.model.stream import AccessUnit, SidePacket
from pyconceal.sources.annexb import PREFIX, ByteStream
from pyconceal.sources.limits import MAX_NALS, MIB
from pyconceal.sources.ts.pes import PesHeader
from pyconceal.sources.ts.timeline import Timeline

_BATCH = 4 * MIB  # passed on even if no timestamp has come to end it
_TRUST = 8  # PES packets that must end as expected before their ends are acted on


class VideoTrack:
    """A `PesListener` that makes access units of a video stream."""

    def __init__(
        self,
        out: deque[AccessUnit | SidePacket],
        transport: Transport,
        timeline: Timeline,
        live: bool,
    ) -> None:
        self._out, self._transport, self._timeline = out, transport, timeline
        self._stream = ByteStream()
        self._times: tuple[int | None, int | None, bool] = (None, None, False)
        self._next_times: tuple[int | None, int | None, bool] | None = None
        self._left: int | None = None  # of the PES packet, where it states a length
        # Waiting for the next PES packet costs a live stream a picture's time. That is saved
        # where the sender has shown that a padded packet ends a picture.
        self._hasty, self._padded, self._habit = live, False, 0

    def start(self, header: PesHeader, discontinuity: bool) -> None:
        self._habit += self._padded
        self._hasty &= header.pts is not None
        self._padded, self._left = False, header.payload_length
        if header.pts is not None:
            self._next_times = (header.pts, header.dts, discontinuity)

    def data(self, payload: bytes, suspect: bool) -> None:
        if self._padded and payload:
            self._hasty = False
        if self._next_times is not None and (at := self._picture_start(payload)) >= 0:
            self._hasty &= at <= 1 or not self._habit
            self._stream.feed(payload[:at], suspect=suspect)
            self._stream.end()
            head = payload[at + len(PREFIX) : at + len(PREFIX) + 1]
            kind = self._transport.unit_type(head) if head else None
            self._emit(complete=kind == self._transport.delimiter_type)
            self._times, self._next_times = self._next_times, None
            self._stream.feed(payload[at:], suspect=suspect)
        else:
            self._stream.feed(payload, suspect=suspect)
        if self._stream.ready_bytes > _BATCH or self._stream.ready > MAX_NALS:
            self._emit(complete=False)
        if self._left == 0:
            self._left = None if payload else 0
        elif self._left is not None:
            self._left -= len(payload)
            if self._left == 0:
                self.padded()

    def _picture_start(self, payload: bytes) -> int:
        """The first start code that is not of the picture before, which may run on to here."""
        at = find_start_code(payload)
        while at > 1 and self._transport.continues_picture(payload[at + 3 : at + 8]):
            at = find_start_code(payload, at + 3)
        return at

    def may_end(self) -> None:
        """A PES packet has come whole, so a hole after it need not have cut its last unit."""
        self._left = 0

    def padded(self) -> None:
        self._padded = True
        if self._hasty and self._habit >= _TRUST:
            self._stream.end()
            self._emit(complete=True)

    def hole(self) -> None:
        if self._left == 0:  # the PES packet was all there, and so was its last unit
            self._stream.end()
        self._stream.hole()
        self._padded, self._left = False, None

    def finish(self, *, cut: bool) -> None:
        self._stream.end(cut=cut or bool(self._left and self._left > 0))
        self._emit(complete=True)
        self._out.extend(self._timeline.settle())

    def _emit(self, *, complete: bool) -> None:
        if self._stream.ready:
            (pts, dts, announced), self._times = self._times, (None, None, False)
            unit = AccessUnit(self._stream.take(), pts, dts, complete=complete, restart=announced)
            self._out.extend(self._timeline.place(unit))
