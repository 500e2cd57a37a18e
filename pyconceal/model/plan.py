"""The plan that decoding follows: what to decode, what to make up, and when to show it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol, TypeAlias

from pyconceal.model.coded import CodedPicture, Kind
from pyconceal.model.sequence import SequenceFormat


class StandIn(Protocol):
    """A codec's own description of a made-up picture that takes the place of a lost reference."""

    @property
    def idr(self) -> bool:
        """It empties the decoder's store of references."""


@dataclass(frozen=True, slots=True)
class Step:
    """An order to decode one picture, or to make up one that was lost."""

    position: int
    """Rises by one from step to step."""
    order: float
    """Its place in display order, in frame periods."""
    sps: SequenceFormat
    kind: Kind
    coded: CodedPicture | None = None
    """None if the picture was lost."""
    stand_in: StandIn | None = None
    """For a lost picture that others predict from: what the decoder must be given instead."""
    shown: bool = True
    opens_group: bool = False
    """Nothing from here on predicts from anything earlier, all of which has been shown."""
    reorders: bool = False
    """Pictures of the stream are shown in another order than they are decoded in."""

    @property
    def reference(self) -> bool:
        return self.coded.reference if self.coded else self.stand_in is not None


@dataclass(frozen=True, slots=True)
class Show:
    """An order to put the picture of an earlier `Step` on screen next."""

    position: int
    pts: int
    duration: int
    time_base: Fraction
    frame_rate: Fraction


Event: TypeAlias = Step | Show
