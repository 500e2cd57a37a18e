"""Redundant slices (H.264 7.4.3), which stand in for primary ones that were lost.

FFmpeg skips them, so those that are needed are rewritten as primary slices.
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pyconceal.codecs.h26x.bits import BitstreamError, ue
from pyconceal.codecs.h26x.editor import HeaderEditor
from pyconceal.codecs.h264.coded import Part, Slice
from pyconceal.codecs.h264.decoding.parsing import address_count, parse_part
from pyconceal.codecs.h264.syntax.parameter_sets import ParameterSets
from pyconceal.codecs.h264.syntax.slice_header import SliceHeader
from pyconceal.codecs.h264.syntax.stand_in import SPARE_PPS_ID, renumbered
from pyconceal.model.frame import Mask

log = logging.getLogger(__name__)


def use_redundant_slices(part: Part) -> None:
    """Fills the holes of `part` from its redundant slices, as far as they reach.

    Slices may not overlap. Where the two kinds divide the picture differently, primary slices
    give way, provided that the redundant ones cover all that they did.
    """
    spare, part.redundant = part.redundant, []
    covered = _coverage(part, part.slices)
    if covered.all() and not any(piece.nal.cut for piece in part.slices):
        return
    sets = ParameterSets()
    for nal in part.parameter_sets:
        sets.add(nal)
    promoted = [piece for each in spare if not each.nal.cut and (piece := _as_primary(each, sets))]
    part.parameter_sets = sets.nals
    areas = {id(piece): _coverage(part, [piece]) for piece in (*part.slices, *promoted)}
    for start in promoted:
        sound = [areas[id(piece)] for piece in part.slices if not piece.nal.cut]
        if not (areas[id(start)] & ~_union(sound, covered)).any():
            continue
        new, old = _exchange(start, promoted, part.slices, areas)
        area = _union([areas[id(piece)] for piece in new], covered)
        if not any((areas[id(piece)] & ~area).any() for piece in old if not piece.nal.cut):
            kept = [piece for piece in part.slices if not any(piece is gone for gone in old)]
            part.slices = sorted([*kept, *new], key=lambda piece: piece.header.first_mb)
            part.recovered += len(new)
            log.info("frame_num %d: %d redundant slices used", part.key.frame_num, len(new))


def _exchange(
    start: Slice, promoted: list[Slice], primary: list[Slice], areas: dict[int, Mask]
) -> tuple[list[Slice], list[Slice]]:
    """The redundant slices that must come in with `start`, and the primary ones that they hit."""
    new, area = [start], areas[id(start)]
    while True:
        old = [piece for piece in primary if (areas[id(piece)] & area).any()]
        bare = _union([areas[id(piece)] for piece in old if not piece.nal.cut], area) & ~area
        fitting = (p for p in promoted if not (areas[id(p)] & area).any())
        more = next((piece for piece in fitting if (areas[id(piece)] & bare).any()), None)
        if more is None:
            return new, old
        new, area = [*new, more], area | areas[id(more)]


def _union(areas: list[Mask], like: Mask) -> Mask:
    union: Mask = np.logical_or.reduce([np.zeros_like(like), *areas])
    return union


def _coverage(part: Part, slices: list[Slice]) -> Mask:
    """The addresses that these slices decode. Only the first counts of one that is cut."""
    covered = np.zeros(address_count(part), bool)
    for piece in slices:
        (extent,) = parse_part(replace(part, slices=[piece]))
        covered[extent.start : extent.start + 1 if piece.nal.cut else extent.stop] = True
    return covered


def _as_primary(piece: Slice, sets: ParameterSets) -> Slice | None:
    """`piece` with a redundant_pic_cnt of 0. A PPS that it then needs is added to `sets`.

    I_PCM samples start on a byte, so the header must keep its length, but for whole bytes. The
    slice therefore names a copy of its PPS, under an id whose code makes up the difference.
    """
    header, pps = piece.header, piece.header.pps
    length = len(ue(pps.id)) + len(ue(header.redundant_pic_cnt)) - 1
    for pps_id in range(SPARE_PPS_ID):
        if (len(ue(pps_id)) - length) % 8 == 0:
            copy = renumbered(pps, pps_id, pps.sps_id)
            if pps_id not in sets.pps or sets.pps[pps_id].nal == copy:
                break
    else:
        return None
    try:
        sets.add(copy)
        data = _rewritten(piece, pps_id)
        return Slice(replace(piece.nal, data=data), SliceHeader.parse(data, sets))
    except BitstreamError:
        return None


def _rewritten(piece: Slice, pps_id: int) -> bytes:
    sps, pps, key = piece.header.sps, piece.header.pps, piece.header.key
    bits = HeaderEditor(piece.nal.data)
    bits.ue(), bits.ue()
    bits.keep()
    bits.ue()
    bits.drop()
    bits.put_ue(pps_id)
    bits.u(sps.log2_max_frame_num + (not sps.frame_mbs_only) + key.field)
    if key.idr:
        bits.ue()
    bits.u(sps.log2_max_pic_order_cnt_lsb)
    if sps.pic_order_cnt_type != 2 and not sps.delta_pic_order_always_zero:
        bottom = pps.bottom_field_pic_order_in_frame_present and not key.field
        for _ in range(sps.pic_order_cnt_type + bottom):
            bits.ue()
    bits.keep()
    bits.ue()
    bits.drop()
    bits.put_ue(0)
    return bits.finish(piece.nal.data[:1], aligned=False)
