"""From a source's units to the steps that decode and show them."""

from __future__ import annotations

from fractions import Fraction

from pyconceal.decode.assembler import Assembler
from pyconceal.decode.notes import Notes
from pyconceal.decode.steps import Show, Step
from pyconceal.decode.timeline import Timeline
from pyconceal.sources.model import AccessUnit, StreamInfo


class Planner:
    def __init__(self, info: StreamInfo, fps: Fraction | None) -> None:
        self.notes = Notes()
        self.assembler = Assembler(info, self.notes)
        self._timeline = Timeline(info, self.notes, fps)

    def push(self, unit: AccessUnit) -> list[Step | Show]:
        return [e for picture in self.assembler.push(unit) for e in self._timeline.push(picture)]

    def flush(self) -> list[Step | Show]:
        events = [e for picture in self.assembler.flush() for e in self._timeline.push(picture)]
        return events + self._timeline.flush()
