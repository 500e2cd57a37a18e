"""What a long job tells its user while it runs, and how it retries."""

from __future__ import annotations

import logging
import time

STATUS = logging.getLogger("pyconceal.status")
"""Waiting, broken connections and the like. The command prints these unless it is to be quiet."""
FIRST_WAIT, LONGEST_WAIT = 0.25, 5.0
"""Seconds between attempts. The longest is the most that is missed of a camera that is back."""
STEADY = 10
"""Seconds that a connection must last before the waits start from the shortest again."""


class Backoff:
    """Gives waits that double, and says why, but not the same thing twice in a row."""

    def __init__(self) -> None:
        self._wait = FIRST_WAIT
        self._since: float | None = None
        self._said = ""

    def succeeded(self) -> None:
        self._since, self._said = time.monotonic(), ""

    def failed(self, why: str) -> float:
        """Returns the seconds until the next attempt."""
        if self._since is not None and time.monotonic() > self._since + STEADY:
            self._wait = FIRST_WAIT
        if why != self._said:
            STATUS.warning("%s; trying again", why)
        wait, self._wait = self._wait, min(2 * self._wait, LONGEST_WAIT)
        self._since, self._said = None, why
        return wait
