"""Video in RTP: payloads in, access units out. The codec's payload format reads the headers."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto

from pyconceal._ext.rtp import FragmentCollector
from pyconceal._ext.start_codes import find_start_code
from pyconceal.codecs.h26x.annexb import START_CODE, split_annex_b
from pyconceal.codecs.interface.transport import (
    FIRST_FRAGMENT,
    FORBIDDEN_BIT,
    LAST_FRAGMENT,
    PayloadFormat,
    Transport,
)
from pyconceal.model.stream import AccessUnit, Nal
from pyconceal.sources.limits import MAX_NALS, MAX_UNIT
from pyconceal.sources.rtp.clock import Clock
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.reorder import Gap


class _Picture(Enum):
    """How far the picture in hand has come."""

    NO_SLICE = auto()
    OPEN = auto()
    MARKED = auto()
    """A packet with the marker bit has ended it."""


class VideoDepacketiser(FragmentCollector):
    """A `Depacketiser` for video. A fragmented unit is kept up to its first missing fragment."""

    def __init__(
        self,
        emit: Callable[[AccessUnit], None],
        transport: Transport,
        form: PayloadFormat,
        clock: Clock,
        *,
        live: bool,
    ) -> None:
        mask = form.fragment_mask | FORBIDDEN_BIT
        super().__init__(MAX_UNIT, mask, form.fragment_type, form.fragment_header_size)
        self.payload_types: set[int] = set()
        """Others share the sequence numbers, as FEC does, but hold no video."""
        self._emit, self._transport, self._format, self._clock = emit, transport, form, clock
        self._trusts_marker = live
        self._picture = _Picture.NO_SLICE
        self._timestamp: int | None = None
        self._nals: list[Nal] = []
        # What the next access unit, or the next NAL unit, is to be marked with.
        self._pts: int | None = None
        self._restart = self._after_loss = self._suspect = False

    def _push(self, packet: RtpPacket, missing: int) -> None:
        payload = packet.payload
        if missing:
            self._break_off()
            if missing == Gap.RESTART:
                self._timestamp, self._after_loss, self._restart = None, False, True
        if not payload or packet.payload_type not in self.payload_types:
            if packet.truncated:
                self._break_off()
            return
        flags = self._fragment_flags(payload)
        if flags is not None and self._fragments and flags < FIRST_FRAGMENT:
            body = payload[self._format.fragment_header_size :]
            self._extend(body, packet, flags)
        else:
            if self._fragments:  # its end was never sent
                self._close(cut=True)
            if packet.timestamp != self._timestamp or self._picture is _Picture.MARKED:
                self._turn(packet, flags)
            self._start(packet, flags)
        self._size += len(payload)
        if packet.marker and self._picture is not _Picture.NO_SLICE and not self._fragments:
            self._picture = _Picture.MARKED
            if self._trusts_marker:
                self._send(complete=True)
        elif self._size > MAX_UNIT or len(self._nals) >= MAX_NALS:
            if self._size > MAX_UNIT:
                self._break_off()
            self._send(complete=False)

    @property
    def within_picture(self) -> bool:
        return bool(self._fragments) or self._picture is _Picture.OPEN

    def flush(self) -> None:
        if self._fragments:
            self._close(cut=True)
        self._send(complete=True)

    def _fragment_flags(self, payload: bytes) -> int | None:
        """The byte with the S and E bits, if the payload is a fragment."""
        form = self._format
        if payload[0] & form.fragment_mask != form.fragment_type:
            return None
        size = form.fragment_header_size
        return payload[size - 1] if len(payload) >= size else None

    def _turn(self, packet: RtpPacket, flags: int | None) -> None:
        """A packet with a new timestamp, or one after the marker."""
        new = packet.timestamp != self._timestamp
        self._send(complete=new and self._picture is _Picture.MARKED)
        if new:
            restart = self._restart and self._timestamp is None
            self._timestamp = packet.timestamp
            self._restart |= self._clock.place(packet, restart=restart)
            self._pts = self._clock.time
        else:
            head = packet.payload if flags is None else self._format.unit_head(packet.payload)
            if self._transport.continues_picture(head):  # this sender marks every slice
                self._trusts_marker = False
        self._picture = _Picture.NO_SLICE

    def _start(self, packet: RtpPacket, flags: int | None) -> None:
        """A packet that does not continue a fragmented unit."""
        if flags is not None and flags & FIRST_FRAGMENT:
            self._fragment_type, self._suspect = packet.payload_type, False
            self._extend(self._format.unit_head(packet.payload), packet, flags)
        elif flags is None and (units := self._format.units(packet.payload)) is not None:
            for data, whole in units:
                self._add(data, cut=not whole or (packet.truncated and data is packet.payload))
            self._after_loss |= packet.truncated
        else:
            self._after_loss = True

    def _extend(self, data: bytes, packet: RtpPacket, flags: int) -> None:
        self._fragments.append(data)
        if packet.payload[0] & FORBIDDEN_BIT:
            self._suspect = True
        if packet.truncated or flags & LAST_FRAGMENT:
            self._close(cut=packet.truncated)

    def _break_off(self) -> None:
        if self._fragments:
            self._close(cut=True)
        self._after_loss = True

    def _close(self, *, cut: bool) -> None:
        data, self._fragments = b"".join(self._fragments), []
        self._add(data, cut=cut, suspect=self._suspect)

    def _add(self, data: bytes, *, cut: bool, suspect: bool = False) -> None:
        transport = self._transport
        at = find_start_code(data)
        if at >= 0 and (transport.is_header(data, at + 3) or not transport.is_slice(data)):
            # Some cameras send several units, with start codes, as if they were one.
            bare_header = not any(data[transport.header_size : at])
            units = split_annex_b(data if bare_header else START_CODE + data)
            for number, unit in enumerate(units, 1):
                self._add(unit, cut=cut and number == len(units), suspect=suspect)
            return
        if len(data) < transport.header_size + cut:
            self._after_loss |= cut
            return
        if transport.is_slice(data):
            self._picture = _Picture.OPEN
        elif not transport.unit_type(data):
            return
        if data[0] & FORBIDDEN_BIT:
            data, suspect = bytes([data[0] & ~FORBIDDEN_BIT]) + data[1:], True
        self._nals.append(Nal(data, cut, self._after_loss, suspect))
        self._after_loss = cut

    def _send(self, *, complete: bool) -> None:
        self._size = sum(map(len, self._fragments))
        if self._nals:
            nals, self._nals = tuple(self._nals), []
            self._emit(AccessUnit(nals, self._pts, None, None, complete, False, self._restart))
            self._pts, self._restart = None, False
