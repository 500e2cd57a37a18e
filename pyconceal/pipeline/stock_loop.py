"""The loop for the method that leaves everything to FFmpeg. A lost picture is a freeze."""

from __future__ import annotations

from collections import deque

from pyconceal.codecs import find_codec
from pyconceal.model.decoded import Decoded
from pyconceal.model.frame import Frame, Plane
from pyconceal.model.plan import Show, Step
from pyconceal.model.stream import SidePacket, StreamInfo
from pyconceal.pipeline.group_concealer import Earlier, Result
from pyconceal.pipeline.propagation import ErrorPropagation
from pyconceal.pipeline.replay import Input, Output


class StockLoop:
    """A `Loop` around the stock decoder. That conceals across groups, so one must get them all."""

    def __init__(self, info: StreamInfo) -> None:
        self._decoder = find_codec(info.codec).stock_decoder()
        self._events: deque[Step | Show] = deque()
        self._decoded: dict[int, Decoded] = {}
        self._unshown: dict[int, tuple[Step, Decoded | None, bool]] = {}
        self._propagation = ErrorPropagation()
        self._last: tuple[Plane, ...] = ()
        self.tail: Earlier = list

    def open_group(self, earlier: Earlier) -> None:
        pass

    def push(self, item: Input) -> list[Output]:
        if isinstance(item, SidePacket):
            return [item]
        self._events.append(item)
        if isinstance(item, Step):
            self._decoded |= self._decoder.decode(item)
        return self._release()

    def close_group(self, last: bool = False) -> list[Output]:
        if last:
            self._decoded |= self._decoder.decode(None)
        return self._release()

    def _release(self) -> list[Output]:
        results: list[Output] = []
        while self._events:
            event = self._events[0]
            if isinstance(event, Show):
                results += [self._result(*self._unshown.pop(event.position)), event]
            elif self._decoder.holds(event):
                break
            else:
                self._propagation = ErrorPropagation() if event.opens_group else self._propagation
                decoded = self._decoded.pop(event.position, None)
                damaged = decoded is None or decoded.damaged
                exact = self._propagation.is_exact(event, damaged)
                if event.shown:
                    self._unshown[event.position] = (event, decoded, exact)
            self._events.popleft()
        return results

    def _result(self, step: Step, decoded: Decoded | None, exact: bool) -> Result:
        shape = (16 * step.sps.height_mbs, 16 * step.sps.width_mbs)
        if decoded is None or decoded.planes[0].shape != shape:
            decoded = Decoded.blank(step.sps)
            layouts = [[(p.shape, p.dtype) for p in each] for each in (self._last, decoded.planes)]
            if layouts[0] == layouts[1]:
                decoded.planes = self._last
        self._last = decoded.planes
        lost = decoded.lost
        frame = Frame(decoded.planes, lost, step.order, step.kind, step.sps.bit_depth, exact=exact)
        return Result(step, frame)
