"""Judging a group of pictures before it is decoded."""

from __future__ import annotations

import logging
from enum import Enum, auto

from pyconceal.codecs import find_codec
from pyconceal.model.plan import Step
from pyconceal.model.stream import StreamInfo
from pyconceal.pipeline.settings import Settings

MAX_STEPS, MAX_STEPS_TO_COPY = 300, 3000
MAX_BYTES = 48 << 20
"""A longer group is decoded as it comes."""
log = logging.getLogger(__name__)


class Verdict(Enum):
    """What is known of a gathered group."""

    UNDAMAGED = auto()
    """And its pixels may never be wanted, so decoding can be put off."""
    LOOKS_WHOLE = auto()
    DOUBTFUL = auto()


def can_be_quick(info: StreamInfo) -> bool:
    """Whether the input gives the signs of loss that a quick job relies on."""
    return info.tells_loss or info.tells_lengths


def shows_loss(step: Step) -> bool:
    """Whether the transport or the headers put the picture in doubt."""
    picture = step.coded
    return picture is None or picture.visibly_damaged or picture.has_gaps or picture.doubted


class Gathering:
    """The steps of one group, collected until it ends."""

    def __init__(self, settings: Settings, info: StreamInfo) -> None:
        self._codec = find_codec(info.codec)
        self._copying = settings.only_copies
        self._quick = settings.quick and can_be_quick(info)
        self._steps: list[Step] = []
        self._bytes = 0

    def add(self, step: Step) -> bool:
        """Returns whether there is room for more."""
        self._steps.append(step)
        self._bytes += step.coded.size if step.coded else 0
        most = MAX_STEPS_TO_COPY if self._copying else MAX_STEPS
        return len(self._steps) < most and self._bytes < MAX_BYTES

    def verdict(self) -> Verdict:
        pictures = [step.coded for step in self._steps if step.coded]
        if any(map(shows_loss, self._steps)):
            log.debug("group at %.0f: the transport or a header shows loss", self._steps[0].order)
            return Verdict.DOUBTFUL
        if not (self._copying and pictures):
            return Verdict.LOOKS_WHOLE
        # A loss at the very end of a group is announced only in the next one.
        checked = pictures[-1:] if self._quick else pictures
        return Verdict.UNDAMAGED if all(map(self._codec.verify, checked)) else Verdict.DOUBTFUL
