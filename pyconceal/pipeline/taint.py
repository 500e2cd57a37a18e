"""Keep track of which pictures a loss can have reached."""

from __future__ import annotations

from math import inf

from pyconceal.decode.steps import Step


class Taint:
    """For one group of pictures. Only its end or a recovery point clears it."""

    def __init__(self) -> None:
        self._tainted = False
        self._countdown: int | None = None
        self._exact_from = -inf

    def is_exact(self, step: Step, damaged: bool) -> bool:
        """Takes each picture in decoding order."""
        recovery = step.coded.hints.recovery_frames if step.coded else None
        if self._tainted and self._countdown is None:
            self._countdown = recovery
        if damaged and step.reference:
            self._tainted, self._countdown = True, None
        elif self._countdown == 0:
            self._tainted, self._countdown, self._exact_from = False, None, step.order
        elif self._countdown and step.reference:
            self._countdown -= 1
        return not (damaged or self._tainted) and step.order >= self._exact_from
