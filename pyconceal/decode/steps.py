"""The plan that decoding follows: what to decode, what to make up, and when to show it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from pyconceal.decode.coded import CodedPicture
from pyconceal.h264.parameter_sets import Sps
from pyconceal.h264.slice_header import Kind, PictureKey


@dataclass(frozen=True, slots=True)
class Step:
    """One picture in decoding order."""

    position: int
    order: float
    """Its place in display order, in frame periods."""
    sps: Sps
    kind: Kind
    coded: CodedPicture | None = None
    """None if the picture was lost."""
    stand_in: PictureKey | None = None
    """For a lost picture that others predict from: what the decoder must be given instead."""
    shown: bool = True
    opens_group: bool = False
    """Nothing from here on predicts from anything earlier, all of which has been shown."""
    reorders: bool = False
    """The stream has B pictures."""

    @property
    def reference(self) -> bool:
        return self.coded.key.reference if self.coded else self.stand_in is not None


@dataclass(frozen=True, slots=True)
class Show:
    """The picture at `position` is the next on screen."""

    position: int
    pts: int
    duration: int
    time_base: Fraction
    frame_rate: Fraction
    reorder_depth: int
