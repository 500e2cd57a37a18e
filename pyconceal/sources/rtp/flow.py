"""Where a packet came from and went to."""

from __future__ import annotations

import ipaddress
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

Datagram = tuple[float, bytes, bytes, bool]
"""Arrival in seconds, flow key, payload, and whether its tail is missing. A tuple, for speed.

A flow key is the two addresses and the two ports as on the wire; over TCP, a channel byte follows.
"""

_BATCH = 256
RFC_4571 = 0xFF  # the channel of a TCP stream that has only lengths between its packets


def batched(datagrams: Iterator[Datagram]) -> Iterator[list[Datagram]]:
    return iter(lambda: list(islice(datagrams, _BATCH)), [])


@dataclass(frozen=True, slots=True)
class Flow:
    """The addresses and ports of one direction of traffic, and its channel if over TCP."""

    source: bytes = b""
    destination: bytes = b""
    source_port: int = 0
    destination_port: int = 0
    channel: int | None = None

    @classmethod
    def parse(cls, key: bytes) -> Flow:
        if not key:
            return cls()
        size = (len(key) - 4) // 2
        ports = key[2 * size :]
        source_port, port = int.from_bytes(ports[:2]), int.from_bytes(ports[2:4])
        return cls(key[:size], key[size : 2 * size], source_port, port, (*ports, None)[4])

    @staticmethod
    def reversed_key(key: bytes) -> bytes:
        """The key of the flow in the other direction, over UDP."""
        size = (len(key) - 4) // 2
        return key[size : 2 * size] + key[:size] + key[-2:] + key[-4:-2]

    @property
    def hosts(self) -> frozenset[bytes]:
        return frozenset((self.source, self.destination))

    @property
    def multicast(self) -> bool:
        return bool(self.destination) and ipaddress.ip_address(self.destination).is_multicast

    @property
    def transport(self) -> str:
        if self.channel is None:
            return " over UDP" if self.source else ""
        return " over TCP" if self.channel == RFC_4571 else " in RTSP over TCP"

    def __str__(self) -> str:
        if not self.source:
            return ""
        ends = (self.source, self.source_port), (self.destination, self.destination_port)
        text = " to ".join(_endpoint(*end) for end in ends)
        return text if self.channel in (None, RFC_4571) else f"{text} channel {self.channel}"


def _endpoint(address: bytes, port: int) -> str:
    host = ipaddress.ip_address(address)
    return f"[{host}]:{port}" if host.version == 6 else f"{host}:{port}"
