"""H.264 output: clean pictures as they came, and the rest through x264."""

from __future__ import annotations

from functools import lru_cache

from pyconceal.codecs.h26x.output import (
    ASSUMED_RATE,
    H26xOutput,
    in_base64,
    missing_tags,
    with_tags,
)
from pyconceal.codecs.h26x.sei import is_well_formed
from pyconceal.codecs.h264.output.recipe import choose_recipe
from pyconceal.codecs.h264.output.renumber import Renumbering
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.codecs.h264.syntax.parameter_sets import Sps
from pyconceal.codecs.interface.output import Demands, Recipe, Splice
from pyconceal.model.coded import CodedPicture
from pyconceal.model.picture import VideoFormat

COPIED_UNITS = frozenset({NalType.SLICE, NalType.IDR, NalType.DELIMITER})
"""Not filler, other layers, or the units that a decoder would complain of."""


class H264Output(H26xOutput):
    """The output of H.264."""

    encoder = "libx264"
    sei_header = bytes([NalType.SEI])
    type_mask = 0x1F

    def recipe(self, demands: Demands, sets: tuple[bytes, ...]) -> Recipe:
        return choose_recipe(demands, sets)

    def splice(self, coded: CodedPicture, *, first: bool) -> Splice | None:
        if coded.kind != "I" or not coded.reference:
            return None
        return Renumbering(promised=coded.recovery_point)

    def tagged(
        self, sets: tuple[bytes, ...], form: VideoFormat, with_rate: bool
    ) -> tuple[bytes, ...]:
        return tuple(
            _tagged(nal, form, with_rate) if nal_type(nal) == NalType.SPS else nal for nal in sets
        )

    def rtp_format(self, sets: tuple[bytes, ...]) -> tuple[str, str]:
        """RFC 6184, 8.2.1."""
        listed, profile = in_base64(sets), sets[0][1:4].hex()
        return "H264/90000", (
            f"packetization-mode=1;sprop-parameter-sets={listed};profile-level-id={profile}"
        )

    def is_copied(self, nal: bytes) -> bool:
        kind = nal_type(nal)
        return kind in COPIED_UNITS or (kind == NalType.SEI and is_well_formed(nal))


@lru_cache(maxsize=32)
def _tagged(nal: bytes, form: VideoFormat, with_rate: bool) -> bytes:
    vui = Sps.parse(nal).vui
    changes = missing_tags(vui, form)
    # Under pulldown, the stated rate is that of the fields, and the pictures come slower.
    counts_fields = vui.pic_struct_present and vui.frame_rate is not None
    if with_rate and not counts_fields and form.frame_rate != (vui.frame_rate or ASSUMED_RATE):
        changes["tick_rate"] = 2 * form.frame_rate
    return with_tags("h264", [nal], changes)
