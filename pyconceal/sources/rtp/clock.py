"""One unbroken clock from RTP timestamps that wrap, restart and are sometimes wild."""

from __future__ import annotations

from typing import NamedTuple

from pyconceal.sources.limits import MAX_OUTAGE
from pyconceal.sources.rtp.packet import RtpPacket, stamp_difference

_MAX_STEP = 10  # seconds: a longer step forward needs the arrival times to agree
_MAX_BACK = 5  # seconds that B pictures can step back at a low frame rate


class Placed(NamedTuple):
    """A packet's timestamp and arrival, and the time in the output that it was given."""

    ssrc: int
    timestamp: int
    arrival: float
    seconds: float


class Clock:
    """Turns one stream's RTP timestamps into times in the output."""

    def __init__(self, rate: int, first: Placed) -> None:
        self.rate = rate
        self.start = self.latest = first
        """The first packet of the present timeline, and the latest."""
        self.kept_ssrc = False
        """The timeline before this one had the same SSRC."""
        self.time = self._highest = round(first.seconds * rate)
        """That of the latest packet, in ticks."""
        self._step = rate // 25
        self._before_jump: tuple[Placed, Placed] | None = None

    def place(self, packet: RtpPacket, *, restart: bool) -> bool:
        """Move on to a packet. Returns whether a new timeline starts there."""
        last, rate = self.latest, self.rate
        step = stamp_difference(packet.timestamp, last.timestamp)
        waited = round((packet.arrival - last.arrival) * rate)
        before, self._before_jump = self._before_jump, None
        resumed = stamp_difference(packet.timestamp, before[1].timestamp) if before else 0
        if not restart and self._is_credible(step, waited):
            self.time += step
            self._step = step if 0 < step < rate // 4 else self._step
        elif not restart and before and self._is_credible(resumed):  # one wild stamp
            self.start, self.time = before[0], round(before[1].seconds * rate) + resumed
        else:
            self._before_jump = None if restart else (self.start, last)
            # The silence is kept, so that the audio stays in step.
            silence = waited if waited <= MAX_OUTAGE * rate else 0
            self.time, restart = max(self._highest + self._step, self.time + silence), True
        self.latest = Placed(packet.ssrc, packet.timestamp, packet.arrival, self.time / rate)
        if restart:
            self.start, self.kept_ssrc = self.latest, packet.ssrc == last.ssrc
        self._highest = max(self._highest, self.time)
        return restart

    def shift(self, seconds: float) -> None:
        """Move the latest packet, and all that follow."""
        self.time = self._highest = self.time + round(seconds * self.rate)
        self.latest = self.latest._replace(seconds=self.time / self.rate)

    def _is_credible(self, step: int, waited: int = 0) -> bool:
        longest = min(_MAX_STEP * self.rate + max(waited, 0), MAX_OUTAGE * self.rate)
        return -_MAX_BACK * self.rate <= step <= longest
