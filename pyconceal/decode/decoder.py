"""Carry out one step of the plan: a picture in the decoder's own memory, with its loss map."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import inf

import av
import numpy as np
from numpy.typing import NDArray

from pyconceal.decode import scan
from pyconceal.decode.audit import Audit, audit
from pyconceal.decode.buffers import Planes, Pool
from pyconceal.decode.codec import Codec
from pyconceal.decode.coded import CodedPicture, Part
from pyconceal.decode.cuts import STOP, add_cuts
from pyconceal.decode.probe import Probe, read_vectors
from pyconceal.decode.steps import Step
from pyconceal.h264.nal import NalType, nal_type
from pyconceal.h264.parameter_sets import Sps
from pyconceal.h264.stand_in import frame_key, scrubber, stand_in

LINGER = 2
"""Pictures for which FFmpeg holds on to one that it no longer needs."""


@dataclass
class Decoded:
    planes: Planes
    """At the coded size. What is painted here is what later pictures predict from."""
    lost_fields: NDArray[np.bool_]
    """For the top field and the bottom one, a flag for each frame macroblock."""
    exported: av.VideoFrame | None = None
    """The frame, if it has vectors."""
    salvaged: NDArray[np.bool_] | None = None
    """Lost macroblocks whose vectors are true."""
    rgb: bool = False
    audits: list[Audit] = field(default_factory=list)
    whole: bool = False
    """It is known, without a look at the map, that nothing is lost."""

    @property
    def damaged(self) -> bool:
        return not self.whole and bool(self.lost_fields.any())

    @property
    def lost(self) -> NDArray[np.bool_]:
        """In either field."""
        top, bottom = self.lost_fields[0], self.lost_fields[1]
        lost: NDArray[np.bool_] = top if self.whole else top | bottom
        return lost

    @property
    def vectors(self) -> Callable[[], NDArray[np.float32]] | None:
        if self.exported is None:
            return None
        stale = self.lost if self.whole else self.lost_fields[0] & self.lost_fields[1]
        stale = stale if self.salvaged is None else stale & ~self.salvaged
        return partial(read_vectors, self.exported, stale)

    @property
    def corrupt(self) -> bool:
        """A slice did not end where it should."""
        return any((each.overran | each.unfinished).any() for each in self.audits)

    def condemn(self, wrong: NDArray[np.bool_], fields: slice) -> None:
        """Counts decoded macroblocks as lost. Vectors come before the residual, and most bits are
        residual, so those of the first in a run are likely to be true."""
        already = self.lost_fields[fields].any(axis=0)
        first = wrong & ~already & ~np.roll(wrong | already, 1)
        self.salvaged = first if self.salvaged is None else self.salvaged & ~wrong | first
        self.lost_fields[fields] |= wrong
        self.whole = False


class Decoder:
    """For pictures of one size and format."""

    def __init__(self, sps: Sps, export_vectors: bool) -> None:
        self.geometry, self.exports_vectors = sps.geometry, export_vectors
        self._codec = Codec(export_side_data="mvs") if export_vectors else Codec()
        self._sps, self._pool = sps, Pool()
        self._probe: Probe | None = None
        self._sent: tuple[bytes, ...] = ()
        self._encoder: bytes | None = None
        self._time = 0
        """Counts references, and so when the decoder lets go of old ones."""
        self._last_step: Step | None = None

    @property
    def probe(self) -> Probe:
        self._probe = self._probe or Probe()
        return self._probe

    def reset(self) -> None:
        """Makes what follows independent of what came before."""
        # An IDR stand-in uses up the coefficients that a broken slice may have left behind.
        self._spend(self._sps, [self._sps.nal, *stand_in(self._sps, frame_key(0, 0, idr=True))])
        self._codec.reset()
        self._sent = ()
        self._time += 64
        self._last_step = None

    def decode(self, step: Step, audited: bool = False) -> Decoded:
        self._pool.recycle(self._time)
        self._time += step.reference
        if step.coded is not None:
            decoded = self._decode_received(step, step.coded, audited)
        elif step.stand_in is not None:
            decoded = self._decode_stand_in(step)
        else:
            decoded = None
        self._last_step = step if step.reference else self._last_step
        return decoded or blank(step.sps)

    def _decode_stand_in(self, step: Step) -> Decoded | None:
        assert step.stand_in is not None
        self._sent, grey = (), inf if step.reorders else None
        frame = self._run(step.sps, [step.sps.nal, *stand_in(step.sps, step.stand_in, grey)])
        if frame is None:
            return None
        self._pool.forget(frame)
        return Decoded(self._lend(frame, step), all_lost(step.sps))

    def _decode_received(self, step: Step, picture: CodedPicture, audited: bool) -> Decoded | None:
        parts = picture.parts
        # The second field may predict from the first one's holes, which cannot be painted in time.
        sighting = None
        if len(parts) == 2 and step.reference:
            sighting = self.probe.look_at(picture)
            if sighting is None or sighting.untouched.any() or not parts[0].slices:
                self._prefill(step.sps)
        elif self.exports_vectors and step.reorders and step.reference and not parts[0].idr:
            self._clear_tables(picture)
        cut = np.zeros((2, step.sps.height_mbs, step.sps.width_mbs), bool)
        salvaged = add_cuts(self.probe, parts, cut) if picture.has_gaps else None
        audits = audit(self.probe, picture) if audited else []
        packets = [self._packet(part, picture, cut, audits) for part in parts]
        frame = self._run(step.sps, *packets)
        if frame is None:
            return None
        exported, rgb = frame if self.exports_vectors else None, frame.format.name.startswith("gbr")
        plain = not (sighting or audits or picture.has_gaps or picture.hints.film_grain)
        if plain and self._pool.whole(frame):
            return Decoded(self._lend(frame, step), cut, exported, rgb=rgb, whole=True)
        lost = self._pool.read(frame)
        if lost is None or sighting is not None or picture.hints.film_grain:
            sighting = sighting or self.probe.look_at(picture)
            lost = all_lost(step.sps) if sighting is None else sighting.untouched.copy()
        if salvaged is not None:
            salvaged &= ~lost[0]
        for each in audits:
            lost[scan.fields_of(each.part)] |= scan.to_frame(each.owner < 0, each.part)
        lost |= cut
        if len(parts) == 1:
            lost[:] = lost[0] | lost[1]
        elif parts[0].idr and any(piece.header.kind != "I" for piece in parts[1].slices):
            # The second field of a key picture has nothing to lean on but the first.
            lost[scan.fields_of(parts[1])] |= lost[scan.fields_of(parts[0])]
        return Decoded(self._lend(frame, step), lost, exported, salvaged, rgb, audits)

    def _packet(
        self, part: Part, picture: CodedPicture, cut: NDArray[np.bool_], audits: list[Audit]
    ) -> list[bytes]:
        nals = [] if part.parameter_sets is self._sent else [*part.parameter_sets]
        self._sent = part.parameter_sets
        if picture.hints.encoder not in (None, self._encoder):
            self._encoder = picture.hints.encoder
            nals.append(self._encoder or b"")
        if not part.slices:
            self._sent = ()
            return [*nals, *stand_in(part.sps, part.key)]
        if picture.hints.film_grain:
            nals += [nal for nal in part.preamble if nal_type(nal) == NalType.SEI]
        if not (picture.has_gaps or audits):
            return nals + [piece.nal.data for piece in part.slices]
        for (nal, header), spare in zip(part.slices, _spare(part, cut, audits), strict=True):
            nals.append(nal.data + STOP if nal.cut else nal.data)
            if spare and not header.pps.cabac:
                nals += scrubber(part.sps, part.key, spare, header.pps.transform_8x8_mode)
                self._sent = ()
        return nals

    def _run(self, sps: Sps, *packets: list[bytes]) -> av.VideoFrame | None:
        frame = self._codec.decode(*packets)
        if frame is None or (frame.width, frame.height) != (
            16 * sps.width_mbs,
            16 * sps.height_mbs,
        ):
            self._pool.doubt()
            return None
        return frame

    def _lend(self, frame: av.VideoFrame, step: Step) -> Planes:
        # Marking commands can keep a reference for longer than the sliding window would.
        life = 2 * max(1, step.sps.max_num_ref_frames) if step.reference else 0
        return self._pool.lend(frame, self._time + life + LINGER)

    def _clear_tables(self, picture: CodedPicture) -> None:
        """Makes any macroblock that `picture` has lost count as intra.

        Direct prediction in B pictures reads a reference's vectors, which in a hole are those of
        the picture that had the table before. Where they say "still" and the scene moves, the B
        picture is ruined; the other mistake costs little. So an intra picture has the table first.
        """
        key = frame_key(picture.key.frame_num, picture.key.pic_order_cnt_lsb, reference=False)
        sets, self._sent = picture.first.parameter_sets, ()
        for grey in (inf, 1):
            self._spend(picture.sps, [*sets, *stand_in(picture.sps, key, grey)])

    def _spend(self, sps: Sps, nals: list[bytes]) -> None:
        """Decodes a picture for what that does to the decoder."""
        if frame := self._run(sps, nals):
            self._pool.forget(frame)
            self._pool.lend(frame, self._time + LINGER)

    def _prefill(self, sps: Sps) -> None:
        """Makes the next picture's buffer start out as a copy of the last reference.

        The pool hands out the buffer that it got back last. That is the first of two skipped
        pictures, once the second has made the decoder let go of it.
        """
        last = self._last_step
        key = None if last is None else last.coded.key if last.coded else last.stand_in
        if key is None:
            return
        copy = frame_key(key.frame_num + 1, key.pic_order_cnt_lsb + 1, reference=False)
        self._sent = ()
        frames = [self._run(sps, list(stand_in(sps, copy))) for _ in range(2)]
        for frame in filter(None, frames):
            self._pool.forget(frame)
        if frames[1] is not None:
            self._pool.lend(frames[1], self._time + LINGER)


def _spare(part: Part, cut: NDArray[np.bool_], audits: list[Audit]) -> list[int]:
    """After each slice that may break off inside a macroblock, an address to send a `scrubber` to:
    one that is lost, or that the next slice paints over. Zero for the other slices."""
    gone, spans = scan.to_addresses(cut[int(part.key.bottom)], part), scan.spans(part)
    spare = [(span.stop - 1) * bool(gone[span.stop - 1]) for span in spans]
    for each in audits:
        if each.part is part:
            for index in np.flatnonzero(each.short | each.overran).tolist():
                spare[index] = spans[index].stop - bool(each.short[index])
    return spare


def all_lost(sps: Sps) -> NDArray[np.bool_]:
    return np.ones((2, sps.height_mbs, sps.width_mbs), bool)


def blank(sps: Sps) -> Decoded:
    """A picture outside the decoder, laid out as FFmpeg's are."""
    dtype = np.uint16 if sps.bit_depth > 8 else np.uint8
    height, width = 16 * sps.height_mbs, 16 * sps.width_mbs
    chroma = (height >> (sps.chroma_format_idc < 2), width >> (sps.chroma_format_idc < 3))
    grey = 1 << sps.bit_depth - 1
    planes = tuple(np.full(shape, grey, dtype) for shape in ((height, width), chroma, chroma))
    return Decoded(planes, all_lost(sps))
