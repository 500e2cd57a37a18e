"""Forward error correction: a packet is rebuilt from a parity that lacks only that packet."""

from __future__ import annotations

from collections.abc import Iterator

from pyconceal._ext.rtp import History, add_parity
from pyconceal.sources.limits import MAX_PARITIES, REORDER_BYTES
from pyconceal.sources.rtp.packet import FIXED_HEADER, RtpPacket, sequence_difference
from pyconceal.sources.rtp.recovery.parity import Parity

_HISTORY = 4096  # packets: two of the largest matrices, as a column's parity comes during the next
_MAX_HEADS = 48  # the packets in ULPFEC's longest mask
_FIELDS = 8  # bytes of `Parity.fields`


class FecDecoder:
    """Keeps a stream's recent packets, and the parities that more packets may yet make useful."""

    def __init__(self) -> None:
        self.packets = History(_HISTORY, REORDER_BYTES)
        self.waiting: dict[int, list[Parity]] = {}
        """By a sequence number that they lack."""
        self._waiting_count = self._waiting_bytes = 0
        self._heads: dict[int, bytes] = {}
        """The fields and first bytes of packets that later levels may complete."""

    def add_packet(self, packet: RtpPacket) -> list[RtpPacket]:
        """Returns the packets that this one lets be rebuilt."""
        if packet.truncated:
            return []
        self.packets.keep(packet)
        number = packet.sequence_number
        return list(self._solve(self._wake(number), packet)) if number in self.waiting else []

    def add_parity(self, parity: Parity, latest: RtpPacket) -> list[RtpPacket]:
        """Returns the packets that it rebuilds. `latest` is the stream's latest packet."""
        return list(self._solve([parity], latest))

    def _wake(self, number: int) -> list[Parity]:
        parities = self.waiting.pop(number, [])
        self._waiting_count -= len(parities)
        self._waiting_bytes -= sum(len(parity.body) for parity in parities)
        return parities

    def _wait(self, parity: Parity, missing: list[int], latest: int) -> None:
        """Whichever packet leaves only one missing, it is one of any two that are missing now."""
        for number in missing[:2]:
            if all(parity is not other for other in self.waiting.setdefault(number, [])):
                self.waiting[number].append(parity)
                self._waiting_count += 1
                self._waiting_bytes += len(parity.body)
        while self.waiting:
            oldest = next(iter(self.waiting))
            full = self._waiting_count > MAX_PARITIES or self._waiting_bytes > REORDER_BYTES
            if not full and abs(sequence_difference(latest, oldest)) < _HISTORY:
                break
            self._wake(oldest)

    def _solve(self, parities: list[Parity], latest: RtpPacket) -> Iterator[RtpPacket]:
        while parities:
            parity = parities.pop()
            if (
                abs(sequence_difference(parity.sequence_numbers[0], latest.sequence_number))
                > _HISTORY
            ):
                continue
            missing = self.packets.missing(parity.sequence_numbers)
            if len(missing) > 1:
                self._wait(parity, missing, latest.sequence_number)
            elif (
                missing
                and len(self._heads.get(missing[0], bytes(_FIELDS))) < _FIELDS + parity.offset
            ):
                self._wait(parity, missing, latest.sequence_number)  # for the level before
            elif missing:
                head = self._heads.get(missing[0])
                if packet := self._rebuild(parity, missing[0], latest):
                    self.packets.keep(packet)
                    self._heads.pop(missing[0], None)
                    yield packet
                if packet or self._heads.get(missing[0]) is not head:
                    parities += self._wake(missing[0])

    def _rebuild(self, parity: Parity, number: int, latest: RtpPacket) -> RtpPacket | None:
        others = [other.data for other in map(self.packets.get, parity.sequence_numbers) if other]
        rebuilt = add_parity(parity.fields + parity.body, others, parity.offset)
        head = self._heads.get(number, b"")
        if parity.offset:
            rebuilt = head[: _FIELDS + parity.offset] + rebuilt[_FIELDS:]
        end = _FIELDS + int.from_bytes(rebuilt[2:4])
        if end > len(rebuilt):
            if len(rebuilt) > len(head):
                self._heads[number] = rebuilt
            if len(self._heads) > _MAX_HEADS:
                del self._heads[next(iter(self._heads))]
            return None
        if any(rebuilt[end:]):  # the parity was not made from these packets
            return None
        header = bytes([0x80 | rebuilt[0] & 0x3F, rebuilt[1]]) + number.to_bytes(2) + rebuilt[4:8]
        data = header + latest.data[8:FIXED_HEADER] + rebuilt[_FIELDS:end]
        return RtpPacket.parse(data, latest.arrival)
