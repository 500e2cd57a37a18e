"""The decoding loop. A group starts in the cheapest way, and again if damage calls for more."""

from __future__ import annotations

import logging
from collections import deque
from enum import Enum, auto
from functools import cache

from pyconceal.codecs import find_codec
from pyconceal.codecs.interface.decoding import Decoder
from pyconceal.methods.base import BaseMethod, Foresight
from pyconceal.model.frame import Frame
from pyconceal.model.plan import Event, Show, Step
from pyconceal.model.stream import StreamInfo
from pyconceal.pipeline.detection_switch import Detection, DetectionSwitch
from pyconceal.pipeline.group_concealer import Earlier, GroupConcealer, Result
from pyconceal.pipeline.overload import Load, LoadGauge
from pyconceal.pipeline.replay import Replay
from pyconceal.pipeline.settings import Settings

MAX_REPLAY = 600
"""Events of a group that are kept, to decode again with vectors or with detection."""
MAX_WAIT = 24
"""Events that a method with foresight waits for the next received picture."""
HELD_MACROBLOCKS = 40_000
"""Bit errors often come before the first that shows, so this much of a file is held back."""
LEAST_HELD = 8
"""Fewer pictures are not worth the memory."""
log = logging.getLogger(__name__)


class Pass(Enum):
    """How a group is being decoded."""

    PLAIN = auto()
    """In the cheapest way, which serves until there is damage."""
    WITH_VECTORS = auto()


class Loop:
    """Decodes and conceals groups of pictures, one group at a time.

    What it makes of a file's group does not depend on which groups it had before, so any number
    of loops give the same output.
    """

    def __init__(
        self, method: BaseMethod, settings: Settings, info: StreamInfo, gauge: LoadGauge
    ) -> None:
        self._method, self._settings, self._info, self._gauge = method, settings, info, gauge
        self._switch = DetectionSwitch(settings.detect)
        self._spare: tuple[object, Decoder] | None = None
        """The latest decoder, and what it was made for."""
        self._concealer: GroupConcealer | None = None
        self._queue: deque[Event] = deque()
        self._foresight = Foresight.NONE
        self._held_events = 0
        always = settings.vectors or info.live or self._switch.on
        self._cheapest = self._pass = Pass.WITH_VECTORS if always else Pass.PLAIN

    def open_group(self, earlier: Earlier) -> None:
        """`earlier` gives what `close_group` left of the group before."""
        self._earlier: Earlier = cache(earlier)
        self._replay = Replay(recording=not self._info.live)
        self._switch.start_pass()
        if not self._info.live:
            self._switch.calm_down()

    def push(self, event: Event) -> list[Result | Show]:
        self._queue.append(event)
        if isinstance(event, Step):
            self._foresight = self._method.foresight(event.sps.macroblocks)
        if self._foresight is not Foresight.BEFORE or len(self._queue) > MAX_WAIT:
            self._drain(0)
        elif isinstance(event, Step) and event.coded:
            self._drain(1)
        return self._replay.release(self._held_events)

    def close_group(self, last: bool = False) -> tuple[list[Result | Show], list[Frame]]:
        """The rest of the group's results, and the frames that the next group may need."""
        self._drain(0)
        concealer, self._concealer, self._earlier = self._concealer, None, list
        self._replay.stop_recording()
        # Damage comes in spells, so the next group is likely to need vectors if this one did.
        self._pass = Pass.WITH_VECTORS if concealer and concealer.damaged else self._cheapest
        return self._replay.release(0), concealer.tail() if concealer else []

    def _drain(self, keep: int) -> None:
        while len(self._queue) > keep:
            event = self._queue.popleft()
            self._replay.record(event)
            result = self._run(event) if isinstance(event, Step) else event
            if result is None:
                self._start_again()
            else:
                self._replay.hold(result)

    def _start_again(self) -> None:
        log.debug("decoding the last %d events again, with vectors", len(self._replay))
        self._queue.extendleft(reversed(self._replay.rewind()))
        self._concealer, self._pass = None, Pass.WITH_VECTORS
        self._switch.start_pass()

    def _run(self, step: Step) -> Result | None:
        """None if the group must start again."""
        concealer = self._concealer = self._concealer or self._new_concealer(step)
        replay, switch = self._replay, self._switch
        if len(replay) > MAX_REPLAY:
            if self._pass is Pass.PLAIN:
                return None
            replay.stop_recording()
        overloaded = self._gauge.load is Load.OVERLOADED
        concealer.method = self._method.hurried() if overloaded else self._method
        decoded = concealer.decode(step, switch.on and not overloaded)
        if switch.trips(step, decoded, concealer.decoder, len(replay)) and replay.possible:
            return None
        if decoded.damaged and self._pass is Pass.PLAIN:
            return None
        if switch.state is Detection.ALERT:
            replay.stop_recording()
        switch.count(decoded)
        pictures = HELD_MACROBLOCKS // step.sps.macroblocks
        watching = switch.state is Detection.IDLE and replay.possible and pictures >= LEAST_HELD
        self._held_events = 2 * pictures if watching else 0  # a step and a show for each
        detector = self._settings.load_detector() if decoded.audits else None
        return concealer.conceal(step, decoded, detector, self._queue)

    def _new_concealer(self, step: Step) -> GroupConcealer:
        purpose = (step.sps.geometry, self._pass)
        if self._spare is not None and self._spare[0] == purpose:
            self._spare[1].reset()
        else:
            codec = find_codec(self._info.codec)
            self._spare = purpose, codec.decoder(step.sps, self._pass is Pass.WITH_VECTORS)
        return GroupConcealer(self._method, self._spare[1], self._earlier)
