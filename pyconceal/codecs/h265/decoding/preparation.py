"""Turning the steps of the plan into valid pictures for FFmpeg, whatever arrived of them."""

from __future__ import annotations

from dataclasses import dataclass

from pyconceal._ext.h265_slices import SliceData
from pyconceal.codecs.h265.coded import H265Picture, LostPicture
from pyconceal.codecs.h265.decoding.reading import Reading, grey_segments
from pyconceal.codecs.h265.decoding.references import References
from pyconceal.codecs.h265.decoding.rubbish import RubbishFinder
from pyconceal.codecs.h265.syntax.nal import IRAP
from pyconceal.codecs.h265.syntax.reference_sets import MAX_DISTANCE, MAX_REFERENCES
from pyconceal.codecs.h265.syntax.rewriting import SegmentWriter
from pyconceal.codecs.h265.syntax.sei import NO_FILM_GRAIN
from pyconceal.codecs.h265.syntax.slice_header import SliceHeader
from pyconceal.model.decoded import all_lost
from pyconceal.model.frame import Mask
from pyconceal.model.plan import Step


@dataclass(frozen=True, slots=True)
class Prepared:
    """A picture that is ready to be decoded."""

    count: int
    header: SliceHeader
    """One with its parameter sets."""
    nals: list[bytes]
    lost: Mask | None
    """None if it is whole."""
    data: SliceData | None = None
    """With its motion derived."""
    reference_orders: tuple[float, ...] = ()


class Preparer:
    """Takes the steps of one group in order. Unless it is `careful`, whole ones get no motion."""

    def __init__(self, careful: bool) -> None:
        self._careful = careful
        self.references = References()
        self._rubbish = RubbishFinder()
        self._previewed: Reading | None = None

    def prepare(self, step: Step) -> Prepared | None:
        """None for a lost picture that nothing predicts from."""
        if isinstance(step.coded, H265Picture):
            return self._received(step, step.coded)
        if isinstance(step.stand_in, LostPicture):
            return self._stand_in(step, step.stand_in)
        return None

    def preview(self, step: Step, picture: H265Picture) -> Prepared:
        """A later picture's losses and motion, as far as they can be told now. It has no units."""
        reading = self._previewed = self._read(picture)
        reading.derive(self.references.collocated(picture).table, explicit=False)
        orders = self.references.orders(step, picture)
        return Prepared(
            picture.counts.own, picture.header, [], reading.lost(), reading.data, orders
        )

    def _read(self, picture: H265Picture) -> Reading:
        previewed, self._previewed = self._previewed, None
        if previewed is not None and previewed.picture is picture:
            return previewed
        reading = Reading(picture, keep=True)
        self._rubbish.trim(reading)
        return reading

    def _received(self, step: Step, picture: H265Picture) -> Prepared:
        references, header, count = self.references, picture.header, picture.counts.own
        references.keep_only(picture.counts.named)
        nals = [segment.nal.data for segment in picture.segments]
        grain = [picture.sei.film_grain] if picture.sei.film_grain else []
        if not self._careful and header.pic_output and Reading(picture, keep=False).whole:
            references.add(count, step, None, None)
            return Prepared(count, header, grain + nals, None)
        reading, collocated = self._read(picture), references.collocated(picture)
        explicit = collocated.holes is not None
        table, orders = reading.derive(collocated.table, explicit), references.orders(step, picture)
        if explicit or not (reading.whole and header.pic_output):
            nals = reading.rewritten(explicit)
        reading.data.drop_tape()
        lost = None
        if reading.whole:
            self._rubbish.remember(picture)
        else:
            # With grain, FFmpeg would hand over a copy of the picture instead of its reference.
            lost, grain = reading.lost(), [NO_FILM_GRAIN]
        references.add(count, step, table, None if header.nal_type in IRAP else lost)
        return Prepared(count, header, grain + nals, lost, reading.data, orders)

    def _stand_in(self, step: Step, lost: LostPicture) -> Prepared:
        model, holes = lost.successor.header, all_lost(step.sps)[0]
        kept = self.references.keep_only(() if lost.idr else lost.successor.counts.named)
        kept = [count for count in kept if 0 < abs(count - lost.count) <= MAX_DISTANCE]
        if lost.idr:
            writer = SegmentWriter.for_idr(model)
        else:
            writer = SegmentWriter.for_reference(model, lost.count, kept[: MAX_REFERENCES - 1])
        self.references.add(lost.count, step, None, None if step.kind == "I" else holes)
        nals = [NO_FILM_GRAIN, *grey_segments(writer, 0, model.sps.ctbs)]
        return Prepared(lost.count, model, nals, holes)
