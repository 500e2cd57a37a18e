"""The decoder for H.264: each picture in FFmpeg's own memory, with its loss map."""

from __future__ import annotations

from functools import partial
from math import inf
from typing import cast

import av
import numpy as np
from numpy.typing import NDArray

from pyconceal.codecs.h264.coded import H264Picture, Part
from pyconceal.codecs.h264.decoding import addresses
from pyconceal.codecs.h264.decoding.audit import PartAudit, audit, ends_wrongly
from pyconceal.codecs.h264.decoding.context import Context
from pyconceal.codecs.h264.decoding.cuts import STOP, add_cuts
from pyconceal.codecs.h264.decoding.probe import Probe, read_motion
from pyconceal.codecs.h264.syntax.nal import NalType, nal_type
from pyconceal.codecs.h264.syntax.parameter_sets import Sps
from pyconceal.codecs.h264.syntax.slice_header import PictureKey
from pyconceal.codecs.h264.syntax.stand_in import frame_key, scrubber, stand_in
from pyconceal.codecs.interface.decoding import Decoder
from pyconceal.ffmpeg.buffers import Pool
from pyconceal.model.decoded import Audit, Decoded, all_lost
from pyconceal.model.frame import Planes
from pyconceal.model.plan import Step

LINGER = 2
"""Pictures for which FFmpeg holds on to one that it no longer needs."""


