"""The decoder's store of reference frames, and the lists made from it (H.264 8.2.4 and 8.2.5).

It is followed only to say which picture each vector points to. Field pairs count as frames.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar

from pyconceal.codecs.h264.syntax.parameter_sets import Sps
from pyconceal.codecs.h264.syntax.slice_header import Marking, PictureKey, SliceHeader

Motion = TypeVar("Motion")


@dataclass(eq=False, slots=True)
class Stored(Generic[Motion]):
    """A reference frame."""

    frame_num: int
    order: float
    motion: Motion | None
    long_term_index: int | None = None


class ReferenceStore(Generic[Motion]):
    """The frames that are marked as references, the oldest first."""

    def __init__(self) -> None:
        self._frames: list[Stored[Motion]] = []

    def lists(self, header: SliceHeader, order: float) -> list[list[Stored[Motion]]]:
        """The lists of a P or B slice. Empty if there is no reference."""
        short = [frame for frame in reversed(self._frames) if frame.long_term_index is None]
        long = [frame for frame in self._frames if frame.long_term_index is not None]
        long.sort(key=lambda frame: frame.long_term_index or 0)
        initial = [short + long]
        if header.kind == "B":
            short.sort(key=lambda frame: abs(frame.order - order))
            past = [frame for frame in short if frame.order <= order]
            future = [frame for frame in short if frame.order > order]
            initial = [past + future + long, future + past + long]
            if initial[0] == initial[1]:
                initial[1][:2] = initial[1][:2][::-1]
        lengths, modifications = header.prediction[:2]
        return [
            self._modified(header, (frames + frames[:1] * length)[:length], changes)
            for frames, length, changes in zip(initial, lengths, modifications, strict=True)
            if frames
        ]

    def add(self, frame: Stored[Motion], sps: Sps, key: PictureKey, marking: Marking) -> None:
        if key.idr:
            self._frames = []
        for operation, *numbers in () if key.field else marking:
            self._carry_out(operation, numbers, frame, sps)
        while len(self._frames) >= max(1, sps.max_num_ref_frames):
            self._frames.remove(min(self._frames, key=lambda f: f.long_term_index is not None))
        self._frames.append(frame)

    def _modified(
        self,
        header: SliceHeader,
        frames: list[Stored[Motion]],
        changes: tuple[tuple[int, int], ...],
    ) -> list[Stored[Motion]]:
        number, length = header.key.frame_num, len(frames)
        for index, (how, value) in enumerate(() if header.key.field else changes):
            if how < 2:
                number = (number + (value + 1) * (1 if how else -1)) % header.sps.max_frame_num
            chosen = self._short_term(number) if how < 2 else self._long_term(value)
            if chosen is not None:
                others = [frame for frame in frames[index:] if frame is not chosen]
                frames = [*frames[:index], chosen, *others]
        return (frames + frames[:1] * length)[:length]

    def _carry_out(self, operation: int, numbers: list[int], own: Stored[Motion], sps: Sps) -> None:
        """One memory_management_control_operation."""
        gone: list[Stored[Motion] | None] = []
        subject: Stored[Motion] | None = own
        if operation in (1, 3):
            subject = self._short_term((own.frame_num - numbers[0] - 1) % sps.max_frame_num)
        if operation == 1:
            gone = [subject]
        elif operation == 4:
            limit = numbers[0]
            gone = [f for f in self._frames if (i := f.long_term_index) is not None and i >= limit]
        elif operation == 5:
            gone, own.frame_num = [*self._frames], 0
        else:
            gone = [self._long_term(numbers[-1])]
            if operation != 2 and subject is not None:
                subject.long_term_index = numbers[-1]
        self._frames = [frame for frame in self._frames if frame not in gone]

    def _short_term(self, frame_num: int) -> Stored[Motion] | None:
        fitting = (f for f in reversed(self._frames) if f.long_term_index is None)
        return next((frame for frame in fitting if frame.frame_num == frame_num), None)

    def _long_term(self, index: int) -> Stored[Motion] | None:
        return next((frame for frame in self._frames if frame.long_term_index == index), None)
