"""H.265 pictures before they are decoded: those that arrived, and those that must be made up."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from pyconceal.codecs.h265.syntax.nal import IRAP, SUB_LAYER_NON_REFERENCE, NalType
from pyconceal.codecs.h265.syntax.sei import SeiFacts
from pyconceal.codecs.h265.syntax.slice_header import SliceHeader, SliceType
from pyconceal.codecs.h265.syntax.sps import Sps
from pyconceal.codecs.h265.syntax.tiles import tile_scan
from pyconceal.model.coded import CodedPicture, Kind
from pyconceal.model.stream import Nal


class Segment(NamedTuple):
    """A slice segment as it arrived, with its parsed header."""

    nal: Nal
    header: SliceHeader

    @property
    def rank(self) -> int:
        """The place of its first block in coding order."""
        address = self.header.address
        return tile_scan(self.header.pps).ranks[address] if self.header.pps.tiles else address


class Counts(NamedTuple):
    """The order counts of a picture and of its references."""

    own: int = 0
    used: tuple[int, ...] = ()
    """Those that it may predict from, in the order that `SliceHeader.lists` counts in."""
    named: frozenset[int] = frozenset()
    """Those, and the ones that it keeps for later pictures."""


@dataclass(slots=True, kw_only=True, eq=False)
class H265Picture(CodedPicture):
    """What arrived of one picture."""

    segments: list[Segment]
    """Those of the base layer, in coding order. There is at least one."""
    units: list[bytes]
    """All of the access unit as it came, with any other layers."""
    sets: tuple[bytes, ...]
    sei: SeiFacts
    after_end: bool = False
    """An end of sequence unit came before it."""
    lossy: bool = False
    """The transport lost something between the picture before and the end of this one."""
    garbled: bool = False
    """A segment of it, or one just before it, had a header that cannot be right."""
    counts: Counts = field(default_factory=Counts)
    """The planner sets them."""

    @property
    def header(self) -> SliceHeader:
        """That of its first segment to arrive."""
        return self.segments[0].header

    @property
    def sps(self) -> Sps:
        return self.segments[0].header.sps

    @property
    def nals(self) -> tuple[bytes, ...]:
        return tuple(self.units)

    @property
    def parameter_sets(self) -> tuple[bytes, ...]:
        return self.sets

    @property
    def idr(self) -> bool:
        return NalType.BLA_W_LP <= self.header.nal_type <= NalType.IDR_N_LP

    @property
    def recovery_frames(self) -> int | None:
        if self.header.nal_type in IRAP or not self.counts.named:
            return None if self.idr else 0
        # Gradual refresh cleans the pixels, but not the vectors that pictures hand on.
        return None if self.sps.temporal_mvp else self.sei.recovery_counts

    @property
    def reference(self) -> bool:
        header = self.header
        highest = header.temporal_id >= header.sps.sub_layers - 1
        return not (highest and header.nal_type in SUB_LAYER_NON_REFERENCE)

    @property
    def reference_count(self) -> int:
        return max(len(side) for segment in self.segments for side in segment.header.lists)

    @property
    def after_loss(self) -> bool:
        return self.lossy or self.garbled

    @property
    def doubted(self) -> bool:
        return self.garbled or any(segment.nal.suspect for segment in self.segments)

    @property
    def has_gaps(self) -> bool:
        return self.header.address > 0 or any(segment.nal.cut for segment in self.segments)

    def takes(self, segment: Segment) -> bool:
        """Whether `segment` can be its next one."""
        ours, new = self.header, segment.header
        return (
            new.address > 0
            and (new.pps is ours.pps or new.pps == ours.pps)
            and (new.nal_type, new.temporal_id) == (ours.nal_type, ours.temporal_id)
            and new.pic_order_cnt_lsb == ours.pic_order_cnt_lsb
            and (new.short_term, new.long_term) == (ours.short_term, ours.long_term)
            and segment.rank > self.segments[-1].rank
        )

    def add(self, segment: Segment) -> None:
        self.segments.append(segment)
        self.units.append(segment.nal.data)
        if self.kind == "I":
            self.kind = kind_of(segment.header)


@dataclass(frozen=True, slots=True)
class LostPicture:
    """A reference that did not arrive, as the next picture to arrive tells of it."""

    count: int
    idr: bool
    successor: H265Picture
    """That picture. A stand-in uses its parameter sets, and keeps the references that it names."""


def kind_of(header: SliceHeader) -> Kind:
    """Many encoders use B slices where all references are past. Such pictures act as P pictures."""
    if header.slice_type == SliceType.INTRA:
        return "I"
    return "B" if any(entry.used and entry.delta > 0 for entry in header.short_term) else "P"
