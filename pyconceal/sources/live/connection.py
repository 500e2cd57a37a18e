"""An RTSP control connection: requests, answers, and the packets interleaved between them."""

from __future__ import annotations

import re
import socket
import time
from collections import deque
from collections.abc import Iterator
from urllib.parse import quote, unquote, urlsplit

from pyconceal.errors import InputError
from pyconceal.sources.address import redacted
from pyconceal.sources.limits import REORDER_WINDOW
from pyconceal.sources.live.authentication import Credentials
from pyconceal.sources.live.sockets import flow_key
from pyconceal.sources.rtp.flow import Datagram
from pyconceal.sources.rtp.framing import Deframer, Message

TIMEOUT = 10.0  # seconds for connecting, and for each answer
UNAUTHORIZED = 401
_DEFAULT_PORT = 554
_URL_SAFE = "!#$%&'()*+,/:;=?@[]~"


class Connection:
    def __init__(self, url: str) -> None:
        self.name = redacted(url)
        self.url, host, port, self._credentials = _split(url)
        self.session = ""
        self.early: deque[Datagram] = deque(maxlen=REORDER_WINDOW)
        """Packets that came while an answer was awaited."""
        self._sequence = 0
        self._deframer = Deframer(prefixed=False)
        self.socket = socket.create_connection((host, port), TIMEOUT)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self.flow = flow_key(self.socket.getpeername(), self.socket.getsockname())

    def send(self, method: str, url: str, headers: dict[str, str] | None = None) -> None:
        self._sequence += 1
        url = quote(url, _URL_SAFE)
        fields = {"CSeq": str(self._sequence), "User-Agent": "pyconceal", **(headers or {})}
        if self.session:
            fields["Session"] = self.session
        if self._credentials and (answer := self._credentials.authorization(method, url)):
            fields["Authorization"] = answer
        lines = [f"{method} {url} RTSP/1.0", *(f"{key}: {value}" for key, value in fields.items())]
        clean = (re.sub(r"[\r\n]", "", line) for line in lines)
        self.socket.sendall("\r\n".join([*clean, "", ""]).encode())

    def request(self, method: str, url: str, headers: dict[str, str] | None = None) -> Message:
        """The server's answer, after authenticating if it asks."""
        self.send(method, url, headers)
        answer = self._answer()
        if answer.status == UNAUTHORIZED and self.take_challenge(answer):
            self.send(method, url, headers)
            answer = self._answer()
        if answer.status == UNAUTHORIZED:
            if self._credentials:
                raise InputError(f"{self.name}: the server refused the user name or password")
            raise InputError(f"{self.name}: the server wants a login: rtsp://USER:PASSWORD@HOST")
        return answer

    def take_challenge(self, answer: Message) -> bool:
        offers = [value for key, value in answer.fields if key == "www-authenticate"]
        return self._credentials is not None and self._credentials.challenge(offers)

    def read(self) -> Iterator[Datagram | Message]:
        data = self.socket.recv(1 << 16)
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
            for item in self.read():
                if not isinstance(item, Message):
                    self.early.append(item)
                elif item.get("cseq") in ("", str(self._sequence)):
                    answer = item
        return answer


def _split(url: str) -> tuple[str, str, int, Credentials | None]:
    """The URL without its user and password, the host, the port, and those two."""
    rest, credentials = re.sub(r"^\w+:/+", "", url), None
    authority = rest.partition("/")[0]
    if "@" not in authority and not re.fullmatch(r"(\[.*\]|[^:]*)(:\d*)?", authority):
        authority = rest  # a password with a slash in it
    elif "@" in rest[len(authority) :]:
        # A wrong guess would take a part of the password for the host, and send it the rest.
        raise InputError(
            f"{redacted(url)}: unclear where the host starts; "
            "write @ as %40 and / as %2F in a password, and @ as %40 in a path"
        )
    if "@" in authority:
        login = authority.rpartition("@")[0]
        user, _, password = login.partition(":")
        rest, credentials = rest[len(login) + 1 :], Credentials(unquote(user), unquote(password))
    try:
        parts = urlsplit(f"rtsp://{rest}")
        host, port = parts.hostname, parts.port or _DEFAULT_PORT
    except ValueError:
        host = None
    if not host:
        raise InputError(f"{redacted(url)}: not a valid address; use rtsp://HOST:PORT/PATH")
    return f"rtsp://{rest}", host, port, credentials
