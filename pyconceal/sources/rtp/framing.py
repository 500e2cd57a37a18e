"""Packets and text messages in a TCP stream: RTSP's interleaving (RFC 2326, 10.12) or RFC 4571."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from pyconceal.sources.limits import MAX_MESSAGE
from pyconceal.sources.rtp.flow import RFC_4571

_START_LINE = rb"(?:(?:RTSP|SIP)/\d\.\d \d{3}|[A-Z_]{3,16} [!-~]{1,1024} (?:RTSP|SIP)/\d\.\d\r?\n)"
_MESSAGE = re.compile(_START_LINE)
_TEXT = re.compile(rb"[A-Z][ -~]{0,1100}\r?\Z")  # may yet become a start line
_BLANK_LINE = re.compile(rb"\r?\n\r?\n")
_INTERLEAVED = re.compile(rb"\$[\0-\x3f]..[\x80-\xbfG]|(?:RTSP|SIP)/\d\.\d \d{3}", re.DOTALL)
_PREFIXED = re.compile(rb"(?=[\0-\x23].[\x80\x90\xa0\xb0])", re.DOTALL)
_DOLLAR = ord("$")
_RTP_HEADER = 12


@dataclass(frozen=True, slots=True)
class Message:
    """An RTSP or SIP request or response."""

    start_line: str
    fields: tuple[tuple[str, str], ...]
    body: bytes
    data: bytes
    """All of it."""

    @classmethod
    def parse(cls, data: bytes) -> Message | None:
        """None unless `data` starts with a whole header. The body is all that follows."""
        if not _MESSAGE.match(data) or not (blank := _BLANK_LINE.search(data)):
            return None
        head = re.sub(r"\r?\n[ \t]+", " ", data[: blank.start()].decode("utf-8", "replace"))
        start_line, *lines = re.split(r"\r?\n", head)
        pairs = (line.partition(":") for line in lines)
        fields = tuple((name.strip().lower(), value.strip()) for name, _, value in pairs)
        return cls(start_line, fields, data[blank.end() :], data)

    def get(self, name: str) -> str:
        return next((value for key, value in self.fields if key == name), "")

    @property
    def status(self) -> int | None:
        """None for a request."""
        match = re.match(r"\w+/\d\.\d (\d{3})", self.start_line, re.ASCII)
        return int(match[1]) if match else None


Frame = tuple[int, bytes, bool]
"""Channel, packet, and whether its tail is missing."""


class Deframer:
    """Cuts a TCP stream into packets and messages.

    It works from any point of the stream, and finds its place again after a hole.
    """

    def __init__(self, *, prefixed: bool | None = None) -> None:
        self.prefixed = prefixed
        """RFC 4571 rather than RTSP; None until that is known."""
        self._held = b""
        self._in_step = prefixed is not None
        self._at_start = True

    def feed(self, chunk: bytes) -> Iterator[Frame | Message]:
        data, at = self._held + chunk, 0
        self._held = b""
        while at < len(data):
            if not self._in_step:
                at, self._in_step = self._search(data, at)
                if not self._in_step:
                    break
            if self.prefixed or data[at] == _DOLLAR:
                start = at + (2 if self.prefixed else 4)
                if start >= len(data):
                    break
                end = start + (data[start - 2] << 8 | data[start - 1])
                if self.prefixed and end > start and not _is_packet(data, start):
                    at, self._in_step = at + 1, False
                    continue
                if end > len(data):
                    break
                yield RFC_4571 if self.prefixed else data[at + 1], data[start:end], False
                at = end
            else:
                message, end = _read_message(data, at)
                if message:
                    yield message
                elif end == at:
                    break
                else:
                    self._in_step = data[at] in b"\r\n"
                at = end
        self._held, self._at_start = data[at:], self._at_start and not at

    def hole(self) -> Iterator[Frame]:
        """Bytes are missing here. Gives what there is of the packet that they cut."""
        held, in_step = self._held, self._in_step or self._at_start
        self._held, self._in_step, self._at_start = b"", False, True
        if in_step and self.prefixed and len(held) > 2:
            yield RFC_4571, held[2:], True
        elif in_step and _INTERLEAVED.match(held) and held[0] == _DOLLAR:
            yield held[1], held[4:], True

    def _search(self, data: bytes, at: int) -> tuple[int, bool]:
        """Where the next frame or message starts, or else from where to keep the bytes."""
        if self._at_start and not at and not self.prefixed and _MESSAGE.match(data):
            self.prefixed = False
            return 0, True
        keep = max(at, len(data) - 16)
        for prefixed, pattern in ((False, _INTERLEAVED), (True, _PREFIXED)):
            if self.prefixed not in (None, prefixed):
                continue
            for match in pattern.finditer(data, at):
                verdict = (_prefixed_chain if prefixed else _interleaved_chain)(data, match.start())
                if verdict:
                    self.prefixed = prefixed
                    return match.start(), True
                if verdict is None:
                    keep = min(keep, match.start())
        return keep, False


def _is_packet(data: bytes, at: int) -> bool:
    """RTP or RTCP, or the STUN and DTLS that share a connection with them (RFC 7983)."""
    return data[at] >> 6 == 2 or data[at] < 2 or 20 <= data[at] < 64


def _interleaved_chain(data: bytes, at: int) -> bool | None:
    """Whether a frame starts here, going by what follows it. None if that is still to come."""
    if data[at] != _DOLLAR:
        return True
    following = at + 4 + int.from_bytes(data[at + 2 : at + 4])
    if following + 12 > len(data):
        return None
    return _INTERLEAVED.match(data, following) is not None


def _prefixed_chain(data: bytes, at: int) -> bool | None:
    """The same without a marker byte: an SSRC must come again within a few packets."""
    seen = set()
    for _ in range(4):
        if at + 2 + _RTP_HEADER > len(data):
            return None
        size = int.from_bytes(data[at : at + 2])
        if size < 8 or data[at + 2] >> 6 != 2:
            return False
        ssrc = data[at + 10 : at + 14]
        if ssrc in seen:
            return True
        seen.add(ssrc)
        at += 2 + size
    return False


def _read_message(data: bytes, at: int) -> tuple[Message | None, int]:
    """The message and its end. With no message, the end is `at` if more bytes may make one."""
    if not _MESSAGE.match(data, at):
        return None, at if _TEXT.match(data, at) else at + 1
    blank = _BLANK_LINE.search(data, at, at + MAX_MESSAGE)
    head = Message.parse(data[at : blank.end()]) if blank else None
    if head is None or blank is None:
        return None, at if len(data) - at < MAX_MESSAGE else at + MAX_MESSAGE
    stated = re.match(r"\d{1,9}", head.get("content-length") or head.get("l"), re.ASCII)
    length = int(stated[0]) if stated else 0
    if length > MAX_MESSAGE:
        return None, blank.end()
    end = blank.end() + length
    if end > len(data):
        return None, at
    return Message(head.start_line, head.fields, data[blank.end() : end], data[at:end]), end
