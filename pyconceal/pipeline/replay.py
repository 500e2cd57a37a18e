"""The record that lets a group of pictures be decoded again from its start."""

from __future__ import annotations

from typing import TypeAlias

from pyconceal.model.plan import Show, Step
from pyconceal.model.stream import SidePacket
from pyconceal.pipeline.group_concealer import Result

Input: TypeAlias = Step | Show | SidePacket
Output: TypeAlias = Result | Show | SidePacket


class Replay:
    """A group's inputs so far. Each has one output, which is handed on only the first time."""

    def __init__(self, possible: bool) -> None:
        self.possible = possible
        self._inputs: list[Input] = []
        self._handed_on = 0

    def record(self, item: Input) -> None:
        if self.possible:
            self._inputs.append(item)

    def is_new(self) -> bool:
        """Whether the output of the latest input is still to be handed on. It then counts as so."""
        new = not self.possible or len(self._inputs) > self._handed_on
        self._handed_on = max(self._handed_on, len(self._inputs))
        return new

    def rewind(self) -> list[Input]:
        """The inputs to carry out again."""
        inputs, self._inputs = self._inputs, []
        return inputs
