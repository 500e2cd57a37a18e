"""The whole pipeline on the caller's thread: push units in, get pictures out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from pyconceal.codecs import find_codec
from pyconceal.model.frame import Frame
from pyconceal.model.notes import Notes
from pyconceal.model.picture import Picture
from pyconceal.model.plan import Show, Step
from pyconceal.model.stream import AccessUnit, StreamInfo
from pyconceal.pipeline.group_concealer import Result
from pyconceal.pipeline.loop import Loop
from pyconceal.pipeline.overload import LoadGauge
from pyconceal.pipeline.presenter import Presenter
from pyconceal.pipeline.settings import STOCK, Settings
from pyconceal.pipeline.stock_loop import StockLoop


class Concealer:
    """A planner, a decoding loop and a presenter for one stream."""

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        method = settings.load_method(info.live)
        self.method = method.name if method else STOCK
        self.notes = Notes()
        self.planner = find_codec(info.codec).planner(info, self.notes, settings.frame_rate)
        self.presenter = Presenter(info, method, self.notes)
        self.gauge = LoadGauge(info)
        self.new_loop: Callable[[], Loop | StockLoop] = (
            partial(Loop, method, settings, info, self.gauge)
            if method
            else partial(StockLoop, info)
        )
        self._loop: Loop | StockLoop | None = None

    def push(self, unit: AccessUnit) -> list[Picture]:
        return list(self.carry_out(self.planner.push(unit)))

    def flush(self) -> list[Picture]:
        return [*self.carry_out(self.planner.flush()), *self.finish()]

    def carry_out(self, events: Iterable[Step | Show]) -> Iterator[Picture]:
        """Lazily, since one unit after a long gap can bring hundreds of pictures."""
        for event in events:
            if isinstance(event, Step) and event.opens_group:
                results, tail = self._close_group()
                yield from self._present(results)
                self._loop = self._loop or self.new_loop()
                self._loop.open_group(tail.copy)
            assert self._loop is not None
            yield from self._present(self._loop.push(event))

    def finish(self) -> Iterator[Picture]:
        yield from self._present(self._close_group(last=True)[0])
        yield from self.presenter.flush()

    def _close_group(self, last: bool = False) -> tuple[list[Result | Show], list[Frame]]:
        return self._loop.close_group(last) if self._loop else ([], [])

    def _present(self, items: list[Result | Show]) -> Iterator[Picture]:
        for item in items:
            yield from self.presenter.push(item)
