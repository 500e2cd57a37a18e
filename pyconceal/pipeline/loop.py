"""The decoding loop: decode a picture, and repair it before the next one predicts from it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyconceal.decode.decoder import Decoded, Decoder
from pyconceal.decode.steps import Show, Step
from pyconceal.methods.fields import keeping_received_field
from pyconceal.methods.frame import Frame
from pyconceal.methods.protocol import Damage, Method, Repair
from pyconceal.methods.velocity import links_of, velocity_of
from pyconceal.pipeline.history import History
from pyconceal.pipeline.settings import Settings
from pyconceal.pipeline.taint import Taint
from pyconceal.sources.model import StreamInfo

MAX_REPLAY = 300
"""Pictures of a clean group that are kept, to decode again with vectors if a loss needs those."""
MAX_WAIT = 24
"""Events that a method with foresight waits for the next received picture."""


@dataclass(frozen=True)
class Result:
    """A decoded and concealed picture."""

    step: Step
    frame: Frame
    repair: Repair | None = None
    rgb: bool = False


class Loop:
    """Works through groups of pictures, one at a time. What it makes of a group does not depend
    on which groups it had before, so any number of loops give the same output."""

    def __init__(self, method: Method, settings: Settings, info: StreamInfo) -> None:
        self._method, self._settings = method, settings
        self._foresight = None
        self._always_export = settings.vectors or info.live
        self._decoder: Decoder | None = None
        self._queue: deque[Step | Show] = deque()
        self._history = History(0)
        self._damaged = False

    def open_group(self, earlier: Callable[[], list[Frame]]) -> None:
        """`earlier` gives what `close_group` left of the group before, and may wait for it."""
        self._earlier: Callable[[], list[Frame]] | None = earlier
        self._export = self._always_export or self._damaged
        self._log: list[Step] = []
        self._damaged = False
        self._begin()

    def push(self, event: Step | Show) -> list[Result | Show]:
        self._queue.append(event)
        if isinstance(event, Step) and hasattr(self._method, "foresight"):
            self._foresight = self._method.foresight(event.sps.width_mbs * event.sps.height_mbs)
        if self._foresight != "before" or len(self._queue) > MAX_WAIT:
            return self._drain(0)
        return self._drain(1) if isinstance(event, Step) and event.coded else []

    def close_group(self, last: bool = False) -> tuple[list[Result | Show], list[Frame]]:
        results = self._drain(0)
        # Whether a clean group has vectors depends on the loop that decoded it.
        history, self._history = self._history, History(0)
        self._earlier, self._second_look = None, None
        return results, history.frames if self._damaged else history.without_vectors()

    def _begin(self) -> None:
        self._history = History(getattr(self._method, "memory", 0))
        self._taint = Taint()
        self._fresh, self._primed = True, False
        self._second_look: tuple[Damage, Decoded] | None = None

    def _drain(self, keep: int) -> list[Result | Show]:
        results: list[Result | Show] = []
        while len(self._queue) > keep:
            event = self._queue.popleft()
            results.append(self._run(event) if isinstance(event, Step) else event)
        return results

    def _run(self, step: Step) -> Result:
        if self._second_look and step.coded:
            self._conceal_again(step)
        decoded, frame = self._decode(step)
        damaged = bool(frame.lost.any())
        if not self._export and (damaged or len(self._log) == MAX_REPLAY):
            self._replay()
            decoded, frame = self._decode(step)
        elif not self._export:
            self._log.append(step)
        frame.exact = self._taint.is_exact(step, damaged)
        self._damaged |= damaged
        repair = None
        if damaged:
            repair = self._conceal(step, decoded, frame)
        elif step.kind == "I" and len(self._history.frames) == 1 and self._primed:
            # B pictures that lead an open group predict from a picture before the start.
            for grey, plane in zip(self._history.frames[0].planes, frame.planes, strict=True):
                grey[:] = plane
        self._primed = step.coded is None and not step.shown
        self._history.add(frame)
        if self._second_look and self._second_look[0].picture is frame:
            planes = tuple(plane.copy() for plane in frame.planes)
            frame = replace(frame, planes=planes, notes=dict(frame.notes))
        return Result(step, frame, repair, decoded.rgb)

    def _replay(self) -> None:
        """Decodes the group's clean start again, with a decoder that exports vectors."""
        log, self._log, self._export = self._log, [], True
        self._begin()
        for step in log:
            frame = self._decode(step)[1]
            frame.exact = True
            self._history.add(frame)

    def _decode(self, step: Step) -> tuple[Decoded, Frame]:
        decoder = self._decoder
        if self._fresh:
            wanted = (step.sps.geometry, self._export)
            if decoder is None or (decoder.geometry, decoder.exports_vectors) != wanted:
                decoder = self._decoder = Decoder(step.sps, self._export)
            else:
                decoder.reset()
            self._fresh = False
        assert decoder is not None
        if step.stand_in and step.stand_in.idr_pic_id is not None:
            self._history.forget_references()
        decoded = decoder.decode(step)
        lost = decoded.lost_fields[0] | decoded.lost_fields[1]
        return decoded, self._frame(step, decoded, lost)

    def _frame(self, step: Step, decoded: Decoded, lost: np.ndarray) -> Frame:
        first = step.coded.first if step.coded else None
        return Frame(
            decoded.planes,
            lost,
            step.order,
            step.kind,
            step.sps.bit_depth,
            interlaced=step.sps.mb_adaptive_frame_field or bool(first and first.key.field),
            reference=step.reference,
            coded_vectors=decoded.vectors,
            references=self._history.references_for(step),
        )

    def _conceal(self, step: Step, decoded: Decoded, frame: Frame) -> Repair | None:
        if self._earlier is not None and self._history.short:
            self._history.extend_back(self._earlier(), frame)
        self._earlier = None
        damage = self._history.damage_to(frame)
        received = links_of(frame).velocity
        if decoded.salvaged is not None and decoded.salvaged.any() and damage.previous:
            salvaged = received * np.float32(frame.order - damage.previous.order)
            salvaged[~frame.lost_blocks()] = np.nan
            damage = replace(damage, salvaged=salvaged)
        if self._foresight == "before" and step.reference:
            coming = (e for e in self._queue if isinstance(e, Step) and e.coded)
            damage = self._foresee(damage, next(coming, None))
        elif self._foresight == "after" and step.reference:
            self._second_look = (damage, decoded)
        return self._paint(damage, decoded)

    def _conceal_again(self, step: Step) -> None:
        """The last repair is out already, but what `step` predicts from can still be improved."""
        assert self._second_look is not None
        (damage, decoded), self._second_look = self._second_look, None
        self._paint(self._foresee(damage, step), decoded)

    def _foresee(self, damage: Damage, step: Step | None) -> Damage:
        assert self._decoder is not None
        if step is None or step.coded is None or step.kind == "I":
            return damage
        sighting = self._decoder.probe.look_at(step.coded)
        if sighting is None:
            return damage
        history = History(0)
        for frame in (*damage.history, damage.picture):
            history.add(frame)
        for event in self._queue:
            if event is step:
                break
            if isinstance(event, Step) and event.reference:
                history.add(replace(damage.picture, order=event.order))
        upcoming = Frame(
            sighting.planes,
            sighting.untouched[0] | sighting.untouched[1],
            step.order,
            step.kind,
            step.sps.bit_depth,
            coded_vectors=lambda: sighting.vectors,
            references=history.references_for(step),
        )
        links_of(upcoming, compare_pixels=False)
        return replace(damage, upcoming=upcoming)

    def _paint(self, damage: Damage, decoded: Decoded) -> Repair | None:
        frame, holes = damage.picture, damage.picture.lost_blocks()
        frame.velocity = links_of(frame).velocity.copy()
        frame.velocity[holes] = np.nan
        with keeping_received_field(frame, decoded.lost_fields):
            repair = self._method.conceal(damage)
        if repair and repair.vectors is not None and damage.previous:
            distance = frame.order - damage.previous.order
            velocity_of(frame)[holes] = repair.vectors[holes] / np.float32(distance)
        return repair
