"""The decoder for H.265: each picture in FFmpeg's own memory, with its loss map and its motion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import av
import numpy as np

from pyconceal.codecs.h265.coded import H265Picture
from pyconceal.codecs.h265.decoding.context import Context
from pyconceal.codecs.h265.decoding.planes import fits, padded_planes, write_back
from pyconceal.codecs.h265.decoding.preparation import Prepared, Preparer
from pyconceal.codecs.interface.decoding import Decoder
from pyconceal.ffmpeg.residuals import read_residual
from pyconceal.model.decoded import Decoded, all_lost
from pyconceal.model.frame import Frame, Motion, Plane, Planes
from pyconceal.model.plan import Step


@dataclass(frozen=True, slots=True)
class _Task:
    """A picture on its way through FFmpeg."""

    step: Step
    prepared: Prepared
    ticket: int

    @property
    def gets_painted(self) -> bool:
        """Later pictures must wait for it."""
        return self.step.reference and self.prepared.lost is not None


class H265Decoder(Decoder):
    """Parses each picture before FFmpeg does, and gives FFmpeg only valid ones.

    As every hole is foreseen, FFmpeg's threads can run ahead as far as the next damaged reference.
    """

    def __init__(self, careful: bool, threads: int) -> None:
        self._careful = careful
        self._context = Context(threads + 1 if threads > 1 else 1)
        self.reset()

    def reset(self) -> None:
        self._context.reset()
        self._preparer = Preparer(self._careful)
        self._coming: Sequence[Step] = ()
        self._sent: dict[int, _Task | None] = {}
        self._painted: tuple[_Task, av.VideoFrame] | None = None
        """The latest reference, if it has holes."""

    def anticipate(self, steps: Sequence[Step]) -> None:
        self._coming = steps

    def decode(self, step: Step) -> Decoded:
        task = self._send(step)
        del self._sent[step.position]
        if task is None:
            return Decoded.blank(step.sps)
        # A stand-in that is not shown may be painted again once the picture after it is out.
        if self._painted is None or self._painted[0].step.shown:
            self._send_ahead(task)
        frame, sps = self._context.take(task.ticket), task.prepared.header.sps
        if frame is None or not fits(frame, sps):
            decoded = Decoded.blank(step.sps)
            decoded.overtaken = bool(self._sent)
            return decoded
        if step.reference:
            self._painted = (task, frame) if task.gets_painted else None
        return _describe(task.prepared, padded_planes(frame, sps))

    def preview(self, step: Step) -> Decoded | None:
        assert isinstance(step.coded, H265Picture)
        if self._painted and self._painted[0].prepared.count not in step.coded.counts.used:
            return None  # it lies beyond more lost pictures, and says little of this one
        if any(other.coded for other in self._coming[1:] if other.position < step.position):
            return None  # its vectors may be predicted from those of a picture still to come
        decoded = _describe(self._preparer.preview(step, step.coded), ())
        if not decoded.damaged:
            decoded.read_residual = partial(_residual, step.coded)
        return decoded

    def concealed(self, step: Step, frame: Frame) -> None:
        if self._painted is not None and self._painted[0].step is step:
            task, reference = self._painted
            write_back(frame.planes, reference, step.sps)
            if frame.velocity is not None:
                self._preparer.references.repair(task.prepared.count, frame.velocity)

    def _send(self, step: Step) -> _Task | None:
        if step.position not in self._sent:
            task = None
            if prepared := self._preparer.prepare(step):
                header = prepared.header
                task = _Task(
                    step, prepared, self._context.send(header.sps, header.pps, prepared.nals)
                )
            self._sent[step.position] = task
        return self._sent[step.position]

    def _send_ahead(self, task: _Task) -> None:
        last = task
        for step in self._coming[1:]:
            if last.gets_painted or self._context.ready(task.ticket):
                break
            last = self._send(step) or last


def _residual(picture: H265Picture) -> Plane | None:
    sps, pps = picture.header.sps, picture.header.pps
    nals = [sps.plain_vps(), sps.nal, pps.nal, *(each.nal.data for each in picture.segments)]
    return read_residual("hevc", nals, (sps.coded_height, sps.coded_width))


def _describe(prepared: Prepared, planes: Planes) -> Decoded:
    lost, data = prepared.lost, prepared.data
    fields = ~all_lost(prepared.header.sps) if lost is None else np.stack([lost, lost])
    decoded = Decoded(planes, fields, whole=lost is None)
    if data is not None:
        decoded.read_motion = lambda _stale: Motion(*data.motion())  # lost blocks have none
        decoded.reference_orders = (prepared.reference_orders,) * 2
    return decoded
