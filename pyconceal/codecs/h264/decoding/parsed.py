"""A received picture whose slice data has been parsed: its holes, and slices safe to decode."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pyconceal.codecs.h264.coded import H264Picture, Part
from pyconceal.codecs.h264.decoding.parsing import Ending, Extent, address_count, ended, parse_part
from pyconceal.codecs.h264.syntax.stand_in import filler, spare_pps
from pyconceal.model.coded import CodedPicture
from pyconceal.model.frame import Mask


def received(picture: CodedPicture | None) -> H264Picture:
    assert isinstance(picture, H264Picture)
    return picture


def fields_of(part: Part) -> slice:
    """The index of the part's lines in a plane, and of its fields in a loss map."""
    return slice(int(part.key.bottom), None, 2) if part.key.field else slice(None)


@dataclass(frozen=True)
class ParsedPicture:
    """A picture with the extent of each slice, by part."""

    picture: H264Picture
    extents: tuple[list[Extent], ...]

    @classmethod
    def of(cls, picture: H264Picture) -> Self:
        return cls(picture, tuple(parse_part(p, picture.sei.encoder) for p in picture.parts))

    @cached_property
    def holes(self) -> tuple[list[range], ...]:
        """For each part, the runs of addresses that no slice decodes."""
        return tuple(
            [range(extents[0].start)] * bool(extents[0].start)
            + [range(extent.stop, extent.limit) for extent in extents if extent.stop < extent.limit]
            if extents
            else [range(address_count(part))]
            for part, extents in zip(self.picture.parts, self.extents, strict=True)
        )

    @cached_property
    def sound(self) -> bool:
        """Every slice ends well, and they cover the picture."""
        endings = (extent.ending for extents in self.extents for extent in extents)
        return not any(endings) and not any(self.holes)

    def lost_fields(self) -> Mask:
        """A value for `Decoded.lost_fields`."""
        parts, sps = self.picture.parts, self.picture.sps
        lost = np.zeros((2, sps.height_mbs, sps.width_mbs), bool)
        for part, holes in zip(parts, self.holes, strict=True):
            if holes:
                flags = np.zeros(address_count(part), bool)
                for hole in holes:
                    flags[hole.start : hole.stop] = True
                grid = flags.reshape(-1, sps.width_mbs)
                lost[fields_of(part)] = grid.repeat(sps.height_mbs // len(grid), axis=0)
        if len(parts) == 2 and parts[0].idr and any(s.header.kind != "I" for s in parts[1].slices):
            # The second field of a key picture has nothing to predict from but the first.
            lost[fields_of(parts[1])] |= lost[fields_of(parts[0])]
        return lost

    def salvaged(self) -> Mask | None:
        """The lost macroblocks whose vectors came before a cut."""
        sps, places = self.picture.sps, [e.stop for e in self.extents[0] if e.salvaged]
        if not places or self.picture.interlaced:
            return None
        flags = np.zeros((sps.height_mbs, sps.width_mbs), bool)
        flags.flat[places] = True
        return flags

    def packets(self, fill: bool) -> Iterator[list[bytes]]:
        """For each part, slices that end where their truth does, and fillers if `fill`.

        FFmpeg would decode on into rubbish, deblock that into sound macroblocks, and keep a failed
        macroblock's coefficients for the next. A part with no sound slice is always filled.
        """
        for part, extents, holes in zip(self.picture.parts, self.extents, self.holes, strict=True):
            slices = {
                index: piece.nal.data if extent.ending == Ending.WELL else ended(piece, extent)
                for index, (piece, extent) in enumerate(zip(part.slices, extents, strict=True))
                if extent.stop > extent.start
            }
            units = part.units(slices)
            yield self._filled(part, units, holes) if holes and (fill or not units) else units

    def _filled(self, part: Part, units: list[bytes], holes: list[range]) -> list[bytes]:
        """Fillers come last, so that nothing is deblocked against them.

        But FFmpeg takes a late slice at address 0 for a new picture, so that one comes first. In a
        field they copy the last reference, since the other field may predict from them unpainted.
        """
        header = part.slices[0].header if part.slices else None
        intra, marking = part.idr or not part.key.field, header.marking if header else ()
        pps = header.pps if header else spare_pps(part.sps)
        lead = [range(1)] * (holes[0].start == 0)
        rest = filter(None, (range(max(hole.start, 1), hole.stop) for hole in holes))
        first, last = (
            [filler(part.sps, pps, part.key, span, intra, marking) for span in spans]
            for spans in (lead, rest)
        )
        return [pps.nal, *first, *units, *last]
