"""An RTSP control connection: requests, answers, and the packets interleaved between them."""

from __future__ import annotations

import logging
import re
import select
import socket
import ssl
import struct
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from urllib.parse import quote

from pyconceal.errors import InputError, UnreachableError
from pyconceal.sources.address import redacted
from pyconceal.sources.limits import REORDER_WINDOW
from pyconceal.sources.live.server import Server
from pyconceal.sources.live.sockets import POLL, flow_key
from pyconceal.sources.rtp.flow import Datagram
from pyconceal.sources.rtp.framing import Deframer, Message

log = logging.getLogger(__name__)

TIMEOUT = 10.0
"""Seconds for connecting, and for each answer."""
SESSION_TIMEOUT = 60
"""Seconds for which a server keeps a silent client's session, unless it says otherwise."""
MOST_REDIRECTS = 5
OK, UNAUTHORIZED, SESSION_NOT_FOUND = 200, 401, 454
REDIRECTS = (301, 302, 303, 305, 307, 308)
EMPTY_REPORT = b"\x80\xc9\x00\x01pyco" + b"\x81\xca\x00\x04pyco\x01\x09pyconceal\0"
"""An RTCP receiver report and its sender's name, which say only that we are still here."""
_URL_SAFE = "!#$%&'()*+,/:;=?@[]~"


