"""The whole pipeline on the caller's thread: push units in, get pictures out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain

from pyconceal.codecs import find_codec
from pyconceal.model.notes import Notes
from pyconceal.model.picture import Picture
from pyconceal.model.plan import Step
from pyconceal.model.stream import AccessUnit, SidePacket, StreamInfo
from pyconceal.pipeline.loop import Loop
from pyconceal.pipeline.overload import LoadGauge
from pyconceal.pipeline.presenter import Presenter
from pyconceal.pipeline.replay import Input, Output
from pyconceal.pipeline.settings import STOCK, Settings
from pyconceal.pipeline.stock_loop import StockLoop
from pyconceal.pipeline.triage import can_be_quick

QUICK_NOTE = (
    "Quick check: damage that the transport and the headers do not reveal, such as flipped bits "
    "or bad sectors inside a slice, was not looked for"
)
NOT_QUICK_NOTE = "This input gives no signs of loss, so it was checked in full and not quickly"


class Concealer:
    """A planner, a decoding loop and a presenter for one stream."""

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        method = settings.load_method(info.live)
        self.method = method.name if method else STOCK
        self.notes = Notes()
        self.planner = find_codec(info.codec).planner(info, self.notes, settings.frame_rate)
        self.presenter = Presenter(info, method, self.notes, settings.memory)
        if settings.quick and not info.live:
            self.notes.say(QUICK_NOTE if can_be_quick(info) else NOT_QUICK_NOTE)
        self.gauge = LoadGauge(info)
        self.new_loop: Callable[[], Loop | StockLoop] = (
            partial(Loop, method, settings, info, self.gauge)
            if method
            else partial(StockLoop, info)
        )
        self._loop: Loop | StockLoop | None = None

    def push(self, unit: AccessUnit) -> list[Picture]:
        return _pictures(self.carry_out(self.planner.push(unit)))

    def flush(self) -> list[Picture]:
        return _pictures(chain(self.carry_out(self.planner.flush()), self.finish()))

    def carry_out(self, items: Iterable[Input]) -> Iterator[Picture | SidePacket]:
        """Lazily, since one unit can bring hundreds of pictures."""
        for item in items:
            if isinstance(item, Step) and item.opens_group:
                if self._loop is not None:
                    yield from self.present(self._loop.close_group())
                self._loop = self._loop or self.new_loop()
                self._loop.open_group(self._loop.tail)
            if self._loop is not None:
                yield from self.present(self._loop.push(item))
            elif isinstance(item, SidePacket):
                yield item

    def finish(self) -> Iterator[Picture | SidePacket]:
        if self._loop is not None:
            yield from self.present(self._loop.close_group(last=True))
        yield from self.presenter.flush()

    def present(self, outputs: Iterable[Output]) -> Iterator[Picture | SidePacket]:
        for item in outputs:
            yield from [item] if isinstance(item, SidePacket) else self.presenter.push(item)


def _pictures(items: Iterable[Picture | SidePacket]) -> list[Picture]:
    return [item for item in items if isinstance(item, Picture)]
