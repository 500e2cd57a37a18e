"""H.265 output: clean pictures as they came, and the rest through x265."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from pyconceal.codecs.h26x.output import (
    ASSUMED_RATE,
    H26xOutput,
    in_base64,
    missing_tags,
    with_tags,
)
from pyconceal.codecs.h26x.sei import is_well_formed
from pyconceal.codecs.h265.coded import H265Picture
from pyconceal.codecs.h265.output.broken_link import BrokenLink
from pyconceal.codecs.h265.output.recipe import choose_recipe
from pyconceal.codecs.h265.syntax.nal import (
    HEADER_SIZE,
    SLICES,
    NalType,
    layer_id,
    nal_header,
    nal_type,
)
from pyconceal.codecs.h265.syntax.sps import Sps
from pyconceal.codecs.interface.output import Demands, Recipe, Splice
from pyconceal.model.coded import CodedPicture
from pyconceal.model.picture import VideoFormat

DOLBY_VISION = 62
COPIED_UNITS = SLICES | {NalType.DELIMITER, DOLBY_VISION}
SEI_UNITS = (NalType.PREFIX_SEI, NalType.SUFFIX_SEI)


class H265Output(H26xOutput):
    """The output of H.265. Of a layered stream, only the base layer is written."""

    encoder = "libx265"
    sample_entry = "hvc1"
    sei_header = nal_header(NalType.PREFIX_SEI)
    type_mask = 0x7E

    def recipe(self, demands: Demands, sets: tuple[bytes, ...]) -> Recipe:
        return choose_recipe(demands, sets)

    def continues(self, coded: CodedPicture) -> bool:
        assert isinstance(coded, H265Picture)
        return coded.header.nal_type != NalType.CRA or not (coded.after_end or coded.restart)

    def splice(self, coded: CodedPicture, *, first: bool) -> Splice | None:
        assert isinstance(coded, H265Picture)
        return BrokenLink(coded, first=first) if coded.header.nal_type == NalType.CRA else None

    def tagged(
        self, sets: tuple[bytes, ...], form: VideoFormat, with_rate: bool
    ) -> tuple[bytes, ...]:
        videos = _of_type(sets, NalType.VPS)
        return tuple(
            _tagged(videos, nal, form, with_rate) if nal_type(nal) == NalType.SPS else nal
            for nal in sets
        )

    def rtp_format(self, sets: tuple[bytes, ...]) -> tuple[str, str]:
        """RFC 7798, 7.1."""
        kinds = (NalType.VPS, NalType.SPS, NalType.PPS)
        lists = (f"sprop-{kind.name.lower()}={in_base64(_of_type(sets, kind))}" for kind in kinds)
        return "H265/90000", ";".join(lists)

    def trailers(self, nals: Iterable[bytes]) -> list[bytes]:
        return [nal for nal in nals if nal_type(nal) == DOLBY_VISION]

    def is_copied(self, nal: bytes) -> bool:
        kind = nal_type(nal)
        wanted = kind in COPIED_UNITS or (kind in SEI_UNITS and is_well_formed(nal, HEADER_SIZE))
        return wanted and not layer_id(nal)


def _of_type(sets: tuple[bytes, ...], kind: NalType) -> tuple[bytes, ...]:
    return tuple(nal for nal in sets if nal_type(nal) == kind)


@lru_cache(maxsize=32)
def _tagged(videos: tuple[bytes, ...], nal: bytes, form: VideoFormat, with_rate: bool) -> bytes:
    vui = Sps.parse(nal).vui
    changes = missing_tags(vui, form)
    if with_rate and form.frame_rate != (vui.frame_rate or ASSUMED_RATE):
        changes["tick_rate"] = form.frame_rate
    return with_tags("hevc", [*videos, nal], changes)
