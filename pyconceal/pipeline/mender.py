"""Repair a group's pictures one by one, each before the next predicts from it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyconceal.decode import scan
from pyconceal.decode.decoder import Decoded, Decoder
from pyconceal.decode.steps import Show, Step
from pyconceal.methods.detection.protocol import Detector
from pyconceal.methods.fields import keeping_received_field
from pyconceal.methods.frame import Frame
from pyconceal.methods.protocol import Damage, Foresight, Method, Repair
from pyconceal.methods.velocity import links_of, velocity_of
from pyconceal.pipeline.history import History
from pyconceal.pipeline.taint import Taint

Earlier = Callable[[], list[Frame]]
"""Gives the last pictures of the group before, and may wait for them."""


@dataclass(frozen=True)
class Result:
    """A decoded picture."""

    step: Step
    frame: Frame
    repair: Repair | None = None
    rgb: bool = False
    conceal: Callable[[], Repair | None] | None = None
    """For a picture that nothing depends on: the work that is left to whoever shows it."""

    def finished(self) -> Result:
        return replace(self, repair=self.conceal(), conceal=None) if self.conceal else self


def foresight_of(method: Method, step: Step) -> Foresight:
    ask = getattr(method, "foresight", None)
    return ask(step.sps.width_mbs * step.sps.height_mbs) if ask else None


class Mender:
    """For one pass through one group."""

    def __init__(self, method: Method, decoder: Decoder, earlier: Earlier) -> None:
        self._method, self._decoder = method, decoder
        self._earlier: Earlier | None = earlier
        self._history = History(getattr(method, "memory", 0))
        self._taint = Taint()
        self._primed = self._damaged = False
        self._second_look: tuple[Damage, Decoded] | None = None

    def decode(self, step: Step, audited: bool) -> Decoded:
        if self._second_look and step.coded:
            # The last repair is out already, but what `step` predicts from can still be improved.
            (damage, decoded), self._second_look = self._second_look, None
            self._paint(self._foresee(damage, [step]), decoded)
        if step.stand_in and step.stand_in.idr_pic_id is not None:
            self._history.forget_references()
        return self._decoder.decode(step, audited)

    def mend(
        self, step: Step, decoded: Decoded, detector: Detector | None, coming: Iterable[Step | Show]
    ) -> Result:
        if detector is not None and decoded.audits:
            self._detect(step, decoded, detector)
        frame = self._frame(step, decoded)
        damaged = decoded.damaged
        frame.exact = self._taint.is_exact(step, damaged or decoded.corrupt)
        self._damaged |= damaged
        result = Result(step, frame, rgb=decoded.rgb)
        if damaged:
            result = self._conceal(result, decoded, coming)
        elif step.kind == "I" and len(self._history.frames) == 1 and self._primed:
            # B pictures that lead an open group predict from a picture before the start.
            for grey, plane in zip(self._history.frames[0].planes, frame.planes, strict=True):
                grey[:] = plane
        self._primed = step.coded is None and not step.shown
        if step.reference or not damaged or not self._history.frames:
            self._history.add(frame)
        return result

    def tail(self) -> list[Frame]:
        """Whether a clean group has vectors depends on the loop that decoded it."""
        return self._history.frames if self._damaged else self._history.without_vectors()

    def _frame(self, step: Step, decoded: Decoded) -> Frame:
        first = step.coded.first if step.coded else None
        return Frame(
            decoded.planes,
            decoded.lost,
            step.order,
            step.kind,
            step.sps.bit_depth,
            interlaced=step.sps.mb_adaptive_frame_field or bool(first and first.key.field),
            reference=step.reference,
            coded_vectors=decoded.vectors,
            references=self._history.references_for(step),
        )

    def _damage_to(self, frame: Frame) -> Damage:
        if self._earlier is not None and self._history.short:
            self._history.extend_back(self._earlier(), frame)
        self._earlier = None
        return self._history.damage_to(frame)

    def _detect(self, step: Step, decoded: Decoded, detector: Detector) -> None:
        frame = self._frame(step, decoded)
        damage = self._damage_to(frame)
        for audit in decoded.audits:
            wrong = detector.find(frame, damage.previous or damage.following, audit)
            decoded.condemn(wrong, scan.fields_of(audit.part))

    def _conceal(self, result: Result, decoded: Decoded, coming: Iterable[Step | Show]) -> Result:
        frame, damage = result.frame, self._damage_to(result.frame)
        if decoded.salvaged is not None and decoded.salvaged.any() and damage.previous:
            salvaged = links_of(frame).velocity * np.float32(frame.order - damage.previous.order)
            salvaged[~frame.lost_blocks()] = np.nan
            damage = replace(damage, salvaged=salvaged)
        foresight = foresight_of(self._method, result.step) if frame.reference else None
        if foresight == "before":
            damage = self._foresee(damage, coming)
        # The thread that shows pictures is idle, unless it restores them.
        free = self._history.frames and not (frame.reference or self._second_look)
        if free and not hasattr(self._method, "restorer"):
            return replace(result, conceal=partial(self._paint, damage, decoded))
        result = replace(result, repair=self._paint(damage, decoded))
        if foresight == "after":
            self._second_look = (damage, decoded)
            planes = tuple(plane.copy() for plane in frame.planes)
            return replace(result, frame=replace(frame, planes=planes, notes=dict(frame.notes)))
        return result

    def _foresee(self, damage: Damage, coming: Iterable[Step | Show]) -> Damage:
        """Adds the vectors of the next picture that was received."""
        history = History(0)
        for frame in (*damage.history, damage.picture):
            history.add(frame)
        for step in (event for event in coming if isinstance(event, Step)):
            if step.coded is not None:
                break
            if step.reference:
                history.add(replace(damage.picture, order=step.order))
        else:
            return damage
        motion = None if step.kind == "I" else self._decoder.probe.motion_of(step.coded)
        if motion is None:
            return damage
        lost, vectors = motion
        upcoming = Frame(
            damage.picture.planes,
            lost,
            step.order,
            step.kind,
            step.sps.bit_depth,
            coded_vectors=lambda: vectors,
            references=history.references_for(step),
        )
        links_of(upcoming, compare_pixels=False)
        return replace(damage, upcoming=upcoming)

    def _paint(self, damage: Damage, decoded: Decoded) -> Repair | None:
        frame, holes = damage.picture, damage.picture.lost_blocks()[..., None]
        frame.velocity = np.where(holes, np.float32("nan"), links_of(frame).velocity)
        with keeping_received_field(frame, decoded.lost_fields):
            repair = self._method.conceal(damage)
        if repair and repair.vectors is not None and damage.previous:
            distance = np.float32(frame.order - damage.previous.order)
            np.divide(repair.vectors, distance, out=velocity_of(frame), where=holes)
        return repair
