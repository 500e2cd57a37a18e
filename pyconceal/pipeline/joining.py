"""Where a live stream that was joined between key pictures can first be shown."""

from __future__ import annotations

import logging
from enum import Enum, auto
from math import inf

import numpy as np
from numpy.typing import NDArray

from pyconceal.codecs.interface import SLICE_ROLES, Codec
from pyconceal.model.frame import Frame
from pyconceal.model.plan import Step

WAVES = 2
"""Times that a block must be intra coded. The first wave may predict from what is still grey."""
REFRESHED_SHARE = 0.95
"""Of the blocks. Under steady loss, some always miss their turn."""
log = logging.getLogger(__name__)


class Join(Enum):
    """The state of a `StartFinder`."""

    FIRST_PICTURE = auto()
    """None has come yet. The first may be cut short only because it was under way."""
    WAITING = auto()
    REFRESHING = auto()
    """A recovery point has said how many more references make the picture whole."""
    STARTED = auto()


class StartFinder:
    """Finds the first picture that owes nothing to the time before the stream was joined.

    That is an I picture, the end of an announced intra refresh, or, where a sender refreshes
    without saying so, the picture by which intra blocks have swept the frame.
    """

    def __init__(self, codec: Codec) -> None:
        self._codec, self._state = codec, Join.FIRST_PICTURE
        self._references_left = 0
        self._refreshes: NDArray[np.uint8] = np.zeros((0, 0), np.uint8)
        self._start = inf

    def can_show(self, frame: Frame) -> bool:
        return frame.order >= self._start

    def decoded(self, step: Step, frame: Frame) -> None:
        """Takes each picture in decoding order."""
        if self._state is not Join.STARTED and step.shown and self._is_whole(step, frame):
            log.info("picture %.0f is the first that can be shown", step.order)
            self._state, self._start = Join.STARTED, step.order

    def _is_whole(self, step: Step, frame: Frame) -> bool:
        coded = step.coded
        if coded is not None and self._state is Join.FIRST_PICTURE:
            self._state = Join.WAITING
            if frame.lost[0, 0] and self._codec.role(coded.nals[0]) in SLICE_ROLES:
                return False
        if coded is not None and step.kind == "I" and not frame.lost.all():
            return True
        if self._state is Join.WAITING and coded and coded.recovery_frames is not None:
            self._state, self._references_left = Join.REFRESHING, coded.recovery_frames
        if self._state is Join.REFRESHING:
            self._references_left -= step.reference
            return self._references_left < 0
        return self._is_swept(frame)

    def _is_swept(self, frame: Frame) -> bool:
        if frame.motion is None or not frame.reference:
            return False
        intra = np.isnan(frame.motion().vectors[..., 0]).all(axis=0) & ~frame.lost_blocks()
        if self._refreshes.shape != intra.shape:
            self._refreshes = np.zeros(intra.shape, np.uint8)
        self._refreshes += intra & (self._refreshes < WAVES)
        return bool((self._refreshes == WAVES).mean() >= REFRESHED_SHARE)
