"""A container for each stream, since FFmpeg holds a packet back in one that has several."""

from __future__ import annotations

import socket
import time
from collections.abc import Iterable
from contextlib import suppress

import av
from av.container import OutputContainer
from av.error import FFmpegError

from pyconceal.sinks.container.carriers import Carrier

BURST = 32
"""Datagrams sent without a pause. A key picture at once would overflow a receiver's buffer."""
PAUSE = 0.0005
"""Seconds."""
MULTICAST_HOPS = 16
"""As in FFmpeg."""


class Lane:
    """A container for one stream, and the pieces that it has written."""

    def __init__(self, kind: str, options: dict[str, str]) -> None:
        self._pieces: list[bytes] = []
        self.container = av.open(_Collector(self._pieces), "w", kind, container_options=options)

    def take(self) -> list[bytes]:
        pieces = self._pieces[:]
        self._pieces.clear()
        return pieces


class _Collector:
    """The least that PyAV takes for a file."""

    def __init__(self, pieces: list[bytes]) -> None:
        self.write = pieces.append


class LaneCarrier(Carrier):
    """A carrier that sends each packet the moment that it is muxed."""

    fills_gaps = False

    def __init__(self) -> None:
        self.lanes: list[Lane] = []

    def lane_options(self) -> dict[str, str]:
        """The muxer's options for the next lane."""
        return {}

    def container(self) -> OutputContainer:
        self.lanes.append(Lane(self.kind, self.lane_options()))
        return self.lanes[-1].container

    def start(self, parameter_sets: tuple[bytes, ...]) -> None:
        for lane in self.lanes:
            lane.container.start_encoding()

    def finish(self) -> None:
        for lane in self.lanes:
            lane.container.close()
        self.flush()

    def close(self) -> None:
        for lane in self.lanes:
            with suppress(FFmpegError):
                lane.container.close()


class DatagramSender:
    """A UDP socket that sends to one host, whether or not anything listens there."""

    def __init__(self, host: str, port: int, hops: int | None, interface: str | None) -> None:
        """`interface` is the local IPv4 address that multicast leaves by."""
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        self.host, self._port, self._rest = str(address[0]), port, address[2:]
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self.hops = MULTICAST_HOPS if hops is None else hops
        try:
            if family == socket.AF_INET6:
                self._socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, self.hops)
            else:
                self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, self.hops)
            if interface:
                local = socket.inet_aton(interface)
                self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, local)
        except OSError:
            self.close()
            raise

    def send(self, datagrams: Iterable[bytes], ports_on: int = 0) -> None:
        address = (self.host, self._port + ports_on, *self._rest)
        for count, datagram in enumerate(datagrams, 1):
            self._socket.sendto(datagram, address)
            if count % BURST == 0:
                time.sleep(PAUSE)

    def close(self) -> None:
        self._socket.close()
