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
from pyconceal.sources.live.connection import UNAUTHORIZED, Connection
from pyconceal.sources.live.offer import choose_tracks
from pyconceal.sources.live.sockets import POLL, bind_udp, read_datagrams
from pyconceal.sources.rtp.flow import Datagram
from pyconceal.sources.rtp.framing import Message
from pyconceal.sources.rtp.packet import says_goodbye
from pyconceal.sources.rtp.sdp import Description
from pyconceal.sources.rtp.signalling import Signalling, Track

_OK = 200
_DEFAULT_TIMEOUT = 60  # seconds for which a server keeps a silent client's session
_PORT_ATTEMPTS = 64
_LINGER = 0.25  # seconds of silence after a goodbye, which can overtake the last packets
_EMPTY_REPORT = b"\x80\xc9\x00\x01pyco"  # an RTCP receiver report, to open firewalls


class RtspClient:
    """A `Feed`. `transports` are "tcp" and "udp", in the order in which to ask for them."""

    def __init__(self, url: str, transports: tuple[str, ...], wanted: int | None) -> None:
        self._connection = Connection(url)
        self._sockets: list[socket.socket] = []
        self._reports: list[tuple[socket.socket, int]] = []
        self._ending: float | None = None
        self._ended: set[bytes] = set()
        self._asked_again = False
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
        methods = connection.request("OPTIONS", connection.url).get("public")
        self._ping = "GET_PARAMETER" if "GET_PARAMETER" in methods else "OPTIONS"
        answer = connection.request("DESCRIBE", connection.url, {"Accept": "application/sdp"})
        self._check(answer)
        description = Description.parse(answer.body)
        base = answer.get("content-base") or answer.get("content-location") or connection.url
        self._url = _resolve(base, description.control)
        self.signalling = Signalling(description)
        self.video, self.audio = choose_tracks(connection.name, self.signalling.given, wanted)
        self.signalling.given = [track for track in (self.video, self.audio) if track]
        for transport in transports:
            if (answer := self._set_up(self.video, base, transport, 0)).status == _OK:
                break
        self._check(answer)
        if self.audio and self._set_up(self.audio, base, transport, 2).status != _OK:
            self.audio = None
        self._report()
        answer = self._check(connection.request("PLAY", self._url, {"Range": "npt=0.000-"}))
        for track in self.signalling.given:
            track.play(answer.get("rtp-info"))
        self._next_ping = time.monotonic() + self._interval

    def _check(self, answer: Message) -> Message:
        if answer.status != _OK:
            status = re.sub(r"[^ -~]", "?", answer.start_line.partition(" ")[2][:80])
            raise InputError(f"{self._connection.name}: the server answered {status}")
        return answer

    def _set_up(self, track: Track, base: str, transport: str, channel: int) -> Message:
        pair = self._bind_pair() if transport == "udp" else []
        self._sockets += pair
        ports = [each.getsockname()[1] for each in pair]
        if pair:
            wish = f"RTP/AVP;unicast;client_port={ports[0]}-{ports[1]}"
        else:
            wish = f"RTP/AVP/TCP;unicast;interleaved={channel}-{channel + 1}"
        url = _resolve(base, track.media.control)
        answer = self._connection.request("SETUP", url, {"Transport": wish})
        if answer.status == _OK:
            track.set_up(answer.get("transport") or wish)
            track.ports |= {*ports} or {self._connection.socket.getsockname()[1]}
            session, _, rest = answer.get("session").partition(";")
            self._connection.session = session.strip() or self._connection.session
            if track is self.video:
                timeout = re.search(r"timeout\s*=\s*([1-9]\d{0,5})", rest, re.ASCII)
                self._interval = (int(timeout[1]) if timeout else _DEFAULT_TIMEOUT) / 3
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

    def _report(self) -> None:
        host = self._connection.socket.getpeername()[0]
        for sender, port in self._reports:
            with suppress(OSError, OverflowError):
                sender.sendto(_EMPTY_REPORT, (host, port))

    def receive(self) -> Iterator[Datagram]:
        connection, now = self._connection, time.monotonic()
        if self._ending is not None and now > self._ending:
            raise EOFError
        if now > self._next_ping:
            self._next_ping, self._asked_again = now + self._interval, False
            connection.send(self._ping, self._url)
            self._report()
        while connection.early:
            yield self._watch(connection.early.popleft())
        server = connection.flow[: (len(connection.flow) - 4) // 2]
        for ready in select.select([*self._sockets, connection.socket], [], [], POLL)[0]:
            if ready is connection.socket:
                yield from self._read_control()
            else:
                yield from (
                    self._watch(d) for d in read_datagrams(ready) if d[1].startswith(server)
                )

    def _read_control(self) -> Iterator[Datagram]:
        try:
            for item in self._connection.read():
                if not isinstance(item, Message):
                    yield self._watch(item)
                elif item.status == UNAUTHORIZED and not self._asked_again:  # a stale nonce
                    self._asked_again = True
                    if self._connection.take_challenge(item):
                        self._connection.send(self._ping, self._url)
        except EOFError:
            if self._ending is None:
                raise
            raise EOFError from None

    def _watch(self, datagram: Datagram) -> Datagram:
        """The stream is over when every track has said goodbye."""
        if says_goodbye(datagram[2]) and self._ending is None:
            self._ended.add(datagram[1])
        if len(self._ended) > (self.audio is not None):
            self._ending = datagram[0] + _LINGER
        return datagram

    def close(self) -> None:
        if self._connection.session:
            with suppress(OSError):
                self._connection.socket.settimeout(POLL)
                self._connection.send("TEARDOWN", self._url)
            self._connection.session = ""
        for each in (*self._sockets, self._connection.socket):
            each.close()


def _resolve(base: str, control: str | None) -> str:
    """As servers expect it, which is by appending even after a query, and not by RFC 3986."""
    if not control or control == "*":
        return base
    return control if "://" in control else f"{base.rstrip('/')}/{control.lstrip('/')}"
