"""Forward error correction: a packet is rebuilt from a parity that lacks only that packet."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterator

from pyconceal._ext.rtp import add_parity
from pyconceal.sources.limits import MAX_PARITIES, MAX_PARITY_SPAN, REORDER_BYTES
from pyconceal.sources.rtp.packet import FIXED_HEADER, RtpPacket, sequence_difference
from pyconceal.sources.rtp.recovery.parity import Parity

_HISTORY = 2 * MAX_PARITY_SPAN  # packets: a column's parity is sent during the next matrix
_MAX_HEADS = 48  # the packets in ULPFEC's longest mask
_FIELDS = 8  # bytes of `Parity.fields`


class FecDecoder:
    """Keeps a stream's recent packets, and the parities that more packets may yet make useful."""

    def __init__(self) -> None:
        self._packets: OrderedDict[int, RtpPacket] = OrderedDict()
        self._bytes = 0
        self._waiting: dict[int, list[Parity]] = {}
        """By a sequence number that they lack."""
        self._waiting_count = self._waiting_bytes = 0
        self._heads: dict[int, bytes] = {}
        """The fields and first bytes of packets that later levels may complete."""

    def add_packet(self, packet: RtpPacket) -> list[RtpPacket]:
        """Returns the packets that this one lets be rebuilt."""
        number = packet.sequence_number
        if packet.truncated:
            return []
        self._keep(packet)
        return list(self._solve(self._wake(number), packet)) if number in self._waiting else []

    def add_parity(self, parity: Parity, latest: RtpPacket) -> list[RtpPacket]:
        """Returns the packets that it rebuilds. `latest` is the stream's latest packet."""
        return list(self._solve([parity], latest))

    def first_arrival(self, parity: Parity) -> float | None:
        """When the earliest came of the packets that a parity protects."""
        packets = map(self._packets.get, parity.sequence_numbers)
        return next((packet.arrival for packet in packets if packet), None)

    def _keep(self, packet: RtpPacket) -> None:
        packets = self._packets
        if self._heads:
            self._heads.pop(packet.sequence_number, None)
        if stale := packets.pop(packet.sequence_number, None):
            self._bytes -= len(stale.data)
        packets[packet.sequence_number] = packet
        self._bytes += len(packet.data)
        while len(packets) > _HISTORY or self._bytes > REORDER_BYTES:
            self._bytes -= len(packets.popitem(last=False)[1].data)

    def _wake(self, number: int) -> list[Parity]:
        parities = self._waiting.pop(number, [])
        self._waiting_count -= len(parities)
        self._waiting_bytes -= sum(len(parity.body) for parity in parities)
        return parities

    def _wait(self, parity: Parity, missing: list[int], latest: int) -> None:
        """Whichever packet leaves only one missing, it is one of any two that are missing now."""
        for number in missing[:2]:
            if all(parity is not other for other in self._waiting.setdefault(number, [])):
                self._waiting[number].append(parity)
                self._waiting_count += 1
                self._waiting_bytes += len(parity.body)
        while self._waiting:
            oldest = next(iter(self._waiting))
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
            missing = [number for number in parity.sequence_numbers if number not in self._packets]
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
                    self._keep(packet)
                    yield packet
                if packet or self._heads.get(missing[0]) is not head:
                    parities += self._wake(missing[0])

    def _rebuild(self, parity: Parity, number: int, latest: RtpPacket) -> RtpPacket | None:
        others = [self._packets[each].data for each in parity.sequence_numbers if each != number]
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
