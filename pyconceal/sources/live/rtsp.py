"""An RTSP client (RFC 2326) that plays one video track and its audio."""

from __future__ import annotations

import errno
import re
import select
import socket
import time
from collections.abc import Iterator
from contextlib import suppress

from pyconceal.errors import InputError
from pyconceal.sources.live.connection import EMPTY_REPORT, OK, Connection
from pyconceal.sources.live.offer import choose_tracks
from pyconceal.sources.live.server import base_url, control_url
from pyconceal.sources.live.sockets import POLL, bind_udp, read_datagrams
from pyconceal.sources.rtp.flow import Datagram
from pyconceal.sources.rtp.framing import Message
from pyconceal.sources.rtp.packet import says_goodbye
from pyconceal.sources.rtp.sdp import Description
from pyconceal.sources.rtp.signalling import Signalling, Track

SILENCE = 10.0
"""Seconds without a packet of media after which a session counts as dead."""
REPORT_INTERVAL = 5.0
"""Seconds between receiver reports, by which some servers tell that a client is alive."""
_PORT_ATTEMPTS = 64
_LINGER = 0.25  # seconds of silence after a goodbye, which can overtake the last packets
_SRTP = re.compile(rb"(?m)(?<= RTP/)S(?=AVP)|^a=(?:key-mgmt|crypto):.*\n")
_RTCP_TYPES = range(200, 208)


class RtspClient:
    """A `Feed`. `transports` are "tcp" and "udp", in the order in which to ask for them."""

    def __init__(self, url: str, transports: tuple[str, ...], wanted: int | None) -> None:
        self._connection = Connection(url)
        self._sockets: list[socket.socket] = []
        self._reports: list[tuple[socket.socket, int]] = []
        self._ending: float | None = None
        self._ended: set[bytes] = set()
        self._channels: list[int] = []
        """Those for RTCP, over TCP."""
        self._url = self._connection.url
        try:
            self._start(transports, wanted)
        except BaseException:
            self.close()
            raise

    @property
    def reliable(self) -> bool:
        return not self._sockets

    def _start(self, transports: tuple[str, ...], wanted: int | None) -> None:
        connection = self._connection
        connection.request("OPTIONS")
        answer = connection.require("DESCRIBE", None, {"Accept": "application/sdp"})
        # Inside TLS, servers that offer SRTP also give plain RTP to a client that asks for it.
        secure = connection.url.startswith("rtsps:")
        description = Description.parse(_SRTP.sub(b"", answer.body) if secure else answer.body)
        stated = answer.get("content-base") or answer.get("content-location")
        self._url = base = base_url(connection.url, stated, description.control)
        self.signalling = Signalling(description)
        self.video, self.audio = choose_tracks(connection.name, self.signalling.given, wanted)
        self.signalling.given = [track for track in (self.video, self.audio) if track]
        for transport in transports:
            if (answer := self._set_up(self.video, base, transport, 0)).status == OK:
                break
        connection.check(answer)
        if self.audio and self._set_up(self.audio, base, transport, 2).status != OK:
            self.audio = None
        self._report(interleaved=False)  # which opens firewalls
        answer = connection.require("PLAY", self._url, {"Range": "npt=0.000-"})
        for track in self.signalling.given:
            track.play(answer.get("rtp-info"))
        self._last_media = time.monotonic()

    def _set_up(self, track: Track, base: str, transport: str, channel: int) -> Message:
        pair = self._bind_pair() if transport == "udp" else []
        self._sockets += pair
        ports = [each.getsockname()[1] for each in pair]
        if pair:
            wish = f"RTP/AVP;unicast;client_port={ports[0]}-{ports[1]}"
        else:
            wish = f"RTP/AVP/TCP;unicast;interleaved={channel}-{channel + 1}"
        url = control_url(base, track.media.control)
        answer = self._connection.request("SETUP", url, {"Transport": wish})
        if "SAVP" in answer.get("transport"):
            raise InputError(f"{self._connection.name}: encrypted media (SRTP) is not supported")
        if answer.status == OK:
            track.set_up(answer.get("transport") or wish)
            track.ports |= {*ports} or {self._connection.socket.getsockname()[1]}
            if not pair:
                self._channels.append((channel if track.channel is None else track.channel) + 1)
            theirs = re.search(r"server_port=(\d{1,5})-(\d{1,5})", answer.get("transport"))
            if theirs and pair:
                self._reports += zip(pair, map(int, theirs.groups()), strict=True)
        return answer

    def _bind_pair(self) -> list[socket.socket]:
        """An even port and the next, on the address that the server is reached from."""
        host = self._connection.socket.getsockname()[0]
        for _ in range(_PORT_ATTEMPTS):
            first = bind_udp(host, 0)
            port = first.getsockname()[1]
            with suppress(OSError):
                other = bind_udp(host, port ^ 1)
                return [other, first] if port & 1 else [first, other]
            first.close()
        raise OSError(errno.EADDRINUSE, "no pair of UDP ports is free")

    def _report(self, *, interleaved: bool) -> None:
        self._next_report = time.monotonic() + REPORT_INTERVAL
        host = self._connection.socket.getpeername()[0]
        for sender, port in self._reports:
            with suppress(OSError, OverflowError):
                sender.sendto(EMPTY_REPORT, (host, port))
        if interleaved and self._channels:
            self._connection.send_packets((number & 255, EMPTY_REPORT) for number in self._channels)

    def receive(self) -> Iterator[Datagram]:
        connection = self._connection
        while connection.early:
            yield self._watch(connection.early.popleft())
        server = connection.flow[: (len(connection.flow) - 4) // 2]
        try:
            for ready in select.select([*self._sockets, connection.socket], [], [], POLL)[0]:
                if ready is connection.socket:
                    yield from map(self._watch, connection.packets())
                else:
                    ours = (each for each in read_datagrams(ready) if each[1].startswith(server))
                    yield from map(self._watch, ours)
            self._look_after_session()
        except (EOFError, OSError):
            if self._ending is None:
                raise
            raise EOFError from None

    def _look_after_session(self) -> None:
        now = time.monotonic()
        if self._ending is not None and now > self._ending:
            raise EOFError
        if now > self._last_media + SILENCE and not self._connection.readable():
            raise EOFError(f"nothing came for {SILENCE:g} s")
        self._connection.keep_alive(self._url)
        if now > self._next_report:
            self._report(interleaved=True)

    def _watch(self, datagram: Datagram) -> Datagram:
        """The stream is over when every track has said goodbye."""
        data = datagram[2]
        if len(data) > 1 and data[1] not in _RTCP_TYPES:
            self._last_media = datagram[0]
        elif says_goodbye(data) and self._ending is None:
            self._ended.add(datagram[1])
        if len(self._ended) > (self.audio is not None):
            self._ending = datagram[0] + _LINGER
        return datagram

    def close(self) -> None:
        self._connection.close(self._url)
        for each in self._sockets:
            each.close()
