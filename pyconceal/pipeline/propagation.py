"""Error propagation: which pictures a loss can have reached by prediction."""

from __future__ import annotations

from enum import Enum, auto
from math import inf

from pyconceal.model.plan import Step


class References(Enum):
    """The state of the pictures in the decoder's store."""

    EXACT = auto()
    DAMAGED = auto()
    RECOVERING = auto()
    """A recovery point has promised that they will be exact after some more pictures."""


class ErrorPropagation:
    """Follows damage through one group of pictures. Only a recovery point ends it."""

    def __init__(self) -> None:
        self._state = References.EXACT
        self._references_left = 0
        self._exact_from = -inf
        """Pictures shown before a recovery point may predict from the damage before it."""

    def spares(self, step: Step) -> bool:
        """Whether `step`, which comes next, is exact if it arrived whole."""
        return self._state is References.EXACT and step.order >= self._exact_from

    def is_exact(self, step: Step, damaged: bool) -> bool:
        """Takes each picture in decoding order."""
        recovery = step.coded.recovery_frames if step.coded else None
        if self._state is References.DAMAGED and recovery is not None:
            self._state, self._references_left = References.RECOVERING, recovery
        if damaged and step.reference:
            self._state = References.DAMAGED
        elif self._state is References.RECOVERING:
            if self._references_left == 0:
                self._state, self._exact_from = References.EXACT, step.order
            elif step.reference:
                self._references_left -= 1
        return not damaged and self.spares(step)