class Connection:
    """One client's connection to an RTSP server, with its login and its session."""

    def __init__(self, url: str) -> None:
        self.name = redacted(url)
        self.session = ""
        self.early: deque[Datagram] = deque(maxlen=REORDER_WINDOW)
        """Packets that came while an answer was awaited."""
        self._sequence = 0
        self._ping, self._ping_url, self._ping_interval = "OPTIONS", "", SESSION_TIMEOUT / 3
        self._last_request = self._last_challenge = 0.0
        self._connect(Server.at(url))

    @property
    def url(self) -> str:
        """Without the login, and after any redirects."""
        return self._server.url

    def request(
        self,
        method: str,
        url: str | None = None,
        fields: dict[str, str] | None = None,
        body: str = "",
    ) -> Message:
        """The server's answer, after logging in if it asks. Without a `url`, it may redirect."""
        for _ in range(MOST_REDIRECTS + 1):
            answer = self._exchange(method, url or self.url, fields, body)
            if url or self.session or answer.status not in REDIRECTS or not answer.get("location"):
                self._learn(method, answer)
                return answer
            server = self._server.redirected(answer.get("location"), self.name)
            log.info("%s redirects to %s", self.name, redacted(server.url))
            self.socket.close()
            self._connect(server)
        raise InputError(f"{self.name}: the server redirects more than {MOST_REDIRECTS} times")

    def require(
        self, method: str, url: str | None, fields: dict[str, str], body: str = ""
    ) -> Message:
        """The same, but any answer except success is an error."""
        return self.check(self.request(method, url, fields, body))

    def check(self, answer: Message) -> Message:
        if answer.status != OK:
            status = re.sub(r"[^ -~]", "?", answer.start_line.partition(" ")[2][:80])
            raise UnreachableError(f"{self.name}: the server answered {status}")
        return answer

    def keep_alive(self, url: str) -> None:
        """Sends a request if one is due. `packets` deals with its answer."""
        self._ping_url = url
        if time.monotonic() > self._last_request + self._ping_interval:
            self._send(self._ping, url)

    def send_packets(self, packets: Iterable[tuple[int, bytes]]) -> None:
        """Each is a channel, and what to send on it."""
        framed = (struct.pack(">cBH", b"$", channel, len(data)) + data for channel, data in packets)
        self.socket.sendall(b"".join(framed))

    def readable(self) -> bool:
        return bool(select.select([self.socket], [], [], 0)[0])

    def packets(self) -> Iterator[Datagram]:
        """Reads once, when the socket is readable. Raises `EOFError` if the session is over."""
        self.socket.settimeout(POLL)  # under TLS, what can be read need not be data
        try:
            data = self.socket.recv(1 << 16)
        except TimeoutError:
            return
        finally:
            self.socket.settimeout(TIMEOUT)
        for item in self._items(data):
            if not isinstance(item, Message):
                yield item
            elif item.status == SESSION_NOT_FOUND:
                raise EOFError("the server no longer knows the session (454)")
            elif item.status == UNAUTHORIZED and self._last_request > self._last_challenge:
                if self._take_challenge(item):  # a stale nonce
                    self._send(self._ping, self._ping_url)
                self._last_challenge = time.monotonic()

    def close(self, url: str) -> None:
        if self.session:
            with suppress(OSError):
                self.socket.settimeout(POLL)
                self._send("TEARDOWN", url)
                # To close with its answer unread would be a reset, which loses our last bytes.
                deadline = time.monotonic() + 4 * POLL
                while time.monotonic() < deadline and self.socket.recv(1 << 16):
                    pass
            self.session = ""
        self.socket.close()

    def _connect(self, server: Server) -> None:
        self._server, self._deframer = server, Deframer(prefixed=False)
        self.socket = socket.create_connection((server.host, server.port), TIMEOUT)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self.flow = flow_key(self.socket.getpeername(), self.socket.getsockname())
        if server.secure:
            try:
                context = ssl.create_default_context()
                self.socket = context.wrap_socket(self.socket, server_hostname=server.host)
            except ssl.SSLCertVerificationError as error:
                raise InputError(
                    f"{self.name}: its certificate is not trusted: {error.verify_message}; "
                    "SSL_CERT_FILE can name a file of certificates to trust"
                ) from None

    def _exchange(self, method: str, url: str, fields: dict[str, str] | None, body: str) -> Message:
        self._send(method, url, fields, body)
        answer = self._answer()
        if answer.status == UNAUTHORIZED and self._take_challenge(answer):
            self._send(method, url, fields, body)
            answer = self._answer()
        if answer.status == UNAUTHORIZED:
            if self._server.credentials:
                raise InputError(f"{self.name}: the server refused the user name or password")
            raise InputError(f"{self.name}: the server wants a login: rtsp://USER:PASSWORD@HOST")
        log.debug("%s: %s", method, answer.status)
        return answer

    def _learn(self, method: str, answer: Message) -> None:
        if "GET_PARAMETER" in answer.get("public"):
            self._ping = "GET_PARAMETER"
        session, _, rest = answer.get("session").partition(";")
        # Some cameras name a new session for each track, and know only the first.
        if method == "SETUP" and answer.status == OK and not self.session:
            self.session = session.strip()
            if timeout := re.search(r"timeout\s*=\s*([1-9]\d{0,5})", rest, re.ASCII):
                self._ping_interval = int(timeout[1]) / 3

    def _send(
        self, method: str, url: str, fields: dict[str, str] | None = None, body: str = ""
    ) -> None:
        self._sequence, self._last_request = self._sequence + 1, time.monotonic()
        url, credentials = quote(url, _URL_SAFE), self._server.credentials
        fields = {"CSeq": str(self._sequence), "User-Agent": "pyconceal", **(fields or {})}
        if self.session:
            fields["Session"] = self.session
        if credentials and (answer := credentials.authorization(method, url)):
            fields["Authorization"] = answer
        if body:
            fields["Content-Length"] = str(len(body.encode()))
        lines = [f"{method} {url} RTSP/1.0", *(f"{key}: {value}" for key, value in fields.items())]
        clean = (re.sub(r"[\r\n]", "", line) for line in lines)
        self.socket.sendall("\r\n".join([*clean, "", body]).encode())

    def _take_challenge(self, answer: Message) -> bool:
        offers = [value for key, value in answer.fields if key == "www-authenticate"]
        return self._server.credentials is not None and self._server.credentials.challenge(offers)

    def _items(self, data: bytes) -> Iterator[Datagram | Message]:
        if not data:
            raise EOFError("the server closed the connection")
        now = time.monotonic()
        for frame in self._deframer.feed(data):
            if not isinstance(frame, Message):
                yield now, self.flow + frame[0].to_bytes(), frame[1], False
            elif frame.status is not None:
                yield frame
            else:  # servers may ask whether we are still here
                sequence = re.sub(r"\D", "", frame.get("cseq"))
                self.socket.sendall(f"RTSP/1.0 200 OK\r\nCSeq: {sequence}\r\n\r\n".encode())

    def _answer(self) -> Message:
        deadline, answer = time.monotonic() + TIMEOUT, None
        while answer is None:
            if time.monotonic() > deadline:
                raise TimeoutError("no RTSP answer")
            for item in self._items(self.socket.recv(1 << 16)):
                if not isinstance(item, Message):
                    self.early.append(item)
                elif item.get("cseq") in ("", str(self._sequence)):
                    answer = item
        return answer
