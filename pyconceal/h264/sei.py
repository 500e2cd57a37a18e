"""The few SEI messages that bear on decoding and display (H.264 7.3.2.3 and D.1)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pyconceal._ext.bits import BitReader, BitstreamError
from pyconceal.h264.vui import Vui

PICTURE_TIMING, USER_DATA, RECOVERY_POINT, FILM_GRAIN = 1, 5, 6, 19
BOTTOM_FIRST_BY_PIC_STRUCT = {1: False, 2: True, 3: False, 4: True, 5: False, 6: True}
"""Table D-1. The other values are progressive."""


@dataclass(frozen=True, slots=True)
class Hints:
    recovery_frames: int | None = None
    """Decoding that starts here is right after this many more reference frames."""
    bottom_first: bool | None = None
    film_grain: bool = False
    encoder: bytes | None = None
    """The unit that names the x264 build. FFmpeg needs it to imitate old builds' faults."""

    @classmethod
    def parse(cls, nals: Iterable[bytes], vui: Vui) -> Hints:
        recovery, bottom_first, grain, encoder = None, None, False, None
        for nal in nals:
            for payload_type, payload in _messages(nal):
                bits = BitReader(b"\0" + payload[:16].replace(b"\0\0", b"\0\0\3"))
                try:
                    if payload_type == RECOVERY_POINT:
                        recovery = bits.ue(65535)
                    elif payload_type == PICTURE_TIMING and vui.pic_struct_present:
                        half = vui.timing_delay_bits // 2
                        bits.u(half), bits.u(vui.timing_delay_bits - half)
                        bottom_first = BOTTOM_FIRST_BY_PIC_STRUCT.get(bits.u(4))
                except BitstreamError:
                    continue
                grain |= payload_type == FILM_GRAIN
                if payload_type == USER_DATA and payload.startswith(b"x264", 16):
                    encoder = nal
        return cls(recovery, bottom_first, grain, encoder)


def _messages(nal: bytes) -> Iterator[tuple[int, bytes]]:
    data, at = nal.replace(b"\0\0\3", b"\0\0"), 1
    while at < len(data) - 1:
        values = []
        for _ in ("type", "size"):
            start = at
            while at < len(data) - 1 and data[at] == 255:
                at += 1
            values.append(255 * (at - start) + sum(data[at : at + 1]))
            at += 1
        yield values[0], data[at : at + values[1]]
        at += values[1]
