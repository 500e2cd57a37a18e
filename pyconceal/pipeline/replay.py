"""The record that lets a group of pictures be decoded again from its start."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import TypeAlias

from pyconceal.model.plan import Show, Step
from pyconceal.model.stream import SidePacket
from pyconceal.pipeline.group_concealer import Result

Input: TypeAlias = Step | Show | SidePacket
Output: TypeAlias = Result | Show | SidePacket


class Replay:
    """A group's inputs so far, and the outputs that have not been handed on.

    When the group is decoded again, outputs that were handed on already are dropped.
    """

    def __init__(self, possible: bool) -> None:
        self.possible = possible
        self._inputs: list[Input] = []
        self._held: deque[Output] = deque()
        self._made = self._released = self._pictures = 0

    def record(self, item: Input) -> None:
        if self.possible:
            self._inputs.append(item)

    def rewind(self) -> list[Input]:
        """The inputs to carry out again."""
        inputs, self._inputs, self._made, self._pictures = self._inputs, [], 0, 0
        self._held.clear()
        return inputs

    def hold(self, item: Output) -> None:
        self._made += 1
        if self._made > self._released:
            self._held.append(item)
            self._pictures += isinstance(item, Result)

    def release(self, keep: int) -> Iterator[Output]:
        """All that came before the latest `keep` pictures."""
        held = self._held
        while held and (self._pictures > keep or not isinstance(held[0], Result)):
            self._pictures -= isinstance(held[0], Result)
            self._released += 1
            yield held.popleft()
