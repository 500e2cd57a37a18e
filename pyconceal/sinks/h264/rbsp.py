"""Editing the start of a NAL unit's payload, bit by bit (H.264 7.3.1, 7.4.1 and 9.1)."""

from __future__ import annotations

import re

from pyconceal.codecs.h26x.bits import BitstreamError

START_CODE_PREFIX = re.compile(rb"\0\0(?=[\0-\3])")


def unescape(payload: bytes) -> bytes:
    return payload.replace(b"\0\0\3", b"\0\0")


def escape(rbsp: bytes) -> bytes:
    return START_CODE_PREFIX.sub(b"\0\0\3", rbsp)


class HeaderEditor:
    """Reads fields in order. `keep` passes those just read to the output; `drop` does not."""

    def __init__(self, nal: bytes, head_bytes: int) -> None:
        self._rbsp = unescape(nal[1:]).rstrip(b"\0")
        head = self._rbsp[:head_bytes]
        self._bits = f"{int.from_bytes(head):0{8 * len(head)}b}"
        self._at = self._settled = 0
        self._output = ""

    def u(self, count: int) -> int:
        self._at += count
        if self._at > len(self._bits):
            raise BitstreamError("the unit ends early")
        return int(self._bits[self._at - count : self._at] or "0", 2)

    def ue(self) -> int:
        """Also steps over a signed code, which has the same length."""
        zeros = self._bits.find("1", self._at) - self._at
        if zeros < 0:
            raise BitstreamError("the unit ends early")
        return self.u(2 * zeros + 1) - 1

    def keep(self) -> None:
        self._output += self._bits[self._settled : self._at]
        self._settled = self._at

    def drop(self) -> None:
        self._settled = self._at

    def put_u(self, count: int, value: int) -> None:
        self._output += f"{value % (1 << count):0{count}b}"

    def put_ue(self, value: int) -> None:
        self.put_u(2 * (value + 1).bit_length() - 1, value + 1)

    def finish(self, header_byte: int, *, aligned: bool) -> bytes:
        """The edited unit. With `aligned`, the rest starts at a byte boundary, as CABAC's does."""
        self.keep()
        if aligned:
            bits = self._output + "1" * (-len(self._output) % 8)
            rbsp = int(bits, 2).to_bytes(len(bits) // 8) + self._rbsp[-(-self._at // 8) :]
        else:
            length = 8 * len(self._rbsp) - self._at
            joined = int(self._output, 2) << length | int.from_bytes(self._rbsp) % (1 << length)
            length += len(self._output)
            rbsp = (joined << -length % 8).to_bytes(-(-length // 8)).rstrip(b"\0")
        return bytes([header_byte]) + escape(rbsp)
