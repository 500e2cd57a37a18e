"""The few SEI messages that bear on decoding (D.2)."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from pyconceal.codecs.h26x.bits import BitstreamError
from pyconceal.codecs.h26x.sei import FILM_GRAIN, RECOVERY_POINT, STOP_BIT, messages
from pyconceal.codecs.h265.syntax.nal import HEADER_SIZE, NalType, layer_id, nal_header, nal_type

NO_FILM_GRAIN = nal_header(NalType.PREFIX_SEI) + bytes([FILM_GRAIN, 1, 0xC0]) + STOP_BIT
"""A unit that cancels the grain of earlier messages."""


@dataclass(frozen=True, slots=True)
class SeiFacts:
    """What the SEI units before a picture say of it."""

    recovery_counts: int | None = None
    """Decoding that starts here is right after this many more order counts."""
    film_grain: bytes | None = None
    """The unit that describes grain for the decoder to add."""

    @classmethod
    def parse(cls, nals: Iterable[bytes]) -> SeiFacts:
        recovery = grain = None
        for nal in nals:
            if nal_type(nal) != NalType.PREFIX_SEI or layer_id(nal):
                continue
            for message in messages(nal, HEADER_SIZE):
                if message.payload_type == RECOVERY_POINT:
                    with suppress(BitstreamError):
                        recovery = max(0, message.reader().se(1 << 15))
                elif message.payload_type == FILM_GRAIN:
                    grain = nal
        return cls(recovery, grain)
