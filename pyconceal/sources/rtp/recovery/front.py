"""What stands before a jitter buffer to fill its gaps, from whatever the sender provides."""

from __future__ import annotations

import logging
from collections import OrderedDict

from pyconceal._ext.rtp import MediaKeeper
from pyconceal.sources.limits import REORDER_WINDOW
from pyconceal.sources.rtp.packet import RtpPacket, make_packet
from pyconceal.sources.rtp.recovery.fec import FecDecoder
from pyconceal.sources.rtp.recovery.parity import Parity, read_ulpfec
from pyconceal.sources.rtp.recovery.red import Block, read_red
from pyconceal.sources.rtp.reorder import JitterBuffer

_RED_HISTORY = 16  # packets among which a redundant block's original is looked for
_NONE = -1  # as a payload type
_log = logging.getLogger(__name__)


class Recovery(MediaKeeper):
    """Takes one sender's packets and their repairs, and gives a jitter buffer plain packets.

    `media_types` are the payload types that hold media, inside RED if there is a `red_type`.
    """

    def __init__(
        self, buffer: JitterBuffer, media_types: frozenset[int], red_type: int | None
    ) -> None:
        self.buffer, self._media_types, self._red_type = buffer, media_types, red_type
        self._fec = fec = FecDecoder()
        usual_type, red = min(media_types, default=_NONE), _NONE if red_type is None else red_type
        super().__init__(buffer.push, fec.packets, fec.waiting, usual_type, red)
        self._outer_fec: FecDecoder | None = None
        """For a separate stream of parity, which is of the packets as RED has wrapped them."""
        self._red_distance: int | None = None
        """How many packets back the newest redundant block is from. RED does not say."""

    def _push(self, packet: RtpPacket) -> None:
        """A packet of the stream itself, where it needs more than to be kept and passed on."""
        self._latest = plain = packet
        read = read_red(packet) if packet.payload_type == self._red_type else None
        if read:
            plain = read[0]
        self.buffer.push(plain)
        if rebuilt := self._fec.add_packet(plain):
            self._rebuilt(rebuilt)
        if self._outer_fec and read:
            self._rebuilt(self._outer_fec.add_packet(packet))
        if read and read[1]:
            self._use_blocks(*read)
        if plain.payload_type not in self._media_types:
            self._use_own_parity(plain)

    def repair(self, packet: RtpPacket) -> None:
        """A packet that was sent again, or rebuilt."""
        if packet.payload_type == self._red_type and (read := read_red(packet)):
            packet = read[0]
        self.buffer.repair(packet)

    def protect(self, parities: list[Parity], arrival: float) -> None:
        """What a packet of a separate repair stream holds."""
        self._solve(self._outer_fec or self._fec, parities, arrival)

    def expect_parity_stream(self) -> None:
        if self._red_type is not None:
            self._outer_fec, self._usual_type = self._outer_fec or FecDecoder(), _NONE

    def _use_own_parity(self, packet: RtpPacket) -> None:
        self._solve(self._fec, read_ulpfec(packet), packet.arrival)

    def _solve(self, decoder: FecDecoder, parities: list[Parity], arrival: float) -> None:
        for parity in parities:
            if self._latest and parity.ssrc in (None, self._latest.ssrc):
                first = decoder.packets.get(parity.sequence_numbers[0])
                if first and 2 * (arrival - first.arrival) > self.buffer.latency:
                    self.buffer.expect_repairs_after(arrival - first.arrival)
                if decoder.packets.missing(parity.sequence_numbers):
                    self._rebuilt(decoder.add_parity(parity, self._latest), arrival)

    def _rebuilt(self, packets: list[RtpPacket], arrival: float | None = None) -> None:
        for packet in packets:
            _log.debug("RTP packet %d was rebuilt from parity", packet.sequence_number)
            packet.arrival = packet.arrival if arrival is None else arrival
            self.repair(packet)

    def _use_blocks(self, packet: RtpPacket, blocks: list[Block]) -> None:
        history, number = self._fec.packets, packet.sequence_number
        for distance in (self._red_distance or 1, *range(1, _RED_HISTORY)):
            earlier = history.get(number - distance & 0xFFFF)
            if earlier and (earlier.timestamp, earlier.payload) == blocks[-1][1:]:
                self._red_distance = distance
                break
        for back, block in enumerate(reversed(blocks)):
            if block.payload_type not in self._media_types:  # RFC 5109, 14.2
                self._use_own_parity(make_packet(packet, number, *block))
            elif block.payload and self._red_distance:
                original = number - self._red_distance - back & 0xFFFF
                if history.get(original) is None:
                    self.buffer.repair(make_packet(packet, original, *block))


class PathMerger:
    """Makes one stream of copies that come by several paths (SMPTE 2022-7)."""

    def __init__(self, recovery: Recovery, ssrc: int) -> None:
        self._recovery, self._buffer, self._ssrc = recovery, recovery.buffer, ssrc
        self._seen: OrderedDict[tuple[int, int], list[int]] = OrderedDict()
        """The paths that each recent packet has come by."""

    def push(self, path: int, packet: RtpPacket) -> None:
        """Path 0 is the stream's own, so only what it never brings counts as recovered."""
        key = packet.sequence_number, packet.timestamp
        paths = self._seen.get(key)
        if paths is None and path and self._buffer.has_seen(packet):  # before merging began
            return
        if paths is None:
            self._seen[key] = [path]
            if len(self._seen) > 2 * REORDER_WINDOW:
                self._seen.popitem(last=False)
            self._buffer.recovered += path > 0
        elif path not in paths:
            paths.append(path)
            self._buffer.recovered -= path == 0
            return
        elif path != paths[0]:
            return
        packet.ssrc = self._ssrc
        self._recovery.push(packet)
