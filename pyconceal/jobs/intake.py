"""The view of a source that one run of the pipeline gets."""

from __future__ import annotations

import time
from collections.abc import Iterator
from enum import Enum, auto
from itertools import chain

from pyconceal.codecs import find_codec
from pyconceal.codecs.interface import Role
from pyconceal.model.stream import AccessUnit, SidePacket, Source, StreamInfo

MOST_BEHIND = 2.0
"""Seconds after its arrival at which input is given up, if a consumer is waiting for it."""
CAUGHT_UP = 0.5
LONGEST_GROUP = 5
"""Seconds. After this, the stream may have no key pictures at all."""
STARTING_ROLES = (Role.KEY_SLICE, Role.PARAMETER_SET)


class Ending(Enum):
    """Why an `Intake` gives no more."""

    NOT_YET = auto()
    EXHAUSTED = auto()
    FELL_BEHIND = auto()


class Intake:
    """A `Source` that measures what it passes on, and may end early when that is stale."""

    def __init__(
        self,
        source: Source,
        info: StreamInfo,
        items: Iterator[AccessUnit | SidePacket],
        *,
        skips: bool,
        first: AccessUnit | None = None,
    ) -> None:
        """`items` are the source's, of which an earlier intake may have taken the `first`."""
        self.info, self.survey = info, source.survey
        self.progress, self.stop, self.close = source.progress, source.stop, source.close
        self._items, self._skips = items, skips and info.live
        self._first = [] if first is None else [first]
        self.ending = Ending.NOT_YET
        self.video_bytes = 0
        self.has_sets = bool(info.parameter_sets)
        self.last_video: float | None = None
        """The `time.monotonic()` at which video was last passed on."""

    @property
    def delay(self) -> float:
        """Seconds since the latest input that was taken had arrived."""
        return time.monotonic() - self.survey.arrival if self.survey.arrival else 0.0

    def __iter__(self) -> Iterator[AccessUnit | SidePacket]:
        role = find_codec(self.info.codec).role
        for item in chain(self._first, self._items):
            if isinstance(item, AccessUnit):
                self.last_video = time.monotonic()
                for nal in item.nals:
                    self.video_bytes += len(nal.data)
                    self.has_sets = self.has_sets or role(nal.data) is Role.PARAMETER_SET
            yield item
            if self._skips and self.delay > MOST_BEHIND:
                self.ending = Ending.FELL_BEHIND
                return
        self.ending = Ending.EXHAUSTED

    def catch_up(self) -> AccessUnit | None:
        """Drops the input that has been waiting, and returns the unit to go on from.

        It also drops what precedes the next key picture, which would be decoded in vain.
        """
        role, deadline = find_codec(self.info.codec).role, time.monotonic() + LONGEST_GROUP
        for item in self._items:
            if isinstance(item, AccessUnit) and self.delay <= CAUGHT_UP:
                starts = any(role(nal.data) in STARTING_ROLES for nal in item.nals)
                if starts or time.monotonic() > deadline:
                    return item
        return None
