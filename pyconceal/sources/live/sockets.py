"""UDP sockets, bound to exactly the address that was given."""

from __future__ import annotations

import ipaddress
import selectors
import socket
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pyconceal.sources.limits import MIB
from pyconceal.sources.rtp.flow import Datagram
from pyconceal.sources.rtp.packet import RtpPacket
from pyconceal.sources.rtp.recovery.parity import read_matrix
from pyconceal.sources.ts.datagrams import is_transport_stream

POLL = 0.05  # seconds that a wait lasts before looking whether to stop
_KERNEL_BUFFER = 8 * MIB  # asked for, to hold a key picture's burst; the system may give less
_PARITY_PORTS = (2, 4)  # above the media's, for columns and for rows
_TRIAL = 5.0  # seconds within which parity must come
_MAX_DATAGRAM = 0xFFFF
_BURST = 256  # datagrams read from one socket before the others get their turn


def flow_key(source: tuple[Any, ...], destination: tuple[Any, ...]) -> bytes:
    hosts = (ipaddress.ip_address(end[0].partition("%")[0]).packed for end in (source, destination))
    return b"".join(hosts) + struct.pack(">HH", source[1], destination[1])


def bind_udp(host: str, port: int, interface: str | None = None) -> socket.socket:
    """A multicast address is joined, on the IPv4 `interface` if one is given."""
    family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
    group = ipaddress.ip_address(str(address[0]).partition("%")[0])
    receiver = socket.socket(family, socket.SOCK_DGRAM)
    try:
        with suppress(OSError):
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _KERNEL_BUFFER)
        if family == socket.AF_INET6:
            receiver.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, True)
        if group.is_multicast:
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
            # Windows cannot bind to a group.
            receiver.bind((interface or "", port) if sys.platform == "win32" else address)
            if family == socket.AF_INET:
                request = group.packed + socket.inet_aton(interface or "0.0.0.0")
                receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
            else:
                request = group.packed + bytes(4)
                receiver.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
        else:
            receiver.bind(address)
        receiver.setblocking(False)
    except OSError:
        receiver.close()
        raise
    return receiver


def read_datagrams(receiver: socket.socket) -> Iterator[Datagram]:
    """Those that are waiting."""
    local, sender, key = receiver.getsockname(), None, b""
    for _ in range(_BURST):
        try:
            data, address = receiver.recvfrom(_MAX_DATAGRAM)
        except (BlockingIOError, ConnectionError):  # Windows reports ICMP errors here
            return
        if address != sender:
            sender, key = address, flow_key(address, local)
        yield time.monotonic(), key, data, False


class Listener:
    """A `Feed` from any number of UDP sockets.

    Nothing announces SMPTE 2022-1's parity, which goes to the ports 2 and 4 above a transport
    stream's. So those are tried for each new sender of one, and let go unless parity comes.
    """

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._first: tuple[str, int, str | None] | None = None
        self._sender = b""
        self._on_trial: dict[socket.socket, float] = {}

    def listen(self, host: str, port: int, interface: str | None = None) -> None:
        receiver = bind_udp(host, port, interface)
        self._selector.register(receiver, selectors.EVENT_READ, self._first is None)
        self._first = self._first or (host, port, interface)

    def receive(self) -> Iterator[Datagram]:
        for key, _ in self._selector.select(POLL):
            assert isinstance(key.fileobj, socket.socket)
            for datagram in read_datagrams(key.fileobj):
                if key.fileobj in self._on_trial and not self._passes(key.fileobj, datagram[2]):
                    break
                if key.data and datagram[1] != self._sender:
                    self._try_parity_ports(datagram)
                yield datagram
        for receiver, deadline in list(self._on_trial.items()):
            if time.monotonic() > deadline:
                del self._on_trial[receiver]
                self._selector.unregister(receiver)
                receiver.close()

    def _try_parity_ports(self, datagram: Datagram) -> None:
        packet = RtpPacket.parse(datagram[2])
        if self._first and packet and is_transport_stream(packet.payload):
            (host, port, interface), self._sender = self._first, datagram[1]
            # A group's port can be bound twice, so those in use must be left out.
            keys = (self._selector.get_map() or {}).values()
            ours = {
                k.fileobj.getsockname()[1] for k in keys if isinstance(k.fileobj, socket.socket)
            }
            for parity_port in {port + n for n in _PARITY_PORTS if port + n <= 0xFFFF} - ours:
                with suppress(OSError):
                    receiver = bind_udp(host, parity_port, interface)
                    self._selector.register(receiver, selectors.EVENT_READ, False)
                    self._on_trial[receiver] = time.monotonic() + _TRIAL

    def _passes(self, receiver: socket.socket, data: bytes) -> bool:
        packet = RtpPacket.parse(data)
        if packet and read_matrix(packet):
            del self._on_trial[receiver]
            return True
        self._on_trial[receiver] = 0.0
        return False

    def close(self) -> None:
        for key in list((self._selector.get_map() or {}).values()):
            assert isinstance(key.fileobj, socket.socket)
            key.fileobj.close()
        self._selector.close()
