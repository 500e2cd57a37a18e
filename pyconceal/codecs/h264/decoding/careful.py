"""The H.264 decoder for damaged streams, which parses each picture before FFmpeg gets it."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import cast

import av

from pyconceal.codecs.h264.decoding.audit import audit_of, integrity_of
from pyconceal.codecs.h264.decoding.context import Context
from pyconceal.codecs.h264.decoding.motion import MotionTable, MotionTables
from pyconceal.codecs.h264.decoding.parsed import ParsedPicture, received
from pyconceal.codecs.h264.syntax.parameter_sets import Sps
from pyconceal.codecs.h264.syntax.slice_header import PictureKey
from pyconceal.codecs.h264.syntax.stand_in import stand_in
from pyconceal.codecs.interface.decoding import Decoder
from pyconceal.ffmpeg.buffers import Pool
from pyconceal.ffmpeg.residuals import read_residual
from pyconceal.model.audit import Audit, Integrity
from pyconceal.model.decoded import Decoded, all_lost
from pyconceal.model.frame import Plane, Planes
from pyconceal.model.plan import Step

LINGER = 2
"""Pictures for which FFmpeg holds on to one that it no longer needs."""
NEIGHBOURS = 2
"""Received pictures on each side that show how the encoder lays out and ends its slices."""
SLOW_TO_PARSE = 24_000
"""Bytes of a picture, which take some milliseconds."""
PARSED_MACROBLOCKS = 200_000
"""How far ahead pictures are parsed while there may be time to spare. Each takes 40 bytes."""


@dataclass
class _Task:
    """A step on its way through the decoder."""

    step: Step
    table: MotionTable | None
    parsed: ParsedPicture | None
    ticket: int | None = None
    integrity: list[list[Integrity]] | None = None

    @property
    def gets_painted(self) -> bool:
        """Later pictures must wait for it."""
        parsed = self.parsed
        return self.step.reference and (not parsed or not parsed.sound or parsed.picture.doubted)


class CarefulDecoder(Decoder):
    """FFmpeg's decoder with loss maps and stand-ins.

    The parser foresees every hole, so FFmpeg's threads can run ahead as far as the next damaged
    reference. Marks in the buffers catch the slices that FFmpeg refuses for other reasons.
    """

    always_gives_motion = True

    def __init__(self, threads: int) -> None:
        # Each picture is followed by a packet that releases it, and that takes a thread too.
        self._context = Context(2 * threads + 1 if threads > 1 else 1)
        self._threaded, self._pool = threads > 1, Pool()
        self._beside: ThreadPoolExecutor | None = None
        """For a live stream, the thread that parses a large picture while FFmpeg decodes it."""
        self._time = 0
        """Counts references, and so when the decoder lets go of old ones."""
        self.reset()

    def reset(self) -> None:
        self._context.reset()
        self._tables = MotionTables()
        self._tasks: dict[int, _Task] = {}
        self._coming: Sequence[Step] = ()
        self._past: list[ParsedPicture] = []
        self._latest: _Task | None = None
        self._time += 64

    def hurry(self) -> None:
        self._beside = self._beside or ThreadPoolExecutor(1, "pyconceal")

    def anticipate(self, steps: Sequence[Step]) -> None:
        self._coming = steps
        if self._threaded and self._latest is None:
            # The group may have to wait for the one before, and this much need not.
            self._task(steps[: max(1, PARSED_MACROBLOCKS // steps[0].sps.macroblocks)][-1])

    def decode(self, step: Step) -> Decoded:
        if (done := self._latest) is not None:
            del self._tasks[done.step.position]
            self._past = [*self._past, *filter(None, [done.parsed])][-NEIGHBOURS:]
        self._pool.recycle(self._time)
        self._time += step.reference
        if self._beside and step.position not in self._tasks and _may_go_unparsed(step):
            self._send_unparsed(step, self._beside)
        task = self._latest = self._task(step)
        failures, frame = self._context.failures, self._run(task)
        if frame is None or (frame.height, frame.width) != step.sps.plane_shapes[0]:
            decoded = Decoded.blank(step.sps)
            if task.ticket is not None:
                self._pool.doubt()
                decoded.overtaken = self._threaded
            return decoded
        decoded = self._describe(task, frame)
        decoded.overtaken |= self._threaded and self._context.failures > failures
        return decoded

    def preview(self, step: Step) -> Decoded | None:
        task = self._task(step)
        if task.parsed is None or task.table is None:
            return None
        lost = task.parsed.lost_fields()
        decoded = Decoded((), lost, task.table.read, task.table.reference_orders)
        decoded.read_residual = partial(_residual, task.parsed)
        return decoded

    def faults(self, step: Step) -> int:
        task = self._task(step)
        if task.parsed is None or task.parsed.sound:
            return 0
        return sum(each.faulty for part in self._integrity(task) for each in part)

    def audit(self, step: Step) -> list[Audit]:
        task = self._task(step)
        return audit_of(task.parsed.picture, self._integrity(task)) if task.parsed else []

    def _task(self, step: Step) -> _Task:
        """Parses the pictures up to that of `step`, in order."""
        for each in () if step.position in self._tasks else (*self._coming, step):
            if each.position not in self._tasks and each.position <= step.position:
                table = self._tables.follow(each)
                self._tasks[each.position] = _Task(each, table, table.parse() if table else None)
        return self._tasks[step.position]

    def _integrity(self, task: _Task) -> list[list[Integrity]]:
        if task.integrity is None:
            assert task.parsed is not None
            position = task.step.position
            later = [step for step in self._coming if step.position > position and step.coded]
            after = filter(None, [self._task(step).parsed for step in later[:NEIGHBOURS]])
            task.integrity = integrity_of(task.parsed, [*self._past, *after])
        return task.integrity

    def _run(self, task: _Task) -> av.VideoFrame | None:
        """Sends `task`, and those after it that need not wait, until its picture is out."""
        self._send(task)
        if task.ticket is None:
            return None
        last = task
        for step in self._coming[1:] if self._threaded else ():
            if last.gets_painted or self._context.ready(task.ticket):
                break
            last = self._task(step)
            self._send(last)
        return self._context.take(task.ticket)

    def _send_unparsed(self, step: Step, beside: ThreadPoolExecutor) -> None:
        table, picture = self._tables.follow(step), received(step.coded)
        assert table is not None
        parsing = beside.submit(table.parse)
        ticket = self._context.send_picture(picture, [picture.first.units()])
        self._tasks[step.position] = _Task(step, table, parsing.result(), ticket)

    def _send(self, task: _Task) -> None:
        step, parsed = task.step, task.parsed
        if task.ticket is None and parsed is not None:
            picture = parsed.picture
            if parsed.sound:
                packets = (part.units() for part in picture.parts)
                task.ticket = self._context.send_picture(picture, packets)
            else:
                # Direct prediction reads a reference's vectors, which in a hole would be stale.
                fill = step.reference and (step.reorders or picture.key.field)
                task.ticket = self._context.send_picture(picture, parsed.packets(fill))
        elif task.ticket is None and isinstance(step.stand_in, PictureKey):
            sps, grey = cast(Sps, step.sps), inf if step.reorders else None
            task.ticket = self._context.send([sps.nal, *stand_in(sps, step.stand_in, grey)])

    def _describe(self, task: _Task, frame: av.VideoFrame) -> Decoded:
        step, parsed, table = task.step, task.parsed, task.table
        if parsed is None or table is None:
            self._pool.forget(frame)
            return Decoded(self._lend(frame, step), all_lost(step.sps))
        lost, untouched = parsed.lost_fields(), None
        if parsed.picture.sei.film_grain:  # what comes out is a copy, which has no marks
            self._pool.doubt()
        elif not self._pool.whole(frame):
            untouched = self._pool.read(frame)
        decoded = Decoded(self._lend(frame, step), lost, table.read, table.reference_orders)
        if untouched is not None and (untouched & ~lost).any():
            lost |= untouched if parsed.picture.key.field else untouched[0] | untouched[1]
            decoded.overtaken = self._threaded
        else:
            decoded.whole, decoded.salvaged = parsed.sound, parsed.salvaged()
        return decoded

    def _lend(self, frame: av.VideoFrame, step: Step) -> Planes:
        # Marking commands can keep a reference for longer than the sliding window would.
        life = max(1, cast(Sps, step.sps).max_num_ref_frames) if step.reference else 0
        return self._pool.lend(frame, self._time + life + LINGER)


def _residual(parsed: ParsedPicture) -> Plane | None:
    picture = parsed.picture
    nals = [*picture.parameter_sets, *next(parsed.packets(fill=False))]
    return read_residual("h264", nals, picture.sps.plane_shapes[0])


def _may_go_unparsed(step: Step) -> bool:
    """Whether a large picture needs neither fillers, nor an end put to a CAVLC slice."""
    if step.coded is None:
        return False
    picture = received(step.coded)
    needs_fillers = picture.key.field or (step.reorders and picture.visibly_damaged)
    needs_ending = picture.has_gaps and not picture.slices[0].header.pps.cabac
    large = sum(len(piece.nal.data) for piece in picture.slices) > SLOW_TO_PARSE
    return large and not (needs_fillers or needs_ending or picture.doubted)
