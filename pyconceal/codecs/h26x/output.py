"""What the outputs of H.264 and H.265 share: SEI messages, and the tags in an SPS."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction

import av
from av.error import FFmpegError

from pyconceal.codecs.h26x.annexb import join_annex_b, split_annex_b
from pyconceal.codecs.h26x.bits import escape
from pyconceal.codecs.h26x.sei import REGISTERED_USER_DATA, STOP_BIT, Message, messages
from pyconceal.codecs.interface.output import Output
from pyconceal.model.picture import VideoFormat
from pyconceal.model.sequence import UNSPECIFIED_COLOUR, Usability

ATSC_CAPTIONS = b"\xb5\x00\x31GA94\x03"
"""A/72: country, provider, identifier and the type of cc_data."""
HDR10_PLUS = b"\xb5\x00\x3c\x00\x01\x04"
"""SMPTE 2094-40: country, provider, its own code and the application."""
COLOUR_VOLUME = frozenset({137, 144, 147, 148})
"""The payloadType of mastering display, light level, other transfer, and viewing environment."""
PEAK_RATE = 1.25
"""As a multiple of the mean."""
BUFFERED_SECONDS = 0.5
"""Of the mean rate: room for the IDR picture that starts a run."""
FULL_RANGE = 2
ASSUMED_RATE = Fraction(25)
"""What players take for a byte stream that states none."""


class H26xOutput(Output):
    """The output of a codec whose side information is in SEI messages."""

    sei_header: bytes
    """The header of an SEI unit that goes before a picture's slices."""
    type_mask: int
    """The bits of a unit's first byte that hold its type."""

    def in_order(self, sets: Iterable[bytes]) -> tuple[bytes, ...]:
        return tuple(sorted(sets, key=lambda nal: nal[0] & self.type_mask))

    def captions(self, nals: Iterable[bytes]) -> list[bytes]:
        return [
            message.whole
            for message in self._messages(nals)
            if message.payload_type == REGISTERED_USER_DATA
            and message.payload.startswith((ATSC_CAPTIONS, HDR10_PLUS))
        ]

    def colour_volume(self, nals: Iterable[bytes]) -> list[bytes]:
        return [m.whole for m in self._messages(nals) if m.payload_type in COLOUR_VOLUME]

    def unit_for(self, message: bytes) -> bytes:
        return self.sei_header + escape(message + STOP_BIT)

    def _messages(self, nals: Iterable[bytes]) -> Iterator[Message]:
        for nal in nals:
            if nal[0] & self.type_mask == self.sei_header[0]:
                yield from (m for m in messages(nal, len(self.sei_header)) if m.complete)


def rate_control(bit_rate: int) -> list[str]:
    """The parameters, of x264 and of x265, that keep even a short run close to `bit_rate`."""
    kilobits = max(1, bit_rate // 1000)
    limits = {"bitrate": 1, "vbv-maxrate": PEAK_RATE, "vbv-bufsize": BUFFERED_SECONDS}
    return [f"{name}={round(share * kilobits)}" for name, share in limits.items()]


def in_base64(sets: Iterable[bytes]) -> str:
    """Parameter sets as an SDP lists them."""
    return ",".join(b64encode(nal).decode() for nal in sets)


def missing_tags(vui: Usability, form: VideoFormat) -> dict[str, object]:
    """What `form` says and `vui` does not, as options of FFmpeg's metadata filters."""
    changes: dict[str, object] = {}
    aspect = form.sample_aspect_ratio
    if aspect and aspect != (vui.sample_aspect_ratio or 1):
        changes["sample_aspect_ratio"] = aspect
    if form.colour[0] == FULL_RANGE and not vui.full_range:
        changes["video_full_range_flag"] = 1
    names = ("colour_primaries", "transfer_characteristics", "matrix_coefficients")
    for name, wanted, stated in zip(names, form.colour[1:], vui.colour, strict=True):
        if wanted not in (stated, UNSPECIFIED_COLOUR):
            changes[name] = wanted
    return changes


def with_tags(codec: str, sets: list[bytes], changes: dict[str, object]) -> bytes:
    """The last of `sets`, an SPS, with `changes` made. Those before it are the ones it needs."""
    if changes:
        arguments = ":".join(f"{name}={value}" for name, value in changes.items())
        with suppress(FFmpegError):  # an SPS that breaks the standard still decodes as it is
            editor = av.BitStreamFilterContext(f"{codec}_metadata={arguments}", codec)
            return split_annex_b(bytes(editor.filter(av.Packet(join_annex_b(sets)))[0]))[-1]
    return sets[-1]
