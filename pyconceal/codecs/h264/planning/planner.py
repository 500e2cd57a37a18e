"""The planner for H.264, which joins the stages of this package."""

from __future__ import annotations

from fractions import Fraction

from pyconceal.codecs.h264.coded import H264Picture
from pyconceal.codecs.h264.planning.field_pairs import FieldPairer
from pyconceal.codecs.h264.planning.garbled_headers import GarbledHeaderFilter
from pyconceal.codecs.h264.planning.splitter import Splitter
from pyconceal.codecs.h264.planning.timeline import Timeline
from pyconceal.codecs.limits import require_slices
from pyconceal.model.notes import Notes
from pyconceal.model.plan import Event
from pyconceal.model.stream import AccessUnit, StreamInfo


class H264Planner:
    """Turns NAL units into parts, parts into frames, and frames into the plan."""

    def __init__(self, info: StreamInfo, notes: Notes, fps: Fraction | None) -> None:
        self._name = info.name
        self._splitter = Splitter(info, notes)
        self._filter = GarbledHeaderFilter(info.live, notes)
        self._pairer = FieldPairer()
        self._timeline = Timeline(info, notes, fps)
        self._pictures = 0

    def push(self, unit: AccessUnit) -> list[Event]:
        return self._plan(self._pairer.push(self._filter.push(self._splitter.push(unit))))

    def flush(self) -> list[Event]:
        parts = self._filter.push(self._splitter.flush()) + self._filter.flush()
        return self._plan(self._pairer.push(parts) + self._pairer.flush()) + self._timeline.flush()

    def require_pictures(self) -> None:
        splitter = self._splitter
        require_slices(
            self._name, "H.264", splitter.slices * bool(self._pictures), splitter.refusals
        )

    def _plan(self, pictures: list[H264Picture]) -> list[Event]:
        self._pictures += len(pictures)
        return [event for picture in pictures for event in self._timeline.push(picture)]
