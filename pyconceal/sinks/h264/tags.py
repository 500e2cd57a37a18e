"""Writing into a copied SPS what only the input's container said."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from functools import lru_cache

import av
from av.error import FFmpegError

from pyconceal.codecs.h26x.annexb import join_annex_b, split_annex_b
from pyconceal.codecs.h264.syntax.parameter_sets import Sps
from pyconceal.model.picture import VideoFormat

FULL_RANGE, UNSPECIFIED = 2, 2
ASSUMED_RATE = Fraction(25)
"""What players take for a byte stream that states none."""


@lru_cache(maxsize=32)
def tagged(nal: bytes, form: VideoFormat, with_rate: bool) -> bytes:
    """The SPS `nal` with the aspect ratio and colours of `form`. Unchanged if it has them."""
    vui = Sps.parse(nal).vui
    changes: dict[str, object] = {}
    aspect = form.sample_aspect_ratio
    if aspect and aspect != (vui.sample_aspect_ratio or 1):
        changes["sample_aspect_ratio"] = aspect
    if form.colour[0] == FULL_RANGE and not vui.full_range:
        changes["video_full_range_flag"] = 1
    names = ("colour_primaries", "transfer_characteristics", "matrix_coefficients")
    for name, wanted, stated in zip(names, form.colour[1:], vui.colour, strict=True):
        if wanted not in (stated, UNSPECIFIED):
            changes[name] = wanted
    if with_rate and form.frame_rate != (vui.frame_rate or ASSUMED_RATE):
        changes["tick_rate"] = 2 * form.frame_rate
    if changes:
        arguments = ":".join(f"{name}={value}" for name, value in changes.items())
        with suppress(FFmpegError):  # an SPS that breaks the standard still decodes as it is
            editor = av.BitStreamFilterContext(f"h264_metadata={arguments}", "h264")
            return split_annex_b(bytes(editor.filter(av.Packet(join_annex_b([nal])))[0]))[0]
    return nal
