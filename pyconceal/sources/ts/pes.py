"""One PID's packets in; its payload, timestamps and holes out."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

from pyconceal._ext.transport_packets import gather
from pyconceal.sources.ts.framing import PACKET, Packets

COUNTER_PERIOD = 16
FIRST_COUNTERS = (0, 1)  # as muxers start a file
_PAYLOAD = PACKET - 4
_log = logging.getLogger(__name__)
_FIXED_HEADER = 9


class Join(IntEnum):
    """How strongly the program association table's counter suggests that a new file starts."""

    NONE = 0
    POSSIBLE = 1
    """It has a first value, but would have had that anyway."""
    LIKELY = 2


@dataclass(frozen=True, slots=True)
class PesHeader:
    """The header of a packetised elementary stream (PES) packet (2.4.3.6)."""

    stream_id: int
    size: int
    payload_length: int | None
    pts: int | None
    dts: int | None

    @classmethod
    def parse(cls, data: bytes) -> PesHeader | None:
        """None unless `data` starts with a whole header."""
        if len(data) < _FIXED_HEADER or data[:3] != b"\0\0\1" or data[6] & 0xC0 != 0x80:
            return None
        size = _FIXED_HEADER + data[8]
        if len(data) < size:
            return None
        pts = _timestamp(data[9:14]) if data[7] & 0x80 and size >= 14 else None
        dts = _timestamp(data[14:19]) if data[7] & 0xC0 == 0xC0 and size >= 19 else pts
        length = int.from_bytes(data[4:6]) + 6 - size
        return cls(data[3], size, length if length > 0 else None, pts, dts)


def _timestamp(field: bytes) -> int:
    bits = int.from_bytes(field)
    return (bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF


def payload_of(packet: bytes) -> bytes:
    if not packet[3] & 0x10:
        return b""
    return packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]


class PesListener(Protocol):
    """Takes the PES packets of one elementary stream, piece by piece."""

    def start(self, header: PesHeader, discontinuity: bool) -> None: ...

    def data(self, payload: bytes, suspect: bool) -> None: ...

    def padded(self) -> None:
        """The last packet was not full, as at the end of a PES packet."""

    def hole(self) -> None: ...


class PesReader:
    """Checks one PID's continuity counter, and passes its payload to a listener."""

    def __init__(self, listener: PesListener) -> None:
        self.packets = self.lost = self.repeated = self.scrambled = 0
        self._listener = listener
        self._counter: int | None = None
        self._previous = b""
        self._header: bytes | None = None  # gathered while it spans packets
        self._discontinuity = False
        self._unseen = 0
        self._join = Join.NONE

    def skipped(self, count: int) -> None:
        """So many packets, of any PID, went missing below us."""
        self._unseen += count

    def move(self) -> None:
        """The packets that follow are another PID's, with its own counter and clock."""
        self._counter, self._discontinuity = None, True

    def expect(self, join: Join) -> None:
        """The tables say that another file may have been joined on before the next packet."""
        self._join = max(self._join, join)

    def feed(self, rows: Packets, pid: int) -> None:
        # Most packets are all payload and follow on. Runs of those are taken in one step.
        for first, payloads, last in gather(rows, pid):
            self.packets += 1 + len(payloads) // _PAYLOAD
            self._packet(first)
            if payloads:
                self._take(payloads, False)
                self._previous, self._counter = last, last[3] & 15

    def _starts_file(self, packet: bytes) -> bool:
        """Whether the counter starts again because files were joined, with nothing lost."""
        if self._unseen or not packet[1] & 0x40 or packet[3] & 15 not in FIRST_COUNTERS:
            return False
        ended = len(payload_of(self._previous)) < _PAYLOAD
        return self._join is Join.LIKELY or (self._join is Join.POSSIBLE and ended)

    def _packet(self, packet: bytes) -> None:
        adaptation = packet[5] if packet[3] & 0x20 and packet[4] else 0
        if adaptation & 0x80 and not packet[1] & 0x80:
            self._counter, self._discontinuity = None, True
        if not packet[3] & 0x10:
            return
        payload, counter = payload_of(packet), packet[3] & 15
        if self._counter is not None:
            if counter == self._counter and payload == payload_of(self._previous):
                self.repeated += 1
                return
            missing = (counter - self._counter - 1) % COUNTER_PERIOD
            if missing and self._starts_file(packet):
                _log.info("the continuity counter starts again at a joined file")
            elif missing or self._unseen >= COUNTER_PERIOD:  # it may have gone right round
                _log.debug("transport packets are lost before number %d of their PID", self.packets)
                self.lost += missing
                self._hole()
        self._counter, self._previous, self._unseen = counter, packet, 0
        self._join = Join.NONE
        if packet[3] & 0xC0:
            self.scrambled += 1
            self._hole()
            return
        if packet[1] & 0x40:
            self._header = b""
        self._take(payload, bool(packet[1] & 0x80))
        if len(payload) < _PAYLOAD and not adaptation and not packet[1] & 0x40:
            self._listener.padded()

    def _hole(self) -> None:
        self._header = None
        self._listener.hole()

    def _take(self, payload: bytes, suspect: bool) -> None:
        if self._header is not None:
            self._header = gathered = self._header + payload
            header = PesHeader.parse(gathered)
            if header is None:
                if len(gathered) >= _FIXED_HEADER + 255 or not b"\0\0\1".startswith(gathered[:3]):
                    self._hole()
                    self._listener.data(gathered[4:], True)
                return
            self._listener.start(header, self._discontinuity)
            self._header, self._discontinuity, payload = None, False, gathered[header.size :]
        self._listener.data(payload, suspect)
