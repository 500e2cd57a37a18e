from array import array
from collections.abc import Callable, Mapping
from typing import Any, final

@final
class RtpPacket:
    marker: bool
    truncated: bool
    resent: bool
    payload_type: int
    sequence_number: int
    timestamp: int
    ssrc: int
    arrival: float
    @property
    def payload(self) -> bytes: ...
    @property
    def data(self) -> bytes: ...
    @staticmethod
    def parse_srt(
        data: bytes, arrival: float = 0.0, truncated: bool = False
    ) -> RtpPacket | None: ...
    def inner(self, payload_type: int, skip: int) -> RtpPacket: ...
    @staticmethod
    def parse(data: bytes, arrival: float = 0.0, truncated: bool = False) -> RtpPacket | None: ...
    def unwrap(self, ssrc: int, payload_type: int) -> bool: ...

def stream_key(flow: bytes, data: bytes) -> bytes: ...
def add_parity(parity: bytes, packets: list[bytes], offset: int) -> bytes: ...

class History:
    def __init__(self, count: int, largest: int) -> None: ...
    def keep(self, packet: RtpPacket) -> None: ...
    def get(self, number: int) -> RtpPacket | None: ...
    def missing(self, numbers: tuple[int, ...]) -> list[int]: ...

class MediaKeeper:
    _latest: RtpPacket | None
    _usual_type: int
    def __init__(
        self,
        deliver: Callable[[RtpPacket], None],
        history: History,
        waiting: dict[int, Any],
        usual_type: int,
        red_type: int,
    ) -> None: ...
    def push(self, packet: RtpPacket) -> None: ...

class Counter:
    packets: int
    _top: int
    timestamp: int
    _time: float
    size: int
    last_index: int
    last_time: float
    known_type: int
    _strays: list[tuple[RtpPacket, bool]]
    def __init__(self, stamps: array[int]) -> None: ...
    def place(self, packet: RtpPacket) -> int: ...
    def tally(self, packet: RtpPacket, index: int) -> bool: ...

_Datagram = tuple[float, bytes, bytes, bool]

def tally_all(
    datagrams: list[_Datagram],
    index: int,
    counters: Mapping[bytes, Counter],
    other: Callable[[_Datagram, int], object],
) -> None: ...
def route_all(
    datagrams: list[_Datagram], routes: dict[bytes, Callable[[RtpPacket], None]]
) -> None: ...

class Queue:
    _sequence: Any
    latency: float
    _ssrc: int
    _next: int
    _newest: int
    _size: int
    _held: dict[int, RtpPacket]
    _order: list[int]
    def __init__(
        self,
        deliver: Callable[[RtpPacket, int], None],
        latency: float,
        most: int,
        largest: int,
        hasty: bool,
    ) -> None: ...
    def push(self, packet: RtpPacket) -> None: ...
    def expire(self, now: float) -> None: ...
    def _insert(self, number: int, packet: RtpPacket) -> None: ...
    def _release(self, missing: int) -> None: ...

class FragmentCollector:
    _fragments: list[bytes]
    _fragment_type: int
    _size: int
    def __init__(self, largest: int, mask: int, kind: int, header: int) -> None: ...
    def push(self, packet: RtpPacket, missing: int) -> None: ...
