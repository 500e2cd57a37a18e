"""Keep the audio in step with the video, through restarts and the drift of the sender's clocks."""

from __future__ import annotations

import logging
from collections.abc import Mapping

from pyconceal.sources.rtp.clock import Clock
from pyconceal.sources.rtp.reports import ReportHistory

MAX_SKEW = 30  # seconds: clocks that put the streams further from their arrival are unrelated
_INTERVAL = 0.5  # seconds of audio between two looks at the sender's reports
_TOLERANCE = 0.03  # seconds; less is not heard, and each correction is a gap or a lost packet
_TOGETHER = 5.0  # seconds within which two restarts are those of one sender
_log = logging.getLogger(__name__)


class LipSync:
    """Moves the audio's clock to where the sender's reports, or else the arrival times, put it."""

    def __init__(self, video: Clock, audio: Clock, reports: Mapping[int, ReportHistory]) -> None:
        self._video, self.audio, self._reports = video, audio, reports
        self._starts = video.start, audio.start
        """Of the timelines that were last aligned with each other."""
        self._checked = audio.latest.seconds
        self._error = 0.0

    def adjust(self) -> None:
        """Call it after the audio's clock has placed a packet."""
        video, audio = self._video.start, self.audio.start
        both_new = video is not self._starts[0] and audio is not self._starts[1]
        if both_new and abs(audio.arrival - video.arrival) < _TOGETHER:
            self._starts = video, audio
            by_arrival = video.seconds + audio.arrival - video.arrival - audio.seconds
            by_reports = self._error_by_reports()
            self._shift(by_arrival if by_reports is None else by_reports)
        elif abs(self.audio.latest.seconds - self._checked) >= _INTERVAL:
            error, before = self._error_by_reports() or 0.0, self._error
            self._error, self._checked = error, self.audio.latest.seconds
            if abs(error) > _TOLERANCE > abs(error - before):  # one wild stamp does not last
                self._shift(error)

    def _shift(self, seconds: float) -> None:
        _log.info("the audio is moved by %+.0f ms to stay in step", 1000 * seconds)
        self.audio.shift(seconds)
        self._error, self._checked = 0.0, self.audio.latest.seconds

    def _error_by_reports(self) -> float | None:
        """By how many seconds the audio is early."""
        video, audio = self._sent_at(self._video), self._sent_at(self.audio)
        if video is None or audio is None:
            return None
        error = self._video.latest.seconds + audio - video - self.audio.latest.seconds
        return error if abs(error) < MAX_SKEW else None

    def _sent_at(self, clock: Clock) -> float | None:
        latest = clock.latest
        history = self._reports.get(latest.ssrc)
        since = clock.start.arrival if clock.kept_ssrc else float("-inf")
        if history is None:
            return None
        return history.wall_time(latest.timestamp, clock.rate, latest.arrival, since)
