"""Concealing a group's pictures one by one, each before the next predicts from it."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import tee

import numpy as np

from pyconceal.codecs.interface.decoding import Decoder
from pyconceal.methods.base import BaseMethod, Foresight
from pyconceal.methods.detection.protocol import Detector
from pyconceal.methods.fields import keeping_received_field
from pyconceal.methods.protocol import Damage, Repair
from pyconceal.methods.velocity import links_of, velocity_of
from pyconceal.model.audit import Audit
from pyconceal.model.decoded import Decoded
from pyconceal.model.frame import Frame
from pyconceal.model.plan import Step
from pyconceal.pipeline.history import History
from pyconceal.pipeline.propagation import ErrorPropagation

Earlier = Callable[[], list[Frame]]
"""Gives the last pictures of the group before, and may wait for them."""
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Result:
    """A step that has been carried out: its picture, and what a method did to it."""

    step: Step
    frame: Frame
    repair: Repair | None = None
    conceal: Callable[[], Repair | None] | None = None
    """For a picture that nothing depends on: the work that is left to whoever shows it."""

    def finished(self) -> Result:
        return replace(self, repair=self.conceal(), conceal=None) if self.conceal else self


class GroupConcealer:
    """Decodes a group of pictures and conceals each damaged one before the next is decoded.

    It keeps the group's history, so make a new one to decode the group again.
    """

    def __init__(
        self,
        method: BaseMethod,
        decoder: Decoder,
        earlier: Earlier,
        detector: Callable[[], Detector],
    ) -> None:
        self.method, self.decoder, self._load_detector = method, decoder, detector
        self._earlier: Earlier | None = earlier
        self._history = History(method.memory)
        self.propagation = ErrorPropagation()
        self.damaged = False
        """Some picture of the group so far had holes."""
        self._placeholder: Frame | None = None
        """The grey reference that a stream without its start begins with, if it came last."""
        self._second_look: tuple[Step, Damage, Decoded] | None = None
        """A repair to make again once the next picture's vectors are known."""

    def decode(self, step: Step) -> Decoded:
        if self._second_look and step.coded:
            # The last repair is out already, but what `step` predicts from can still be improved.
            (damaged, damage, decoded), self._second_look = self._second_look, None
            self._paint(self._foresee(damage, [step]), decoded)
            self.decoder.concealed(damaged, damage.picture)
        if step.stand_in and step.stand_in.idr:
            self._history.forget_references()
        return self.decoder.decode(step)

    def conceal(
        self, step: Step, decoded: Decoded, audits: list[Audit], coming: Sequence[Step]
    ) -> Result:
        """Takes what `decode` gave. `coming` is as much of the plan as is known."""
        if audits:
            self._detect(step, decoded, audits)
        frame = self._frame(step, decoded, self._history)
        damaged = decoded.damaged
        frame.exact = self.propagation.is_exact(step, damaged)
        self.damaged |= damaged
        result = Result(step, frame)
        if damaged:
            _log_damage(step, frame)
            result = self._fill_holes(result, decoded, coming)
        elif step.kind == "I" and self._history.frames == [self._placeholder]:
            # B pictures that lead an open group predict from a picture before the start.
            for grey, plane in zip(self._history.frames[0].planes, frame.planes, strict=True):
                grey[:] = plane
        self._placeholder = frame if step.coded is None and not step.shown else None
        if step.reference or not damaged or not self._history.frames:
            self._history.add(frame)
        return result

    def tail(self) -> list[Frame]:
        """The frames that the next group may be concealed from.

        A clean group's lose their vectors if only some passes give them.
        """
        keeps_vectors = self.damaged or self.decoder.always_gives_motion
        return self._history.frames if keeps_vectors else self._history.without_vectors()

    @staticmethod
    def _frame(step: Step, decoded: Decoded, history: History) -> Frame:
        return Frame(
            decoded.planes,
            decoded.lost,
            step.order,
            step.kind,
            step.sps.bit_depth,
            interlaced=step.coded.interlaced if step.coded else step.sps.mb_adaptive_frame_field,
            reference=step.reference,
            motion=decoded.motion,
            references=history.references_for(step, decoded.reference_orders),
            residual=decoded.read_residual,
        )

    def _damage_to(self, frame: Frame) -> Damage:
        if self._earlier is not None and self._history.short:
            self._history.extend_back(self._earlier(), frame)
        self._earlier = None
        return self._history.damage_to(frame)

    def _detect(self, step: Step, decoded: Decoded, audits: list[Audit]) -> None:
        frame = self._frame(step, decoded, self._history)
        damage, detector = self._damage_to(frame), self._load_detector()
        for audit in audits:
            wrong = detector.find(frame, damage.previous or damage.following, audit)
            if wrong.any():
                log.info("picture %.0f: %d macroblocks look garbled", step.order, wrong.sum())
                decoded.count_as_lost(wrong, audit.fields)

    def _fill_holes(self, result: Result, decoded: Decoded, coming: Sequence[Step]) -> Result:
        step, frame, damage = result.step, result.frame, self._damage_to(result.frame)
        if decoded.salvaged is not None and decoded.salvaged.any() and damage.previous:
            salvaged = links_of(frame).velocity * np.float32(frame.order - damage.previous.order)
            salvaged[~frame.lost_blocks()] = np.nan
            damage = replace(damage, salvaged=salvaged)
        foresight = self.method.foresight(frame.lost.size) if frame.reference else Foresight.NONE
        if foresight is Foresight.BEFORE:
            damage = self._foresee(damage, coming)
        # The thread that shows pictures is idle, unless it restores them.
        free = self._history.frames and not (frame.reference or self._second_look)
        if free and not self.method.restores:
            return replace(result, conceal=partial(self._paint, damage, decoded))
        result = replace(result, repair=self._paint(damage, decoded))
        if frame.reference:
            self.decoder.concealed(step, frame)
        if foresight is Foresight.AFTER:
            self._second_look = (step, damage, decoded)
            planes = tuple(plane.copy() for plane in frame.planes)
            return replace(result, frame=replace(frame, planes=planes))
        return result

    def _foresee(self, damage: Damage, coming: Sequence[Step]) -> Damage:
        """Adds the pictures that were received after it, each of which is read when first asked."""
        previews = tee(self._previews(damage, coming), 1)[0]
        upcoming = next(copy(previews), None)
        return replace(damage, upcoming=upcoming, later=partial(copy, previews))

    def _previews(self, damage: Damage, coming: Sequence[Step]) -> Iterator[Frame]:
        history = History(0)
        for frame in (*damage.history, damage.picture):
            history.add(frame)
        for step in coming:
            if step.coded is None:
                if step.reference:
                    history.add(replace(damage.picture, order=step.order))
                continue
            preview = None if step.kind == "I" else self.decoder.preview(step)
            if preview is None:
                return
            preview.planes = damage.picture.planes
            frame = self._frame(step, preview, history)
            links_of(frame, compare_pixels=False)
            yield frame
            history.add(frame)

    def _paint(self, damage: Damage, decoded: Decoded) -> Repair | None:
        frame, holes = damage.picture, damage.picture.lost_blocks()[..., None]
        frame.velocity = np.where(holes, np.float32("nan"), links_of(frame).velocity)
        with keeping_received_field(frame, decoded.lost_fields):
            repair = self.method.conceal(damage)
        if repair and repair.vectors is not None and damage.previous:
            distance = np.float32(frame.order - damage.previous.order)
            np.divide(repair.vectors, distance, out=velocity_of(frame), where=holes)
        return repair


def _log_damage(step: Step, frame: Frame) -> None:
    if not (step.shown and log.isEnabledFor(logging.INFO)):
        return
    if step.coded is None:
        why = "nothing of it arrived"
    elif step.coded.has_gaps:
        why = "a slice lost its tail, or a field is missing"
    elif step.coded.after_loss:
        why = "data was lost or garbled in transit"
    else:
        why = "no slice covers them"
    lost, size = frame.lost.sum(), frame.lost.size
    log.info(
        "picture %.0f (%s): %d of %d macroblocks lost: %s", step.order, step.kind, lost, size, why
    )
