"""Received H.264 pictures, before they are decoded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pyconceal.codecs.h264.syntax.parameter_sets import Sps
from pyconceal.codecs.h264.syntax.sei import SeiFacts
from pyconceal.codecs.h264.syntax.slice_header import PictureKey, SliceHeader
from pyconceal.model.coded import CodedPicture
from pyconceal.model.stream import AccessUnit, Nal


class Slice(NamedTuple):
    """A slice as it arrived, with its parsed header."""

    nal: Nal
    header: SliceHeader


@dataclass(slots=True)
class Part:
    """The slices that arrived of one frame or one field. A lost field has none."""

    key: PictureKey
    sps: Sps
    parameter_sets: tuple[bytes, ...]
    slices: list[Slice] = field(default_factory=list)
    preamble: list[bytes] = field(default_factory=list)
    """The other units that came before the first slice."""
    unit: AccessUnit | None = None
    """The batch that it began in."""
    timed: bool = False
    """The batch's times are its own."""
    after_loss: bool = False
    """The transport lost something between the part before and the end of this one."""
    garbled: bool = False
    """A slice of it, or one just before it, had a header that cannot be right."""
    redefines_pps: bool = False
    """A PPS changed between two of its slices, so each slice must come with its own."""
    redundant: list[Slice] = field(default_factory=list)
    recovered: int = 0
    """How many of `slices` were made from redundant ones."""

    def units(self, slices: Mapping[int, bytes] | None = None) -> list[bytes]:
        """The slices as a decoder takes them; or only these, by number, with these bytes."""
        if slices is None:
            slices = {index: piece.nal.data for index, piece in enumerate(self.slices)}
        if not self.redefines_pps:
            return [*slices.values()]
        return [nal for i, data in slices.items() for nal in (self.slices[i].header.pps.nal, data)]

    @property
    def idr(self) -> bool:
        return self.key.idr_pic_id is not None

    @property
    def resets_order(self) -> bool:
        return bool(self.slices) and self.slices[0].header.resets_order

    @property
    def next_frame_num(self) -> int:
        """What the next frame has, if none is lost."""
        if self.resets_order:
            return 1
        return (self.key.frame_num + self.key.reference) % self.sps.max_frame_num


@dataclass(slots=True, kw_only=True, eq=False)
class H264Picture(CodedPicture):
    """What arrived of one frame: a single part, or two fields."""

    parts: tuple[Part, ...]
    sei: SeiFacts

    @property
    def first(self) -> Part:
        return self.parts[0]

    @property
    def sps(self) -> Sps:
        return self.parts[0].sps

    @property
    def key(self) -> PictureKey:
        return self.parts[0].key

    @property
    def parameter_sets(self) -> tuple[bytes, ...]:
        return self.parts[-1].parameter_sets

    @property
    def idr(self) -> bool:
        return self.key.idr

    @property
    def recovery_frames(self) -> int | None:
        return self.sei.recovery_frames

    @property
    def reference(self) -> bool:
        return self.key.reference

    @property
    def reference_count(self) -> int:
        return max((n for s in self.slices for n in s.header.prediction.lengths), default=0)

    @property
    def interlaced(self) -> bool:
        return self.sps.mb_adaptive_frame_field or self.key.field

    @property
    def bottom_first(self) -> bool | None:
        key, sps = self.key, self.sps
        if key.field:
            return key.bottom
        if sps.frame_mbs_only:
            return None
        if self.sei.bottom_first is not None:
            return self.sei.bottom_first
        delta = key.delta_pic_order_cnt[1]
        return delta < 0 if sps.mb_adaptive_frame_field or delta else None

    @property
    def fields_shown(self) -> int:
        return 2 if self.key.field else self.sei.fields_shown

    @property
    def recovered_slices(self) -> int:
        return sum(part.recovered for part in self.parts)

    @property
    def after_loss(self) -> bool:
        return any(part.after_loss or part.garbled for part in self.parts)

    @property
    def visibly_damaged(self) -> bool:
        return self.after_loss or any(
            not part.slices or part.slices[0].header.first_mb for part in self.parts
        )

    @property
    def doubted(self) -> bool:
        return any(p.garbled or any(s.nal.suspect for s in p.slices) for p in self.parts)

    @property
    def has_gaps(self) -> bool:
        return any(not p.slices or any(s.nal.cut for s in p.slices) for p in self.parts)

    @property
    def slices(self) -> list[Slice]:
        return [piece for part in self.parts for piece in part.slices]

    @property
    def nals(self) -> tuple[bytes, ...]:
        return tuple(nal for part in self.parts for nal in (*part.preamble, *part.units()))
