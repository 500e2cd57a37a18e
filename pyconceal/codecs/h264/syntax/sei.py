"""The few SEI messages that bear on decoding and display (H.264 7.3.2.3 and D.1)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from pyconceal.codecs.h26x.bits import BitstreamError
from pyconceal.codecs.h26x.sei import (
    FILM_GRAIN,
    PICTURE_TIMING,
    RECOVERY_POINT,
    USER_DATA,
    messages,
)
from pyconceal.codecs.h264.syntax.vui import Vui

BOTTOM_FIRST_BY_PIC_STRUCT = {1: False, 2: True, 3: False, 4: True, 5: False, 6: True}
"""Table D-1. The other values are progressive."""
FIELDS_BY_PIC_STRUCT = {5: 3, 6: 3, 7: 4, 8: 6}
"""Table E-6. The other values last two field periods."""


@dataclass(frozen=True, slots=True)
class SeiFacts:
    """What the SEI units before a picture say of it."""

    recovery_frames: int | None = None
    """Decoding that starts here is right after this many more reference frames."""
    bottom_first: bool | None = None
    film_grain: bool = False
    encoder: bytes | None = None
    """The unit that names the x264 build. FFmpeg needs it to imitate old builds' faults."""
    fields_shown: int = 2

    @classmethod
    def parse(cls, nals: Iterable[bytes], vui: Vui) -> SeiFacts:
        recovery, bottom_first, grain, encoder, fields = None, None, False, None, 2
        for nal in nals:
            for message in messages(nal):
                payload_type, bits = message.payload_type, message.reader()
                try:
                    if payload_type == RECOVERY_POINT:
                        recovery = bits.ue(65535)
                    elif payload_type == PICTURE_TIMING and vui.pic_struct_present:
                        half = vui.timing_delay_bits // 2
                        bits.u(half), bits.u(vui.timing_delay_bits - half)
                        pic_struct = bits.u(4)
                        bottom_first = BOTTOM_FIRST_BY_PIC_STRUCT.get(pic_struct)
                        fields = FIELDS_BY_PIC_STRUCT.get(pic_struct, 2)
                except BitstreamError:
                    continue
                grain |= payload_type == FILM_GRAIN
                if payload_type == USER_DATA and message.payload.startswith(b"x264", 16):
                    encoder = nal
        return cls(recovery, bottom_first, grain, encoder, fields)