class H264Decoder(Decoder):
    """FFmpeg's H.264 decoder, with the techniques that give loss maps and stand-ins."""

    def __init__(self, sps: Sps, export_vectors: bool) -> None:
        self._exports_vectors = export_vectors
        self._context = Context(export_side_data="mvs") if export_vectors else Context()
        self._sps, self._pool = sps, Pool()
        self._probe: Probe | None = None
        self._sent: tuple[bytes, ...] = ()
        """The parameter sets that FFmpeg holds."""
        self._encoder: bytes | None = None
        self._time = 0
        """Counts references, and so when the decoder lets go of old ones."""
        self._last_reference: PictureKey | None = None

    @property
    def probe(self) -> Probe:
        self._probe = self._probe or Probe()
        return self._probe

    def reset(self) -> None:
        # An IDR stand-in uses up the coefficients that a broken slice may have left behind.
        self._spend(self._sps, [self._sps.nal, *stand_in(self._sps, frame_key(0, 0, idr=True))])
        self._context.reset()
        self._sent = ()
        self._time += 64
        self._last_reference = None

    def decode(self, step: Step, audited: bool = False) -> Decoded:
        self._pool.recycle(self._time)
        self._time += step.reference
        decoded, key = None, None
        if isinstance(step.coded, H264Picture):
            decoded, key = self._decode_received(step, step.coded, audited), step.coded.key
        elif isinstance(step.stand_in, PictureKey):
            decoded, key = self._decode_stand_in(step, step.stand_in), step.stand_in
        if step.reference:
            self._last_reference = key
        return decoded or Decoded.blank(step.sps)

    def preview(self, step: Step) -> Decoded | None:
        return self.probe.preview(_received(step))

    def ends_wrongly(self, step: Step, decoded: Decoded) -> bool:
        return ends_wrongly(self.probe, _received(step), decoded.lost_fields)

    def audit(self, step: Step) -> list[Audit]:
        return [*audit(self.probe, _received(step))]

    def _decode_stand_in(self, step: Step, key: PictureKey) -> Decoded | None:
        sps = cast(Sps, step.sps)
        self._sent, grey = (), inf if step.reorders else None
        frame = self._run(sps, [sps.nal, *stand_in(sps, key, grey)])
        if frame is None:
            return None
        self._pool.forget(frame)
        return Decoded(self._lend(frame, step), all_lost(sps))

    def _decode_received(self, step: Step, picture: H264Picture, audited: bool) -> Decoded | None:
        parts = picture.parts
        # The second field may predict from the first one's holes, which cannot be painted in time.
        probed = None
        if len(parts) == 2 and step.reference:
            probed = self.probe.look_at(picture)
            if probed is None or probed.untouched.any() or not parts[0].slices:
                self._prefill(picture.sps)
        elif self._exports_vectors and step.reorders and step.reference and not parts[0].idr:
            self._clear_tables(picture)
        cut = np.zeros((2, picture.sps.height_mbs, picture.sps.width_mbs), bool)
        salvaged = add_cuts(self.probe, parts, cut) if picture.has_gaps else None
        audits = audit(self.probe, picture) if audited else []
        packets = [self._packet(part, picture, cut, audits) for part in parts]
        frame = self._run(picture.sps, *packets)
        if frame is None:
            return None
        motion = partial(read_motion, frame) if self._exports_vectors else None
        plain = not (probed or audits or picture.has_gaps or picture.sei.film_grain)
        if plain and self._pool.whole(frame):
            return Decoded(self._lend(frame, step), cut, motion, whole=True)
        lost = self._pool.read(frame)
        if lost is None or probed is not None or picture.sei.film_grain:
            probed = probed or self.probe.look_at(picture)
            lost = all_lost(picture.sps) if probed is None else probed.untouched.copy()
        if salvaged is not None:
            salvaged &= ~lost[0]
        for each in audits:
            lost[addresses.fields_of(each.part)] |= addresses.to_frame(each.owner < 0, each.part)
        lost |= cut
        if len(parts) == 1:
            lost[:] = lost[0] | lost[1]
        elif parts[0].idr and any(piece.header.kind != "I" for piece in parts[1].slices):
            # The second field of a key picture has nothing to predict from but the first.
            lost[addresses.fields_of(parts[1])] |= lost[addresses.fields_of(parts[0])]
        return Decoded(self._lend(frame, step), lost, motion, salvaged=salvaged, audits=[*audits])

    def _packet(
        self, part: Part, picture: H264Picture, cut: NDArray[np.bool_], audits: list[PartAudit]
    ) -> list[bytes]:
        nals = [] if part.parameter_sets is self._sent else [*part.parameter_sets]
        self._sent = part.parameter_sets
        if picture.sei.encoder not in (None, self._encoder):
            self._encoder = picture.sei.encoder
            nals.append(self._encoder or b"")
        if not part.slices:
            self._sent = ()
            return [*nals, *stand_in(part.sps, part.key)]
        if picture.sei.film_grain:
            nals += [nal for nal in part.preamble if nal_type(nal) == NalType.SEI]
        if not (picture.has_gaps or audits):
            return nals + part.units()
        for index, spare in enumerate(_spare(part, cut, audits)):
            nal, header = part.slices[index]
            nals += part.units({index: nal.data + STOP if nal.cut else nal.data})
            if spare and not header.pps.cabac:
                nals += scrubber(part.sps, part.key, spare, header.pps.transform_8x8_mode)
                self._sent = ()
        return nals

    def _run(self, sps: Sps, *packets: list[bytes]) -> av.VideoFrame | None:
        frame = self._context.decode(*packets)
        if frame is None or (frame.width, frame.height) != (
            16 * sps.width_mbs,
            16 * sps.height_mbs,
        ):
            self._pool.doubt()
            return None
        return frame

    def _lend(self, frame: av.VideoFrame, step: Step) -> Planes:
        # Marking commands can keep a reference for longer than the sliding window would.
        life = 2 * max(1, cast(Sps, step.sps).max_num_ref_frames) if step.reference else 0
        return self._pool.lend(frame, self._time + life + LINGER)

    def _clear_tables(self, picture: H264Picture) -> None:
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
        key = self._last_reference
        if key is None:
            return
        copy = frame_key(key.frame_num + 1, key.pic_order_cnt_lsb + 1, reference=False)
        self._sent = ()
        frames = [self._run(sps, list(stand_in(sps, copy))) for _ in range(2)]
        for frame in filter(None, frames):
            self._pool.forget(frame)
        if frames[1] is not None:
            self._pool.lend(frames[1], self._time + LINGER)


def _received(step: Step) -> H264Picture:
    assert isinstance(step.coded, H264Picture)
    return step.coded


def _spare(part: Part, cut: NDArray[np.bool_], audits: list[PartAudit]) -> list[int]:
    """After each slice that may break off inside a macroblock, an address to send a `scrubber` to:
    one that is lost, or that the next slice paints over. Zero for the other slices."""
    gone, spans = addresses.to_addresses(cut[int(part.key.bottom)], part), addresses.spans(part)
    spare = [(span.stop - 1) * bool(gone[span.stop - 1]) for span in spans]
    for each in audits:
        if each.part is part:
            for index in np.flatnonzero(each.short | each.overran).tolist():
                spare[index] = spans[index].stop - bool(each.short[index])
    return spare
