"""A simulated network, which carries units as RTP payloads and loses or garbles some."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from random import Random
from typing import Literal, TypeAlias

from pyconceal.errors import ConcealError
from pyconceal.lab.losses import Loss, Trace, Uniform
from pyconceal.lab.stream import Unit, is_slice

Item: TypeAlias = Literal["slices", "packets", "pictures"]
FU_A = 28
FU_HEADER = 2
"""Bytes before each fragment of a NAL unit, RFC 6184 section 5.8."""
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
    """The largest RTP payload, in bytes."""
    spare_start: bool = True
    """The first picture and all parameter sets get through."""

    def __post_init__(self) -> None:
        if self.lose not in ("slices", "packets", "pictures"):
            raise ConcealError(f"cannot lose {self.lose!r}: choose slices, packets or pictures")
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

    def send(self, unit: Unit) -> Delivery:
        channel = self.channel
        spared = channel.spare_start and not self.pictures
        whole = channel.lose == "pictures" and self._is_lost(spared)
        payloads: list[bytes | None] = []
        nals = []
        for sent in unit.nals:
            coded = is_slice(sent)
            nal = self._garbled(sent) if coded and not spared else sent
            pieces = list(fragments(nal, channel.mtu))
            if channel.lose == "packets":
                safe = spared or (channel.spare_start and not coded)
                lost = [self._is_lost(safe) for _ in pieces]
            else:
                gone = coded and (whole if channel.lose == "pictures" else self._is_lost(spared))
                lost = [gone] * len(pieces)
            payloads += [None if gone else piece for piece, gone in zip(pieces, lost, strict=True)]
            if not any(lost):
                nals.append(nal)
            elif not lost[0]:
                nals.append(nal[: 1 + lost.index(True) * (channel.mtu - FU_HEADER)])
        self.pictures += 1
        self.damaged += tuple(nals) != unit.nals
        return Delivery(tuple(payloads), replace(unit, nals=tuple(nals)))

    def _is_lost(self, spared: bool) -> bool:
        self.items += 1
        if spared and not isinstance(self.channel.loss, Trace):  # A trace must keep its place.
            return False
        lost = next(self._verdicts) and not spared
        self.lost += lost
        return lost

    def _garbled(self, nal: bytes) -> bytes:
        """`nal` with bursts of errors after its header byte."""
        length = self.channel.burst_bits
        bursts_a_bit = self.channel.bit_errors / max(length / 2, 1)
        if not bursts_a_bit:
            return nal
        data, at = bytearray(nal), 8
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


def fragments(nal: bytes, mtu: int) -> Iterator[bytes]:
    """The RTP payloads of a NAL unit: itself, or FU-A fragments."""
    if len(nal) <= mtu:
        yield nal
        return
    size = mtu - FU_HEADER
    for at in range(1, len(nal), size):
        flags = (at == 1) << 7 | (at + size >= len(nal)) << 6
        yield bytes([nal[0] & 0xE0 | FU_A, flags | nal[0] & 31]) + nal[at : at + size]
