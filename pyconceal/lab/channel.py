"""A simulated network, which carries units as RTP payloads and loses or garbles some."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from random import Random
from typing import Literal, TypeAlias, get_args

from pyconceal.codecs import find_codec
from pyconceal.codecs.h26x.annexb import join_annex_b, split_annex_b
from pyconceal.errors import ConcealError
from pyconceal.lab.losses import Loss, Trace, Uniform
from pyconceal.lab.stream import Unit

Item: TypeAlias = Literal["slices", "packets", "pictures", "holes", "sectors"]
"""A hole is a datagram's worth of the byte stream that is gone without a sign. A sector is a block
of the finished file that reads as zeros or as noise."""
MTU_RANGE = (16, 65000)


@dataclass(frozen=True)
class Channel:
    """What goes wrong on the way. The same channel and seed always do the same damage."""

    loss: Loss = field(default_factory=lambda: Uniform(0))
    lose: Item = "slices"
    bit_errors: float = 0.0
    """The share of the bits in slices that is flipped."""
    burst_bits: int = 16
    """Errors come in stretches this long, in which each bit is as likely wrong as right."""
    mtu: int = 1200
    """The largest RTP payload, and the size of a hole, in bytes."""
    spare_start: bool = True
    """The first picture and all parameter sets get through."""

    def __post_init__(self) -> None:
        if self.lose not in get_args(Item):
            raise ConcealError(f"cannot lose {self.lose!r}: choose {', '.join(get_args(Item))}")
        if not 0 <= self.bit_errors <= 0.5 or self.burst_bits < 1:
            raise ConcealError("the bit error rate must be from 0 to 0.5, in bursts of 1 or more")
        if not MTU_RANGE[0] <= self.mtu <= MTU_RANGE[1]:
            raise ConcealError(f"the MTU must be from {MTU_RANGE[0]} to {MTU_RANGE[1]} bytes")


@dataclass(frozen=True)
class Delivery:
    """One unit after its journey."""

    payloads: tuple[bytes | None, ...]
    """Each RTP payload that was sent, or None where it was lost."""
    unit: Unit
    """What a receiver can rebuild: each NAL unit up to its first missing fragment."""


class Transmission:
    """One use of a channel. It counts what it has done."""

    def __init__(self, channel: Channel, seed: int) -> None:
        self.channel = channel
        self.items = self.lost = self.flipped_bits = self.pictures = self.damaged = 0
        self._verdicts = channel.loss.verdicts(Random(seed))
        self._noise = Random(f"bit errors {seed}")
        self._left_of_datagram, self._datagram_lost = 0, False

    def send(self, unit: Unit) -> Delivery:
        channel, transport = self.channel, find_codec(unit.codec).transport
        rtp, spared = transport.payload_format(), channel.spare_start and not self.pictures
        whole = channel.lose == "pictures" and self.is_lost(spared)
        holed = self._with_holes(unit, spared) if channel.lose == "holes" else unit
        payloads: list[bytes | None] = []
        nals = []
        for nal in holed.nals:
            coded = unit.is_slice(nal)
            nal = self._garbled(nal, transport.header_size) if coded and not spared else nal
            pieces = list(rtp.packetise(nal, channel.mtu))
            if channel.lose == "packets":
                safe = spared or (channel.spare_start and not coded)
                lost = [self.is_lost(safe) for _ in pieces]
            else:
                gone = coded and (self.is_lost(spared) if channel.lose == "slices" else whole)
                lost = [gone] * len(pieces)
            payloads += [None if gone else piece for piece, gone in zip(pieces, lost, strict=True)]
            if not any(lost):
                nals.append(nal)
            elif not lost[0]:
                sizes = (len(p) - rtp.fragment_header_size for p in pieces[: lost.index(True)])
                nals.append(nal[: transport.header_size + sum(sizes)])
        self.pictures += 1
        self.damaged += tuple(nals) != unit.nals
        return Delivery(tuple(payloads), replace(holed, nals=tuple(nals)))

    def _with_holes(self, unit: Unit, spared: bool) -> Unit:
        """Datagrams take no notice of where a unit ends."""
        data, kept, at = join_annex_b(unit.nals), bytearray(), 0
        while at < len(data):
            if not self._left_of_datagram:
                self._left_of_datagram, self._datagram_lost = self.channel.mtu, self.is_lost(spared)
            piece = data[at : at + self._left_of_datagram]
            kept += b"" if self._datagram_lost else piece
            at, self._left_of_datagram = at + len(piece), self._left_of_datagram - len(piece)
        orphan, start, rest = bytes(kept).partition(b"\0\0\1")
        return replace(unit, nals=tuple(split_annex_b(start + rest)), orphan=orphan.rstrip(b"\0"))

    def is_lost(self, spared: bool) -> bool:
        """The verdict on the next item."""
        self.items += 1
        if spared and not isinstance(self.channel.loss, Trace):  # A trace must keep its place.
            return False
        lost = next(self._verdicts) and not spared
        self.lost += lost
        return lost

    def _garbled(self, nal: bytes, header_size: int) -> bytes:
        """`nal` with bursts of errors after its header."""
        length = self.channel.burst_bits
        bursts_a_bit = self.channel.bit_errors / max(length / 2, 1)
        if not bursts_a_bit:
            return nal
        data, at = bytearray(nal), 8 * header_size
        while (at := at + math.floor(self._noise.expovariate(bursts_a_bit))) < 8 * len(data):
            for bit in range(at, min(at + length, 8 * len(data))):
                index, old = bit >> 3, data[bit >> 3]
                if length == 1 or self._noise.getrandbits(1):
                    data[index] ^= 0x80 >> (bit & 7)
                    if _splits_unit(data, index):
                        data[index] = old
                    self.flipped_bits += data[index] != old
        return bytes(data)


def _splits_unit(data: bytearray, index: int) -> bool:
    """Whether a byte now makes a start code or a padded end, which would be another damage."""
    near = data[max(index - 2, 0) : index + 3]
    return not data[-1] or any(bytes([0, 0, last]) in near for last in range(3))
