"""The figures of a running job, for monitoring."""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from statistics import median
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyconceal.jobs.reading import Job
    from pyconceal.sinks.protocol import Delivery

MOST_DELAYS = 10_000
"""Kept for one interval's median."""


@dataclass(frozen=True, slots=True)
class Stats:
    """Totals since a job began, and its delay since the last `Stats`."""

    time: str
    """In UTC, by ISO 8601."""
    uptime: float
    packets: int
    packets_lost: int
    """With those that were recovered."""
    packets_recovered: int
    pictures: int
    pictures_repaired: int
    delay: float | None
    """The median seconds from the arrival of a picture's last packet to its handing on."""
    delay_max: float | None
    reconnections: int
    """Of the input and of the output."""
    skips: int
    """Times that the job fell behind and skipped ahead."""
    input_connected: bool
    output_connected: bool | None
    """None unless the output is a network address."""

    def to_json(self) -> str:
        return json.dumps(asdict(self))


class Monitor:
    """Makes `Stats` of a job, from any thread."""

    def __init__(
        self, job: Job, delivery: Delivery | None, watcher: Callable[[Stats], object]
    ) -> None:
        self._job, self._delivery, self._watcher = job, delivery, watcher
        self._start = time.monotonic()
        self._delays: list[float] = []

    def handed_on(self) -> None:
        """To be called when a picture has gone to the sink."""
        intake = self._job.intake
        if intake is not None and intake.info.live and len(self._delays) < MOST_DELAYS:
            self._delays.append(intake.delay)

    def tell(self) -> None:
        job, delivery = self._job, self._delivery
        delays, self._delays = self._delays, []
        used = [stream for stream in job.streams() if stream.used]
        stats = Stats(
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            uptime=round(time.monotonic() - self._start, 1),
            packets=sum(stream.packets or 0 for stream in used),
            packets_lost=sum(stream.lost or 0 for stream in used),
            packets_recovered=sum(stream.recovered or 0 for stream in used),
            pictures=job.tally.pictures,
            pictures_repaired=job.tally.damaged,
            delay=round(median(delays), 4) if delays else None,
            delay_max=round(max(delays), 4) if delays else None,
            reconnections=job.history.reconnections + (delivery.reconnections if delivery else 0),
            skips=job.history.skips,
            input_connected=job.intake is not None,
            output_connected=delivery.connected if delivery else None,
        )
        self._watcher(stats)
