"""One unbroken clock from RTP timestamps that wrap, restart and are sometimes wild."""

from __future__ import annotations

from pyconceal.sources.limits import MAX_OUTAGE
from pyconceal.sources.rtp.packet import stamp_difference

_MAX_STEP = 10  # seconds: a longer step forward needs the arrival times to agree
_MAX_BACK = 5  # seconds that B pictures can step back at a low frame rate


class Clock:
    """Turns one stream's RTP timestamps into times in the output."""

    def __init__(self, rate: int, timestamp: int, arrival: float, start: float = 0.0) -> None:
        """`timestamp`, which came at `arrival`, is `start` seconds into the output."""
        self._rate = rate
        self._timestamp, self._arrival = timestamp, arrival
        self._time = self._latest = round(start * rate)
        self._step = rate // 25
        self._before_jump: tuple[int, int] | None = None

    def place(self, timestamp: int, arrival: float, *, restart: bool) -> tuple[int, bool]:
        """The time in ticks, and whether a new timeline starts there."""
        step = stamp_difference(timestamp, self._timestamp)
        waited = round((arrival - self._arrival) * self._rate)
        before, self._before_jump = self._before_jump, None
        if not restart and self._is_credible(step, waited):
            self._time += step
            self._step = step if 0 < step < self._rate // 4 else self._step
        elif not restart and before and self._is_credible(stamp_difference(timestamp, before[0])):
            self._time = before[1] + stamp_difference(timestamp, before[0])  # one wild stamp
        else:
            self._before_jump = None if restart else (self._timestamp, self._time)
            # The silence is kept, so that the audio stays in step.
            silence = waited if waited <= MAX_OUTAGE * self._rate else 0
            self._time, restart = max(self._latest + self._step, self._time + silence), True
        self._timestamp, self._arrival = timestamp, arrival
        self._latest = max(self._latest, self._time)
        return self._time, restart

    def _is_credible(self, step: int, waited: int = 0) -> bool:
        longest = min(_MAX_STEP * self._rate + max(waited, 0), MAX_OUTAGE * self._rate)
        return -_MAX_BACK * self._rate <= step <= longest
