"""H.264 in RTP: single units, STAP-A and FU-A (RFC 6184, 5.6 to 5.8)."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from pyconceal._ext.rtp import Gatherer
from pyconceal.codecs.h26x.annexb import split_annex_b
from pyconceal.model.stream import AccessUnit, Nal
from pyconceal.sources.annexb import PREFIX
from pyconceal.sources.limits import MAX_NALS, MAX_UNIT
from pyconceal.sources.rtp.clock import Clock
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.reorder import Gap

STAP_A, STAP_B, MTAP16, MTAP24, FU_A, FU_B = range(24, 30)
_START, _END, _FORBIDDEN = 0x80, 0x40, 0x80
_LAST_SLICE_TYPE = 5
_SVC_ONLY = (30, 31)  # RFC 6190's own units, which no decoder takes


def aggregated(payload: bytes, at: int = 1, extra: int = 0) -> Iterator[tuple[bytes, bool]]:
    """The units of an aggregation packet, each with whether it is whole."""
    while at + 2 < len(payload):
        size = payload[at] << 8 | payload[at + 1]
        at += 2 + extra + size
        yield payload[at - size : at], at <= len(payload)


class H264Depacketiser(Gatherer):
    """A `Depacketiser`. A fragmented unit is kept up to its first missing fragment."""

    def __init__(self, emit: Callable[[AccessUnit], None], clock: Clock, *, live: bool) -> None:
        super().__init__(MAX_UNIT)
        self.payload_types: set[int] = set()
        """Others share the sequence numbers, as FEC does, but hold no video."""
        self._emit, self._clock = emit, clock
        self._trusts_marker = live
        self._timestamp: int | None = None
        self._pts: int | None = None
        self._nals: list[Nal] = []
        self._lost = self._restart = self._marked = self._has_slice = self._flagged = False

    def _push(self, packet: RtpPacket, missing: int) -> None:
        payload = packet.payload
        if missing:
            self._break_off()
            if missing == Gap.RESTART:
                self._timestamp, self._lost, self._restart = None, False, True
        if not payload or packet.payload_type not in self.payload_types:
            if packet.truncated:
                self._break_off()
            return
        kind = payload[0] & 31
        if kind == FU_A and self._fragments and len(payload) > 1 and payload[1] < _START:
            self._fragment(payload, packet.truncated)
        else:
            if self._fragments:  # its end was never sent
                self._close(cut=True)
            if packet.timestamp != self._timestamp or self._marked:
                self._turn(packet)
            self._unit(kind, payload, packet.truncated)
            self._fragment_type = packet.payload_type
        self._size += len(payload)
        if packet.marker and self._has_slice and not self._fragments:
            self._marked = True
            if self._trusts_marker:
                self._send(complete=True)
        elif self._size > MAX_UNIT or len(self._nals) >= MAX_NALS:
            if self._size > MAX_UNIT:
                self._break_off()
            self._send(complete=False)

    def flush(self) -> None:
        if self._fragments:
            self._close(cut=True)
        self._send(complete=True)

    def _turn(self, packet: RtpPacket) -> None:
        """A packet with a new timestamp, or one after the marker."""
        new = packet.timestamp != self._timestamp
        self._send(complete=new and self._marked)
        if new:
            restart = self._restart and self._timestamp is None
            self._timestamp = packet.timestamp
            self._pts, jump = self._clock.place(packet.timestamp, packet.arrival, restart=restart)
            self._restart |= jump
        elif _continues_picture(packet.payload):  # this sender marks every slice
            self._trusts_marker = False
        self._marked = self._has_slice = False

    def _unit(self, kind: int, payload: bytes, truncated: bool) -> None:
        if kind == FU_A:
            if len(payload) > 1 and payload[1] & _START:
                self._fragments, self._flagged = (
                    [bytes([payload[0] & 0x60 | payload[1] & 31])],
                    False,
                )
                self._fragment(payload, truncated)
            else:
                self._lost = True
        elif kind == STAP_A:
            for data, whole in aggregated(payload):
                self._add(data, cut=not whole)
            self._lost |= truncated
        elif kind < STAP_A:
            self._add(payload, cut=truncated)
        elif kind not in _SVC_ONLY:
            self._lost = True

    def _fragment(self, payload: bytes, truncated: bool) -> None:
        self._fragments.append(payload[2:])
        if payload[0] & _FORBIDDEN:
            self._flagged = True
        if truncated or payload[1] & _END:
            self._close(cut=truncated)

    def _break_off(self) -> None:
        if self._fragments:
            self._close(cut=True)
        self._lost = True

    def _close(self, *, cut: bool) -> None:
        data, self._fragments = b"".join(self._fragments), []
        self._add(data, cut=cut, flagged=self._flagged)

    def _add(self, data: bytes, *, cut: bool, flagged: bool = False) -> None:
        if not data or (cut and len(data) == 1):
            self._lost |= cut
            return
        kind = data[0] & 31
        if 0 < kind <= _LAST_SLICE_TYPE:
            self._has_slice = True
        elif PREFIX in data:  # some cameras send several units, with start codes, as one
            units = split_annex_b(PREFIX + data)
            for number, unit in enumerate(units, 1):
                self._add(unit, cut=cut and number == len(units), flagged=flagged)
            return
        elif kind == 0 or kind >= STAP_A:
            return
        if data[0] & _FORBIDDEN:  # set on the way, to warn of bit errors (5.3)
            data, flagged = bytes([data[0] & ~_FORBIDDEN]) + data[1:], True
        self._nals.append(Nal(data, cut, self._lost, flagged))
        self._lost = cut

    def _send(self, *, complete: bool) -> None:
        self._size = sum(map(len, self._fragments))
        if self._nals:
            nals, self._nals = tuple(self._nals), []
            self._emit(AccessUnit(nals, self._pts, None, None, complete, False, self._restart))
            self._pts, self._restart = None, False


def _continues_picture(payload: bytes) -> bool:
    """Whether a packet starts a slice whose first_mb_in_slice is above zero."""
    head = payload[1:3] if payload[0] & 31 == FU_A else payload[:2]
    return len(head) == 2 and head[0] & 31 in (1, 5) and head[1] < 0x80
