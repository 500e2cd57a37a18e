"""From the loop's results, in decoding order, to finished pictures in display order."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from fractions import Fraction
from functools import partial

from pyconceal.codecs import find_codec
from pyconceal.methods.base import BaseMethod
from pyconceal.methods.restorer import Restorer
from pyconceal.methods.velocity import velocity_of
from pyconceal.model.frame import Frame, Plane
from pyconceal.model.notes import Notes
from pyconceal.model.picture import Picture, VideoFormat
from pyconceal.model.plan import Show, Step
from pyconceal.model.sequence import SequenceFormat
from pyconceal.model.stream import StreamInfo
from pyconceal.pipeline.budget import spare_bytes
from pyconceal.pipeline.deferred import when_needed
from pyconceal.pipeline.group_concealer import Result
from pyconceal.pipeline.joining import StartFinder
from pyconceal.pipeline.settings import STOCK

UNSPECIFIED = (0, 2, 2, 2)


class Presenter:
    """Puts results in display order, lets the method restore them, and crops them."""

    def __init__(
        self, info: StreamInfo, method: BaseMethod | None, notes: Notes, memory: int | None
    ) -> None:
        self._info, self._notes, self._method, self._memory = info, notes, method, memory
        self._start = StartFinder(find_codec(info.codec)) if info.live else None
        self._name = method.name if method else STOCK
        self._restorer = Restorer()
        self._picture_bytes = 0
        """Of the largest picture so far, for which the restorer was given its budget."""
        self._unshown: dict[int, Result] = {}
        self._restoring: deque[tuple[Result, Show]] = deque()
        self._index = 0
        self._format: tuple[SequenceFormat, VideoFormat] | None = None

    def push(self, item: Result | Show) -> list[Picture]:
        if isinstance(item, Result):
            item, done = item.finished(), self._make_room(item.step)
            if self._start is not None:
                self._start.decoded(item.step, item.frame)
            self._restorer.decoded(item.frame, item.step.shown)
            if item.step.shown:
                self._unshown[item.step.position] = item
            return done
        result = self._unshown.pop(item.position)
        restored = self._restorer.show(result.frame)
        waits = len(restored) <= len(self._restoring) and not result.frame.exact
        self._restoring.append((_without_samples(result) if waits else result, item))
        return self._pictures(restored)

    def flush(self) -> list[Picture]:
        return self._pictures(self._restorer.flush())

    def _make_room(self, step: Step) -> list[Picture]:
        """Starts a new restorer if pictures have grown. Returns those that the old one held."""
        if step.sps.picture_bytes <= self._picture_bytes or self._unshown or self._method is None:
            return []
        done, self._picture_bytes = self.flush(), step.sps.picture_bytes
        self._restorer = self._method.restorer(spare_bytes(self._memory, step.sps))
        return done

    def _pictures(self, restored: list[tuple[Plane, ...]]) -> list[Picture]:
        pictures = []
        for planes in restored:
            result, show = self._restoring.popleft()
            if self._start is None or self._start.can_show(result.frame):
                pictures.append(self._picture(result, show, planes))
            else:
                self._notes.add("Pictures left out before the first that could be shown")
        return pictures

    def _picture(self, result: Result, show: Show, planes: tuple[Plane, ...]) -> Picture:
        step, frame, repair = result.step, result.frame, result.repair
        self._index += 1
        chose = repair is not None and repair.choice is not None
        return Picture(
            self._index - 1,
            show.pts,
            show.duration,
            show.time_base,
            self._format_of(result, show.frame_rate),
            when_needed(partial(_cropped, sps=step.sps), planes),
            step.kind,
            frame.lost,
            missing=step.coded is None,
            exact=frame.exact,
            _coding=step.coded,
            _vectors=partial(velocity_of, frame),
            _names=repair.names if repair and chose else (self._name,),
            _choice=repair.choice if repair and chose else None,
        )

    def _format_of(self, result: Result, frame_rate: Fraction) -> VideoFormat:
        """A stream may mix frames and fields, so it is judged once for each SPS."""
        step, sps = result.step, result.step.sps
        if self._format is not None and self._format[0] == sps:
            return self._format[1]
        vui, given = sps.vui, self._info.colour or UNSPECIFIED
        own = (0 if vui.full_range is None else 1 + vui.full_range, *vui.colour)
        colour = [b if a == none else a for a, b, none in zip(own, given, UNSPECIFIED, strict=True)]
        bottom_first = _bottom_first(step)
        video_format = VideoFormat(
            sps.width,
            sps.height,
            sps.pixel_format,
            frame_rate,
            self._info.sample_aspect_ratio or vui.sample_aspect_ratio,
            (colour[0], colour[1], colour[2], colour[3]),
            "progressive" if bottom_first is None else "bottom" if bottom_first else "top",
            vui.chroma_sample_loc_type,
            (sps.crop[0], sps.crop[2]),
        )
        self._format = (sps, video_format)
        return video_format


def _without_samples(result: Result) -> Result:
    """What is still needed of a picture that the restorer has taken a copy of."""
    frame, repair = result.frame, result.repair
    bare = Frame((), frame.lost, frame.order, velocity=velocity_of(frame))
    return replace(result, frame=bare, repair=repair and replace(repair, vectors=None))


def _bottom_first(step: Step) -> bool | None:
    """None for a progressive picture."""
    if step.coded is None:
        return None if step.sps.frame_mbs_only else False
    return step.coded.bottom_first


def _cropped(planes: tuple[Plane, ...], sps: SequenceFormat) -> tuple[Plane, ...]:
    left, _, top, _ = sps.crop
    views = []
    for plane in planes:
        down, across = len(planes[0]) // len(plane), planes[0].shape[1] // plane.shape[1]
        rows = slice(top // down, -(-(top + sps.height) // down))
        view = plane[rows, left // across : -(-(left + sps.width) // across)]
        view.flags.writeable = False
        views.append(view)
    return tuple(views)
