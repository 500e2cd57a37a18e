"""A picture's slice data, parsed: what it covers, and the segments to give FFmpeg in its place."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pyconceal._ext.h265_slices import SOUND, SliceData
from pyconceal.codecs.h265.coded import H265Picture
from pyconceal.codecs.h265.decoding.references import Table
from pyconceal.codecs.h265.syntax.rewriting import SegmentWriter
from pyconceal.codecs.h265.syntax.tiles import tile_scan
from pyconceal.model.frame import Mask
from pyconceal.model.sequence import MACROBLOCK


class Reading:
    """A received picture after parsing. Without `keep` it only tells where the picture is lost."""

    def __init__(self, picture: H265Picture, keep: bool) -> None:
        self.picture = picture
        self._scan = tile_scan(picture.header.pps)
        self.data = SliceData(picture.sps, picture.header.pps, self._scan, picture.segments, keep)
        sound = all(ending == SOUND for ending in self.data.endings)
        self.whole = sound and sum(self.data.counts) == picture.sps.ctbs
        """Every segment ends as it should, and together they cover the picture."""

    def lost(self) -> Mask:
        """The macroblocks that no segment covers."""
        sps = self.picture.sps
        if self.whole:
            return np.zeros((sps.height_mbs, sps.width_mbs), bool)
        blocks, side = np.ones(sps.ctbs, bool), (1 << sps.log2_ctb) // MACROBLOCK
        for segment, count in zip(self.picture.segments, self.data.counts, strict=True):
            blocks[self._scan.addresses[segment.rank : segment.rank + count]] = False
        grid = blocks.reshape(sps.height_ctbs, -1).repeat(side, axis=0).repeat(side, axis=1)
        return grid[: sps.height_mbs, : sps.width_mbs].copy()

    def derive(self, collocated: Table | None, explicit: bool) -> Table:
        """Works out the motion, given the table of temporal candidates. Returns its own table."""
        counts = self.picture.counts
        distances = [counts.own - count for count in counts.used]
        short_term = sum(entry.used for entry in self.picture.header.short_term)
        return self.data.derive(distances, short_term, collocated, explicit)

    def rewritten(self, explicit: bool) -> list[bytes]:
        """Segments that make a whole and valid picture: what is true of it, and grey elsewhere.

        `explicit` must be as it was when the motion was derived.
        """
        writer, data = SegmentWriter.like(self.picture.header), self.data
        nals: list[bytes] = []
        reached = 0
        facts = zip(self.picture.segments, data.counts, data.endings, data.dependent, strict=True)
        for index, (segment, count, ending, dependent) in enumerate(facts):
            if not count:
                continue
            nals += grey_segments(writer, reached, segment.rank)
            reached, header = segment.rank + count, segment.header
            as_sent = ending == SOUND and dependent == header.dependent and header.pic_output
            if as_sent and not (explicit and header.lists[0]):
                nals.append(segment.nal.data)
            else:
                nals.append(writer.recoded(header, data.recode(index), dependent, explicit))
        return [*nals, *grey_segments(writer, reached, writer.sps.ctbs)]


def grey_segments(writer: SegmentWriter, first: int, end: int) -> Iterator[bytes]:
    """Slices for the blocks with these ranks: one for each tile, or each row of wavefronts."""
    if first < end:
        scan = tile_scan(writer.pps)
        blank = SliceData(writer.sps, writer.pps, scan, [], False)
        for start, stop in pairwise([first, *(r for r in scan.substreams if first < r < end), end]):
            yield writer.grey(int(scan.addresses[start]), blank.grey(start, stop))
