"""Choosing encoder settings that match the input."""

from __future__ import annotations

from dataclasses import dataclass

from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.codecs.h264.syntax.parameter_sets import Pps, Sps
from pyconceal.model.picture import Picture
from pyconceal.sinks.formats import Encoding
from pyconceal.sinks.h264.rbsp import HeaderEditor

DEFAULT_CRF = 16
"""Visually lossless."""
PROFILES = {66: "baseline", 77: "main"}
"""By profile_idc. For the others, x264's choice from the pixel format is the input's own."""
LOSSLESS_PROFILES = (44, 244)
PYRAMID_DEPTH, PYRAMID_REFERENCES = 2, 4
SET_IDS = range(32)


@dataclass(frozen=True)
class Style:
    """What all encoded pictures of one output share."""

    crf: float | None
    """None is lossless."""
    live: bool
    can_join: bool = False
    """They may stand between copied pictures."""
    profile: str | None = None
    reorder_depth: int = PYRAMID_DEPTH
    references: int | None = None
    """The same as the input's, or a decoder rebuilds its buffers at a join and drops pictures."""
    set_id: int = 0
    """Of the SPS and the PPS."""


def choose_style(encoding: Encoding, live: bool, first: Picture, sets: tuple[bytes, ...]) -> Style:
    """`sets` are the parameter sets of the `first` picture."""
    crf = DEFAULT_CRF if encoding.crf is None else encoding.crf
    lossless = encoding.lossless or crf < 1  # as x264 takes it
    sequences = [Sps.parse(nal) for nal in sets if nal_type(nal) == NalType.SPS]
    # FFmpeg sets its decoder up for lossless or lossy pictures once, and garbles the other kind.
    lossless_input = any(map(_is_lossless, sequences))
    if encoding.reencode or (lossless and not lossless_input):
        return Style(None if lossless else crf, live)
    # Under an id of their own, our parameter sets fit beside the input's in the file's header.
    taken = {sps.id for sps in sequences}
    taken |= {Pps.parse(nal).id for nal in sets if nal_type(nal) == NalType.PPS}
    free = next((number for number in SET_IDS if number not in taken), None)
    references = max([1, *(sps.max_num_ref_frames for sps in sequences)])
    depth = first._coding.reorder_depth if first._coding else 0
    return Style(
        None if lossless_input else crf,
        live,
        can_join=free is not None,
        profile=PROFILES.get(sequences[0].profile_idc) if sequences else None,
        reorder_depth=min(depth, (references > 1) + (references >= PYRAMID_REFERENCES)),
        references=references,
        set_id=free or 0,
    )


def _is_lossless(sps: Sps) -> bool:
    """qpprime_y_zero_transform_bypass_flag (7.3.2.1.1)."""
    if sps.profile_idc not in LOSSLESS_PROFILES:
        return False
    bits = HeaderEditor(sps.nal, len(sps.nal))
    bits.u(24), bits.ue()
    bits.u(bits.ue() == 3), bits.ue(), bits.ue()
    return bool(bits.u(1))
