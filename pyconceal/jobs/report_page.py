"""Gathering what the report page shows, while a job runs."""

from __future__ import annotations

from fractions import Fraction

from pyconceal.jobs.comparison import Comparison
from pyconceal.model.picture import Picture
from pyconceal.model.stream import Source, StreamInfo
from pyconceal.pipeline import Settings
from pyconceal.pipeline.report import Report
from pyconceal.sinks.view.highlights import Highlights
from pyconceal.sinks.view.page import render_page


class ReportPage:
    """The report page in the making. The job must read through `follow`, and `add` each picture."""

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self._settings, self._highlights = settings, Highlights(info.display_matrix)
        self._comparison: Comparison | None = None

    def follow(self, source: Source) -> Source:
        self.add(None)
        self._comparison = Comparison(source, self._settings)
        return self._comparison

    def add(self, picture: Picture | None, shift: Fraction | None = None) -> None:
        """`shift` is the seconds that have been added to the picture's time."""
        if self._comparison is not None:
            self._comparison.shift = shift or self._comparison.shift
            for pair in self._comparison.pairs(picture):
                self._highlights.add(pair)

    def render(self, report: Report) -> bytes:
        self.add(None)
        return render_page(report, self._highlights)
