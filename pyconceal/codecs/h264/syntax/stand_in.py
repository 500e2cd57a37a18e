"""Made-up NAL units that take the place of lost ones."""

from __future__ import annotations

from functools import lru_cache

from pyconceal.codecs.h26x.bits import nal_unit, payload_bits, se, u, ue
from pyconceal.codecs.h264.syntax.parameter_sets import Pps, Sps
from pyconceal.codecs.h264.syntax.slice_header import PictureKey

SPARE_PPS_ID = 255
PPS_HEADER, IDR_HEADER, REFERENCE_HEADER, DISPOSABLE_HEADER = 0x68, 0x65, 0x41, 0x01


def frame_key(frame_num: int, order: int, idr: bool = False, reference: bool = True) -> PictureKey:
    return PictureKey(frame_num, False, False, reference, 0 if idr else None, order, (0, 0))


@lru_cache(maxsize=256)
def stand_in(sps: Sps, key: PictureKey, grey: float | None = None) -> tuple[bytes, bytes]:
    """A PPS and a slice for a picture to paint over.

    It has `grey` intra macroblocks, or as many as fit. With None it is all skipped, and so a copy
    of the last reference; but an IDR then has one macroblock, that of a `scrubber`.
    """
    macroblocks = sps.width_mbs * sps.height_mbs >> key.field
    if grey is None and key.idr_pic_id is not None:
        return scrubber(sps, key, 0)
    if grey is None:
        data = ue(macroblocks)
    elif sps.mb_adaptive_frame_field and not key.field:
        data = ("0" + 2 * _grey_macroblock(sps)) * int(min(grey or 1, macroblocks // 2))
    else:
        data = _grey_macroblock(sps) * int(min(grey or 1, macroblocks))
    return _spare_pps(sps), _slice(sps, key, 0, grey is not None, data)


def scrubber(
    sps: Sps, key: PictureKey, first_mb: int, transform_8x8_mode: bool = False
) -> tuple[bytes, bytes]:
    """A PPS and a slice of one macroblock, or one pair, with a coefficient in every block.

    When FFmpeg gives up inside a macroblock, it keeps the coefficients read so far, and adds them
    to the next blocks that it transforms, in any slice or picture. This uses them up. It can join
    the slices of a received picture, if they use CAVLC and their PPS has this `transform_8x8_mode`.
    """
    one = "0101"  # a block with a single trailing one
    luma = "1" + 16 * one
    if sps.chroma_format_idc in (1, 2):
        no_dc = "01" if sps.chroma_format_idc == 1 else "1"
        data = ue(23) + ue(0) + se(0) + luma + 2 * no_dc + 8 * sps.chroma_format_idc * one
    else:
        data = ue(15) + se(0) + luma * (3 if sps.chroma_format_idc == 3 else 1)
    if sps.mb_adaptive_frame_field and not key.field:
        data = "0" + data + _grey_macroblock(sps)
    return _spare_pps(sps, transform_8x8_mode), _slice(sps, key, first_mb, True, data)


def _spare_pps(sps: Sps, transform_8x8_mode: bool = False) -> bytes:
    """CAVLC, one reference, no weights, QP 26; the bottom field's order and deblocking coded."""
    bits = ue(SPARE_PPS_ID) + ue(sps.id) + "01" + ue(0) * 3 + "000" + se(0) * 3 + "100"
    return nal_unit(bytes([PPS_HEADER]), bits + ("10" + se(0)) * transform_8x8_mode)


def _slice(sps: Sps, key: PictureKey, first_mb: int, intra: bool, data: str) -> bytes:
    idr = key.idr_pic_id is not None
    bits = ue(first_mb) + ue(7 if intra else 5) + ue(SPARE_PPS_ID)
    bits += u(key.frame_num, sps.log2_max_frame_num)
    if not sps.frame_mbs_only:
        bits += "1" + u(key.bottom, 1) if key.field else "0"
    bits += ue(key.idr_pic_id or 0) * idr + u(key.pic_order_cnt_lsb, sps.log2_max_pic_order_cnt_lsb)
    if sps.pic_order_cnt_type != 2 and not sps.delta_pic_order_always_zero:
        bits += se(0) * sps.pic_order_cnt_type + se(key.delta_pic_order_cnt[1]) * (not key.field)
    bits += "00" * (not intra) + "0" * (key.reference + idr)  # default lists and marking
    bits += se(0) + ue(1)  # no deblocking
    header = IDR_HEADER if idr else REFERENCE_HEADER if key.reference else DISPOSABLE_HEADER
    return nal_unit(bytes([header]), bits + data)


def _grey_macroblock(sps: Sps) -> str:
    """Intra 16x16 with DC prediction and no coefficients."""
    if sps.chroma_format_idc in (1, 2):
        return ue(3) + ue(0) + se(0) + "1"
    return ue(3) + se(0) + "1" * (3 if sps.chroma_format_idc == 3 else 1)


def renumbered(pps: Pps, pps_id: int, sps_id: int) -> bytes:
    """`pps` under other ids: the best guess at a lost PPS, as encoders seldom change the rest."""
    rest = payload_bits(pps.nal)[len(ue(pps.id) + ue(pps.sps_id)) :]
    return nal_unit(pps.nal[:1], ue(pps_id) + ue(sps_id) + rest)
