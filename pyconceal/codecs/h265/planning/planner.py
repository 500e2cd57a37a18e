"""The planner for H.265, which joins the stages of this package."""

from __future__ import annotations

from fractions import Fraction

from pyconceal.codecs.h265.coded import H265Picture
from pyconceal.codecs.h265.planning.headers import HeaderReader
from pyconceal.codecs.h265.planning.splitter import Splitter
from pyconceal.codecs.h265.planning.timeline import Timeline
from pyconceal.codecs.limits import require_slices
from pyconceal.model.notes import Notes
from pyconceal.model.plan import Event
from pyconceal.model.stream import AccessUnit, StreamInfo


class H265Planner:
    """Turns NAL units into pictures, and pictures into the plan."""

    def __init__(self, info: StreamInfo, notes: Notes, fps: Fraction | None) -> None:
        self._name = info.name
        self._headers = HeaderReader(info, notes)
        self._splitter = Splitter(self._headers, info.live)
        self._timeline = Timeline(info, notes, fps)

    def push(self, unit: AccessUnit) -> list[Event]:
        return self._plan(self._splitter.push(unit))

    def flush(self) -> list[Event]:
        return self._plan(self._splitter.flush()) + self._timeline.flush()

    def require_pictures(self) -> None:
        require_slices(self._name, "H.265", self._headers.used, self._headers.refusals)

    def _plan(self, pictures: list[H265Picture]) -> list[Event]:
        return [event for picture in pictures for event in self._timeline.push(picture)]
