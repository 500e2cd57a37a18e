"""Editing the start of a NAL unit's payload, field by field."""

from __future__ import annotations

from pyconceal.codecs.h26x.bits import BitReader, escape, u, ue, unescape


class HeaderEditor:
    """Reads a unit's fields in order, and builds a copy in which some are changed.

    `keep` passes the fields read since the last `keep` or `drop` to the copy; `drop` does not.
    """

    def __init__(self, nal: bytes, header_size: int = 1) -> None:
        self._reader = BitReader(nal, header_size)
        self._rbsp = unescape(nal[header_size:]).rstrip(b"\0")
        self._settled = 0
        self._output = ""

    def u(self, count: int) -> int:
        return self._reader.u(count)

    def ue(self) -> int:
        """Also steps over a signed code, which has the same length."""
        return self._reader.ue()

    def keep(self) -> None:
        at = self._reader.position
        head = int.from_bytes(self._rbsp[: -(-at // 8)]) >> -at % 8
        self._output += u(head, at - self._settled)
        self._settled = at

    def drop(self) -> None:
        self._settled = self._reader.position

    def put_u(self, count: int, value: int) -> None:
        self._output += u(value, count)

    def put_ue(self, value: int) -> None:
        self._output += ue(value)

    def finish(self, header: bytes, *, aligned: bool) -> bytes:
        """The edited unit. With `aligned`, ones fill the last byte, as before H.264's CABAC."""
        self.keep()
        at = self._reader.position
        if aligned:
            bits = self._output + "1" * (-len(self._output) % 8)
            rbsp = int(bits, 2).to_bytes(len(bits) // 8) + self._rbsp[-(-at // 8) :]
        else:
            length = 8 * len(self._rbsp) - at
            joined = int(self._output, 2) << length | int.from_bytes(self._rbsp) % (1 << length)
            length += len(self._output)
            rbsp = (joined << -length % 8).to_bytes(-(-length // 8)).rstrip(b"\0")
        return header + escape(rbsp)
