"""Running an open source through the pipeline."""

from __future__ import annotations

from collections.abc import Iterator

from pyconceal.model.picture import Picture
from pyconceal.model.plan import Show, Step
from pyconceal.model.stream import SidePacket, Source
from pyconceal.pipeline.concealer import Concealer
from pyconceal.pipeline.settings import STOCK, Settings
from pyconceal.pipeline.workers import Workers


class Run:
    """The pictures and side packets of a source, made on as many threads as the settings allow.

    It is iterated once. Closing it stops its threads, but leaves the source open.
    """

    def __init__(self, source: Source, settings: Settings) -> None:
        self._source, self._settings = source, settings
        self._concealer = Concealer(source.info, settings)
        self.method = self._concealer.method
        # The decoder's own concealment reaches across groups, so one decoder must see them all.
        self._jobs = 1 if source.info.live or self.method == STOCK else settings.workers
        self._workers: Workers | None = None

    @property
    def notes(self) -> list[str]:
        return self._concealer.notes.lines()

    def __iter__(self) -> Iterator[Picture | SidePacket]:
        concealer = self._concealer
        if self._jobs == 1:
            yield from concealer.carry_out(self._events())
        else:
            self._workers = Workers(self._events(), concealer.new_loop, self._settings)
            try:
                yield from concealer.present(self._workers)
            finally:
                self.close()
        yield from concealer.finish()

    def close(self) -> None:
        workers, self._workers = self._workers, None
        if workers is not None:
            workers.close()

    def _events(self) -> Iterator[Step | Show | SidePacket]:
        planner = self._concealer.planner
        live = self._source.info.live
        for item in self._concealer.gauge.watch(self._source) if live else self._source:
            if isinstance(item, SidePacket):
                yield item
            else:
                yield from planner.push(item)
        yield from planner.flush()
        planner.require_pictures()
