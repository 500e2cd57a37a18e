"""Gathering what the report page shows, while a job runs."""

from __future__ import annotations

from pyconceal.jobs.comparison import Comparison
from pyconceal.model.picture import Picture
from pyconceal.model.stream import Source
from pyconceal.pipeline import Settings
from pyconceal.pipeline.report import Report
from pyconceal.sinks.view.highlights import Highlights
from pyconceal.sinks.view.page import render_page


class ReportPage:
    """The report page in the making. The job must read `source`, and `add` each picture."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.source = Comparison(source, settings)
        self._highlights = Highlights(source.info.display_matrix)

    def add(self, picture: Picture | None) -> None:
        for pair in self.source.pairs(picture):
            self._highlights.add(pair)

    def render(self, report: Report) -> bytes:
        self.add(None)
        return render_page(report, self._highlights)
