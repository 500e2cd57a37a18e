"""Undamaged pictures that are handed on undecoded, since their pixels may never be wanted."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Generator, Iterator
from functools import cache, cached_property, partial
from typing import cast

import numpy as np

from pyconceal.model.frame import Frame, Plane, Planes
from pyconceal.model.plan import Step
from pyconceal.pipeline.group_concealer import Earlier, Result

Decoding = Generator[Result, None, Earlier]
"""Gives a group's results in decoding order, and returns what the next group may need."""
log = logging.getLogger(__name__)


class DeferredPlanes:
    """Stands for a tuple of planes, and fetches them when it is first looked into."""

    def __init__(self, fetch: Callable[[], Planes]) -> None:
        self._fetch = fetch

    @cached_property
    def planes(self) -> Planes:
        return self._fetch()

    def __getitem__(self, index: int | slice) -> Plane | Planes:
        return self.planes[index]

    def __iter__(self) -> Iterator[Plane]:
        return iter(self.planes)

    def __len__(self) -> int:
        return len(self.planes)


def is_deferred(planes: object) -> bool:
    return isinstance(planes, DeferredPlanes)


def when_needed(change: Callable[[Planes], Planes], planes: Planes) -> Planes:
    """`change(planes)`, which is put off if they are."""
    if is_deferred(planes):
        return cast(Planes, DeferredPlanes(lambda: change(planes)))
    return change(planes)


def deferred_result(step: Step, fetch: Callable[[], Planes]) -> Result:
    """The result for an exact picture that has not been decoded yet."""
    sps, planes = step.sps, cast(Planes, DeferredPlanes(fetch))
    lost = np.broadcast_to(False, (sps.height_mbs, sps.width_mbs))
    frame = Frame(
        planes, lost, step.order, step.kind, sps.bit_depth, reference=step.reference, exact=True
    )
    return Result(step, frame)


class Postponed:
    """The decoding of one picture, which happens once, when any thread first asks."""

    def __init__(self, decode: Callable[[], Result | None]) -> None:
        self._decode, self._lock = cache(decode), threading.Lock()

    def planes(self) -> Planes:
        with self._lock:
            result = self._decode()
        assert result is not None
        return result.frame.planes


class DeferredGroup:
    """Gives results for a group's steps at once. Their pixels are quickest in display order."""

    def __init__(self, decode: Callable[[], Decoding]) -> None:
        self._decode, self._lock = decode, threading.Lock()
        self._decoding: Iterator[Result] = iter(())
        self._ready: dict[int, Frame] = {}

    def result(self, step: Step) -> Result:
        return deferred_result(step, partial(self._planes, step))

    def tail(self) -> list[Frame]:
        """The frames that the next group may be concealed from."""
        log.debug("decoding an undamaged group, to conceal the next from")
        decoding = self._decode()
        while True:
            try:
                next(decoding)
            except StopIteration as end:
                earlier: Earlier = end.value
                return earlier()

    def _planes(self, step: Step) -> Planes:
        with self._lock:
            while step.position not in self._ready:
                result = next(self._decoding, None)
                if result is None or result.step.position > step.position:
                    log.debug("decoding an undamaged group, for picture %.0f", step.order)
                    self._decoding = self._decode()
                    continue
                ready = {**self._ready, result.step.position: result.finished().frame}
                self._ready = {at: f for at, f in ready.items() if f.order >= step.order}
            return self._ready.pop(step.position).planes
