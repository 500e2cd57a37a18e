"""Gathering what the report page shows, while a job runs."""

from __future__ import annotations

from pyconceal.jobs.comparison import Comparison
from pyconceal.pipeline import Settings
from pyconceal.pipeline.picture import Picture
from pyconceal.pipeline.report import Report
from pyconceal.sinks.view.highlights import Highlights
from pyconceal.sinks.view.page import render_page
from pyconceal.sources.model import Source


class ReportPage:
    """The job must read from `source`, and `add` each picture that it makes."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.source = Comparison(source, settings)
        self._highlights = Highlights(source.info.display_matrix)

    def add(self, picture: Picture) -> None:
        self._highlights.add(self.source.beside(picture))

    def render(self, report: Report) -> bytes:
        return render_page(report, self._highlights)
