"""x264, set up so that its pictures can stand between those of the input."""

from __future__ import annotations

from dataclasses import dataclass

from pyconceal.codecs.h26x.bits import BitReader
from pyconceal.codecs.h26x.output import rate_control
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.codecs.h264.syntax.parameter_sets import Pps, Sps
from pyconceal.codecs.interface.output import Demands, Effort, Recipe
from pyconceal.model.picture import VideoFormat

PROFILES = {66: "baseline", 77: "main"}
"""By profile_idc. For the others, x264's choice from the pixel format is the input's own."""
LOSSLESS_PROFILES = (44, 244)
PYRAMID_DEPTH = 2
MOST_SEARCHED = 3
"""Reference pictures, as in the preset."""
SET_IDS = range(32)
PRESETS = {
    Effort.LEAST: "ultrafast",
    Effort.REAL_TIME: "superfast",
    Effort.RARE_PATCH: "superfast",
    Effort.PATCH: "veryfast",
    Effort.FULL: "medium",
}


@dataclass(frozen=True)
class X264Recipe(Recipe):
    """The settings of x264 that all encoded pictures of one output share."""

    crf: float | None
    """None is lossless."""
    can_join: bool = False
    reorder_depth: int = 0
    profile: str | None = None
    references: int | None = None
    """The same as the input's, or a decoder rebuilds its buffers at a join and drops pictures."""
    set_id: int = 0
    """Of the SPS and the PPS."""
    for_browsers: bool = False
    """They take only 4:2:0 at 8 bits."""

    def pixel_format(self, decoded: str) -> str:
        """x264 has 8 and 10 bits. RGB goes in as it is, marked by its matrix."""
        if self.for_browsers and decoded.startswith(("yuv420", "yuv422")):
            return "yuv420p"
        name = decoded.replace("gbrp", "yuv444p")
        return f"{name.rstrip('0123456789le')}10le" if name.endswith("le") else name

    def options(self, form: VideoFormat, effort: Effort, bit_rate: int | None) -> dict[str, str]:
        interlaced = form.field_order != "progressive"
        params = ["force-cfr=1", f"sps-id={self.set_id}", f"chromaloc={form.chroma_location}"]
        params += ["bframes=0"] * (not self.reorder_depth)
        if self.references is not None:
            params += [f"dpb-size={self.references}", f"ref={min(self.references, MOST_SEARCHED)}"]
        if interlaced:
            params.append("tff=1" if form.field_order == "top" else "bff=1")
        if effort < Effort.FULL:  # looking ahead would hold more pictures than all the rest
            params += ["rc-lookahead=0", "sync-lookahead=0"]
        if bit_rate is not None and self.crf is not None:
            params += rate_control(bit_rate)
        options = {"preset": PRESETS[effort], "forced-idr": "1", "x264-params": ":".join(params)}
        if effort <= Effort.REAL_TIME:
            options["tune"] = "zerolatency"
        if self.crf is None:
            return options | {"qp": "0"}
        if self.profile and self.pixel_format(form.pixel_format) == "yuv420p":
            options["profile"] = "main" if interlaced else self.profile
        return options if bit_rate is not None else options | {"crf": str(self.crf)}


def choose_recipe(demands: Demands, sets: tuple[bytes, ...]) -> X264Recipe:
    """`sets` are the parameter sets of the first picture."""
    depth = PYRAMID_DEPTH if demands.effort is Effort.FULL else 0
    sequences = [Sps.parse(nal) for nal in sets if nal_type(nal) == NalType.SPS]
    # FFmpeg sets its decoder up for lossless or lossy pictures once, and garbles the other kind.
    lossless_input = any(map(_is_lossless, sequences))
    if not demands.joined or (demands.crf is None and not lossless_input):
        plain = demands.converted and demands.crf is not None
        return X264Recipe(demands.crf, reorder_depth=depth, for_browsers=plain)
    # Under an id of their own, our parameter sets fit beside the input's in the file's header.
    taken = {sps.id for sps in sequences}
    taken |= {Pps.parse(nal).id for nal in sets if nal_type(nal) == NalType.PPS}
    free = next((number for number in SET_IDS if number not in taken), None)
    references = max([1, *(sps.max_num_ref_frames for sps in sequences)])
    profile = PROFILES.get(sequences[0].profile_idc) if sequences else None
    return X264Recipe(
        None if lossless_input else demands.crf,
        can_join=free is not None,
        profile=profile,
        references=references,
        set_id=free or 0,
    )


def _is_lossless(sps: Sps) -> bool:
    """qpprime_y_zero_transform_bypass_flag (7.3.2.1.1)."""
    if sps.profile_idc not in LOSSLESS_PROFILES:
        return False
    bits = BitReader(sps.nal)
    bits.u(24), bits.ue()
    bits.u(bits.ue() == 3), bits.ue(), bits.ue()
    return bits.flag()
