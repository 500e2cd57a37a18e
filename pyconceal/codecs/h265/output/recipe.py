"""x265, set up so that its pictures can stand between those of the input."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cache

import av

from pyconceal.codecs.h26x.output import rate_control
from pyconceal.codecs.h265.output.identifiers import Identifiers, with_level
from pyconceal.codecs.h265.syntax.nal import NalType, nal_type
from pyconceal.codecs.h265.syntax.sps import Sps
from pyconceal.codecs.interface.output import Demands, Effort, Recipe
from pyconceal.model.picture import VideoFormat

PYRAMID_DEPTH = 2
MOST_THREADS = 8
"""Beyond these, the rows of one picture give them no work."""
LARGE_PICTURE = 1280 * 720
"""Pixels. From here, coarser blocks save a third of the time, for a third of a decibel."""
FULL_PRESET, QUICK_PRESET = "fast", "ultrafast"
"""All lesser efforts share one, since each preset has its own SPS, and a header holds one."""


@dataclass(frozen=True)
class X265Recipe(Recipe):
    """The settings of x265 that all encoded pictures of one output share."""

    crf: float | None
    """None is lossless."""
    can_join: bool = False
    reorder_depth: int = 0
    identifiers: Identifiers | None = None
    level: bytes | None = None
    """The input's. x265's own follows the bit rate, and so would outdate a file's header."""

    def pixel_format(self, decoded: str) -> str:
        """RGB goes in as it is, marked by its matrix."""
        name = decoded.replace("gbrp", "yuv444p")
        layout = name[: len("yuv420p")]
        deeper = (f"{layout}{bits}le" for bits in (10, 12) if name.endswith("le"))
        return next((each for each in (name, *deeper) if each in _pixel_formats()), layout)

    def options(self, form: VideoFormat, effort: Effort, bit_rate: int | None) -> dict[str, str]:
        params = ["log-level=none", "info=0", "open-gop=0"]
        params += [f"chromaloc={form.chroma_location}"] * bool(form.chroma_location)
        preset = FULL_PRESET if effort is Effort.FULL else QUICK_PRESET
        options = {"preset": preset, "forced-idr": "1"}
        if not self.reorder_depth:
            options["tune"] = "zerolatency"
            params += ["frame-threads=1", f"pools={min(os.cpu_count() or 1, MOST_THREADS)}"]
        if effort <= Effort.REAL_TIME and form.width * form.height >= LARGE_PICTURE:
            params += ["min-cu-size=32", "psy-rd=0", "aq-mode=0", "merange=24"]
        if self.crf is None:
            params.append("lossless=1")
        elif bit_rate is None:
            options["crf"] = str(self.crf)
        else:
            params += rate_control(bit_rate)
        return options | {"x265-params": ":".join(params)}

    def edit(self, nal: bytes) -> bytes:
        nal = nal if self.level is None else with_level(nal, self.level)
        return nal if self.identifiers is None else self.identifiers.apply(nal)


def choose_recipe(demands: Demands, sets: tuple[bytes, ...]) -> X265Recipe:
    """`sets` are the parameter sets of the first picture."""
    if not demands.joined:
        depth = PYRAMID_DEPTH if demands.effort is Effort.FULL else 0
        return X265Recipe(demands.crf, reorder_depth=depth)
    levels = (Sps.parse(nal).profile_tier_level for nal in sets if nal_type(nal) == NalType.SPS)
    level = next(levels, None) if demands.effort <= Effort.REAL_TIME else None
    # Without ids of their own the sets still work, by replacing the input's at each join.
    return X265Recipe(demands.crf, True, identifiers=Identifiers.beside(sets), level=level)


@cache
def _pixel_formats() -> frozenset[str]:
    """x265 is built for 8 bits, and mostly for 10 and 12 as well."""
    return frozenset(form.name for form in av.Codec("libx265", "w").video_formats or ())
