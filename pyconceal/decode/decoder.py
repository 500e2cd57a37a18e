"""Carry out one step of the plan: a picture in the decoder's own memory, with its loss map."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf

import av
import numpy as np
from numpy.typing import NDArray

from pyconceal.decode import scan
from pyconceal.decode.buffers import Planes, Pool
from pyconceal.decode.codec import Codec
from pyconceal.decode.coded import CodedPicture, Part
from pyconceal.decode.cuts import STOP, add_cuts
from pyconceal.decode.probe import Probe, read_vectors
from pyconceal.decode.steps import Step
from pyconceal.h264.nal import NalType, nal_type
from pyconceal.h264.parameter_sets import Sps
from pyconceal.h264.stand_in import frame_key, stand_in

LINGER = 2
"""Pictures for which FFmpeg holds on to one that it no longer needs."""


@dataclass
class Decoded:
    planes: Planes
    """At the coded size. What is painted here is what later pictures predict from."""
    lost_fields: NDArray[np.bool_]
    """For the top field and the bottom one, a flag for each frame macroblock."""
    vectors: Callable[[], NDArray[np.float32]] | None = None
    salvaged: NDArray[np.bool_] | None = None
    """Lost macroblocks whose vectors are true."""
    rgb: bool = False


class Decoder:
    """For pictures of one size and format."""

    def __init__(self, sps: Sps, export_vectors: bool) -> None:
        self.geometry, self.exports_vectors = sps.geometry, export_vectors
        self._codec = Codec(export_side_data="mvs") if export_vectors else Codec()
        self._pool = Pool()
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
        self._codec.reset()
        self._time += 64
        self._last_step = None

    def decode(self, step: Step) -> Decoded:
        self._pool.recycle(self._time)
        self._time += step.reference
        if step.coded is not None:
            decoded = self._decode_received(step, step.coded)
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
        self._pool.read(frame)
        return Decoded(self._lend(frame, step), all_lost(step.sps))

    def _decode_received(self, step: Step, picture: CodedPicture) -> Decoded | None:
        parts = picture.parts
        # The second field may predict from the first one's holes, which cannot be painted in time.
        sighting = None
        if len(parts) == 2 and step.reference:
            sighting = self.probe.look_at(picture)
            if sighting is None or sighting.untouched.any() or not parts[0].slices:
                self._prefill(step.sps)
        elif self.exports_vectors and step.reorders and step.reference and not parts[0].idr:
            self._clear_tables(picture)
        packets = [self._packet(part, picture) for part in parts]
        frame = self._run(step.sps, *packets)
        if frame is None:
            return None
        lost = self._pool.read(frame)
        if lost is None or sighting is not None or picture.hints.film_grain:
            sighting = sighting or self.probe.look_at(picture)
            lost = all_lost(step.sps) if sighting is None else sighting.untouched.copy()
        salvaged = add_cuts(self.probe, parts, lost) if picture.has_gaps else None
        if len(parts) == 1:
            lost[:] = lost[0] | lost[1]
        elif parts[0].idr and any(piece.header.kind != "I" for piece in parts[1].slices):
            # The second field of a key picture has nothing to lean on but the first.
            lost[scan.fields_of(parts[1])] |= lost[scan.fields_of(parts[0])]
        vectors = None
        if self.exports_vectors:
            stale = lost[0] & lost[1] if salvaged is None else lost[0] & lost[1] & ~salvaged
            vectors = partial(read_vectors, frame, stale)
        rgb = frame.format.name.startswith("gbr")
        return Decoded(self._lend(frame, step), lost, vectors, salvaged, rgb)

    def _packet(self, part: Part, picture: CodedPicture) -> list[bytes]:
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
        return nals + [s.nal.data + STOP if s.nal.cut else s.nal.data for s in part.slices]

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
            if frame := self._run(picture.sps, [*sets, *stand_in(picture.sps, key, grey)]):
                self._pool.read(frame)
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
            self._pool.read(frame)
        if frames[1] is not None:
            self._pool.lend(frames[1], self._time + LINGER)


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
