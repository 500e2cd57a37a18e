"""Finding lost pictures that nothing predicts from. They show only as empty places in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyconceal.codecs.timing.cadence import Arrival, Cadence
from pyconceal.codecs.timing.evidence import LossEvidence
from pyconceal.codecs.timing.frontier import Frontier
from pyconceal.model.coded import CodedPicture

SHORT_TAIL = 3
"""Pictures missing before an IDR that count as lost, in a stream with no other flaw."""


class Outlook(NamedTuple):
    """The picture that is being planned, and what is known around it."""

    arrival: Arrival[Any]
    pending: Sequence[Arrival[Any]]
    cadence: Cadence


@dataclass(slots=True)
class Place:
    """A planned picture's place in display order."""

    position: int
    count: int
    stamp: int | None
    picture: CodedPicture | None
    span: int
    """For an anchor, how far it lies past the one before; otherwise that of its anchor."""


class EmptyPlaces:
    """Tells the empty places that are losses from those that an encoder or a camera left."""

    def __init__(self, evidence: LossEvidence) -> None:
        self._evidence = evidence
        self._group_length = 0
        self._usual_group: int | None = None

    def count_shown(self) -> None:
        self._group_length += 1

    def end_group(self) -> None:
        self._usual_group, self._group_length = self._group_length, 0

    def lost_between(
        self, last: Place, place: Place, outlook: Outlook, depth: int, ended: bool
    ) -> int:
        """How many were lost between two pictures. `depth` is that of the stream's reordering.

        Once the input has `ended`, pictures that were still to be sent are not lost.
        """
        cadence, by_time = outlook.cadence, None
        if place.stamp is not None and last.stamp is not None:
            by_time = cadence.periods_in(place.stamp - last.stamp)
        if last.picture is None and by_time and not depth:
            return by_time - 1
        if cadence.longest_run == 0 and not depth:
            return 0
        likely = self._evidence.loss_is_likely(2 * cadence.longest_run + depth + 1)
        if not (place.picture or outlook.arrival.picture).sps.codes_display_order:
            return min(by_time - 1, cadence.longest_run) if by_time and likely else 0
        periods, rest = divmod(place.count - last.count, cadence.step)
        if periods < 2 or rest or (by_time == 1 and cadence.flawless):
            return 0
        # An encoder that drops a frame and counts it makes the run longer than any whole one.
        fits = max(place.span, periods * cadence.step) <= cadence.step * (cadence.longest_run + 1)
        return periods - 1 if (fits and not ended) or likely else 0

    def lost_at_end(self, frontier: Frontier, stamp: int | None, outlook: Outlook) -> int:
        """The same for the end of a group, where only the timestamps can tell."""
        cadence, picture, latest = outlook.cadence, outlook.arrival.picture, frontier.stamp
        if stamp is None or latest is None or picture.restart or not cadence.period:
            return 0
        periods = frontier.periods_to(stamp, cadence)
        if picture.after_loss and periods is None:
            return round((stamp - latest) / cadence.period - 0.25) - 1
        if periods is None or periods < 2:
            return 0
        lost = periods - 1
        if self._evidence.loss_is_likely(cadence.longest_run + 1):
            return lost
        upcoming = [index for index, other in enumerate(outlook.pending, 1) if other.fresh]
        usual = {self._usual_group, *upcoming[:1]}
        if not cadence.flawless or self._group_length in usual:
            return 0
        return lost if lost <= SHORT_TAIL or self._group_length + lost in usual else 0
