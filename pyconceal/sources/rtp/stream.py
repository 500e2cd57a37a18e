"""One stream among the datagrams, with its counts and what is kept to tell what it is."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple, Protocol

from pyconceal.sources.rtp.flow import Flow
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.payloads import UNKNOWN, Content
from pyconceal.sources.rtp.recovery.parity import Scheme
from pyconceal.sources.rtp.sequence import SequenceTracker


class Carrier(Enum):
    """The protocol that numbers a stream's packets."""

    RTP = "RTP"
    SRT = "SRT"
    NONE = ""


class Probe(Protocol):
    """Finds the video codec inside a transport or program stream."""

    done: bool

    def feed(self, data: bytes) -> None: ...

    def codec(self) -> str | None: ...


class Repair(NamedTuple):
    """The stream that another repairs: by this parity scheme, or else by retransmission."""

    stream: Stream
    scheme: Scheme | None = None


@dataclass(eq=False, slots=True)
class Stream:
    """One SSRC or SRT socket of one flow, or all of a flow that carries video without either."""

    key: bytes
    flow: Flow
    carrier: Carrier
    ssrc: int | None
    first_time: float
    first_index: int
    first_timestamp: int = 0
    sequence: SequenceTracker = field(default_factory=lambda: SequenceTracker(budget=0))
    samples: dict[int, list[RtpPacket]] = field(default_factory=dict)
    """The first packets of each payload type."""
    sampled_bytes: Counter[int] = field(default_factory=Counter)
    studied_until: int = 0
    """The count of packets up to which each is looked at, and not only counted."""
    content: Content = UNKNOWN
    """Where it shows in a single packet: in a flow without RTP, and for a multiplex."""
    inside: Probe | None = None
    repairs: Counter[Repair] = field(default_factory=Counter)
    """How many samples fit as repairs of another stream."""
    fingerprints: dict[tuple[int, int], int] = field(default_factory=dict)
    """The hashes of some payloads, by sequence number and timestamp."""
    matches: dict[Stream, int] = field(default_factory=dict)
    """How many fingerprints it shares with another stream; -1 once one has differed."""

    @property
    def size(self) -> int:
        return self.sequence.size

    @property
    def last_time(self) -> float:
        return self.sequence.last_time

    @property
    def last_index(self) -> int:
        return self.sequence.last_index
