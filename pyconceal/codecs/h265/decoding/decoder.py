"""The decoder for H.265: each picture in FFmpeg's own memory, with its loss map and its motion."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import av
import numpy as np

from pyconceal._ext.h265_slices import SliceData
from pyconceal.codecs.h265.coded import H265Picture, LostPicture
from pyconceal.codecs.h265.decoding.context import Context
from pyconceal.codecs.h265.decoding.planes import padded_planes, write_back
from pyconceal.codecs.h265.decoding.reading import Reading, grey_segments
from pyconceal.codecs.h265.decoding.references import References, Table
from pyconceal.codecs.h265.decoding.rubbish import RubbishFinder
from pyconceal.codecs.h265.syntax.nal import IRAP
from pyconceal.codecs.h265.syntax.reference_sets import MAX_DISTANCE, MAX_REFERENCES
from pyconceal.codecs.h265.syntax.rewriting import SegmentWriter
from pyconceal.codecs.h265.syntax.sei import NO_FILM_GRAIN
from pyconceal.codecs.h265.syntax.slice_header import SliceHeader
from pyconceal.codecs.interface.decoding import Decoder
from pyconceal.model.decoded import Decoded, all_lost
from pyconceal.model.frame import Frame, Mask, Motion
from pyconceal.model.plan import Step


class H265Decoder(Decoder):
    """Parses each picture before FFmpeg does, and gives FFmpeg only valid ones.

    Unless it is `careful`, it derives no motion as long as the pictures are whole.
    """

    def __init__(self, careful: bool) -> None:
        self._careful = careful
        self._context = Context()
        self.reset()

    def reset(self) -> None:
        self._context.reset()
        self._references, self._rubbish = References(), RubbishFinder()
        self._previewed: Reading | None = None
        self._painted: tuple[Step, av.VideoFrame] | None = None
        """The latest picture with holes."""

    def decode(self, step: Step, audited: bool = False) -> Decoded:
        if isinstance(step.coded, H265Picture):
            return self._decode_received(step, step.coded)
        if isinstance(step.stand_in, LostPicture):
            return self._decode_stand_in(step, step.stand_in)
        return Decoded.blank(step.sps)

    def preview(self, step: Step) -> Decoded | None:
        picture = step.coded
        assert isinstance(picture, H265Picture)
        reading = self._previewed = self._read(picture)
        _derive(reading, self._references.collocated(picture)[0], explicit=False)
        motion, orders = Motion(*reading.data.motion()), self._references.orders(step, picture)
        return Decoded((), np.stack([reading.lost()] * 2), lambda _: motion, (orders, orders))

    def concealed(self, step: Step, frame: Frame) -> None:
        if self._painted is None or self._painted[0] is not step:
            return
        picture = step.coded or step.stand_in
        assert isinstance(picture, H265Picture | LostPicture)
        write_back(frame.planes, self._painted[1], step.sps)
        if frame.velocity is not None:
            count = picture.count if isinstance(picture, LostPicture) else picture.counts.own
            self._references.repair(count, frame.velocity)

    def _read(self, picture: H265Picture) -> Reading:
        previewed, self._previewed = self._previewed, None
        if previewed is not None and previewed.picture is picture:
            return previewed
        reading = Reading(picture, keep=True)
        self._rubbish.trim(reading)
        return reading

    def _decode_received(self, step: Step, picture: H265Picture) -> Decoded:
        references, header = self._references, picture.header
        references.keep_only(picture.counts.named)
        nals = [segment.nal.data for segment in picture.segments]
        grain = [picture.sei.film_grain] if picture.sei.film_grain else []
        if not self._careful and header.pic_output and Reading(picture, keep=False).whole:
            references.add(picture.counts.own, step, None, None)
            self._rubbish.remember(picture)
            return self._run(step, header, grain + nals, None)
        reading, (collocated, explicit) = self._read(picture), references.collocated(picture)
        table, orders = _derive(reading, collocated, explicit), references.orders(step, picture)
        lost = None if reading.whole else reading.lost()
        if explicit or not (reading.whole and header.pic_output):
            nals = reading.rewritten(explicit)
        reading.data.drop_tape()
        if reading.whole:
            self._rubbish.remember(picture)
        references.add(picture.counts.own, step, table, None if header.nal_type in IRAP else lost)
        decoded = self._run(step, header, (grain if lost is None else []) + nals, lost)
        decoded.read_motion = partial(_motion, reading.data)
        decoded.reference_orders = orders, orders
        return decoded

    def _decode_stand_in(self, step: Step, lost: LostPicture) -> Decoded:
        model = lost.successor.header
        kept = self._references.keep_only(() if lost.idr else lost.successor.counts.named)
        kept = [count for count in kept if 0 < abs(count - lost.count) <= MAX_DISTANCE]
        writer = SegmentWriter.for_reference(model, lost.count, kept[: MAX_REFERENCES - 1])
        writer = SegmentWriter.for_idr(model) if lost.idr else writer
        holes = all_lost(step.sps)[0]
        self._references.add(lost.count, step, None, None if step.kind == "I" else holes)
        return self._run(step, model, [*grey_segments(writer, 0, model.sps.ctbs)], holes)

    def _run(
        self, step: Step, header: SliceHeader, nals: Sequence[bytes], lost: Mask | None
    ) -> Decoded:
        # With grain, FFmpeg would hand over a copy of the picture instead of its reference.
        nals = nals if lost is None else [NO_FILM_GRAIN, *nals]
        frame = self._context.decode(header.sps, header.pps, nals)
        if frame is None:
            return Decoded.blank(step.sps)
        planes = padded_planes(frame, header.sps)
        if lost is None:
            return Decoded(planes, ~all_lost(step.sps), whole=True)
        self._painted = step, frame
        return Decoded(planes, np.stack([lost, lost]))


def _derive(reading: Reading, collocated: Table | None, explicit: bool) -> Table:
    counts, header = reading.picture.counts, reading.picture.header
    distances = [counts.own - count for count in counts.used]
    short_term = sum(entry.used for entry in header.short_term)
    return reading.data.derive(distances, short_term, collocated, explicit)


def _motion(data: SliceData, stale: Mask) -> Motion:
    """Nothing is `stale`, since the parser gives no motion for a block that it did not read."""
    return Motion(*data.motion())
