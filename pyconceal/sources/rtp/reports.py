"""RTCP sender reports over time, which tie a stream's timestamps to its sender's wall clock."""

from __future__ import annotations

import bisect
import math
import statistics

from pyconceal.sources.limits import MAX_OUTAGE
from pyconceal.sources.rtp.packet import SenderReport, stamp_difference

_KEPT = 256  # reports; older ones are thinned out
_NEAREST = 5  # of which the median is taken, since cameras' reports jitter


class ReportHistory:
    """The reports of one SSRC, with the times at which they arrived."""

    def __init__(self) -> None:
        self._reports: list[tuple[float, SenderReport]] = []
        self._spacing = 0.0  # seconds of the sender's clock between those that are kept

    def add(self, report: SenderReport, arrival: float) -> None:
        reports = self._reports
        if len(reports) > _NEAREST + 1:
            kept, leaving = reports[-_NEAREST - 1][1], reports[-_NEAREST][1]
            if abs(leaving.seconds - kept.seconds) < self._spacing:
                del reports[-_NEAREST]
        reports.append((arrival, report))
        if len(reports) > _KEPT:
            self._spacing = 2 * abs(report.seconds - reports[0][1].seconds) / _KEPT
            del reports[1:-_NEAREST:2]

    def wall_time(
        self, timestamp: int, rate: int, arrival: float, since: float = -math.inf
    ) -> float | None:
        """When a packet that came at `arrival` was sampled, by the reports from `since` on."""
        after = bisect.bisect(self._reports, arrival, key=lambda each: each[0])
        start = max(min(after - _NEAREST // 2, len(self._reports) - _NEAREST), 0)
        times = []
        for came, report in self._reports[start : start + _NEAREST]:
            offset = stamp_difference(timestamp, report.timestamp) / rate
            if came >= since and abs(offset) < MAX_OUTAGE:
                times.append(report.seconds + offset)
        return statistics.median_low(times) if times else None
